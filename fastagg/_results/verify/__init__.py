"""`verify`: an equilibrium checked from the players' and the tariff's public definitions."""
