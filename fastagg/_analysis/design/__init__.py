"""The operator's side: how the equilibrium moves with the tariff, and which tariff is best."""
