"""The slots of a study, and the prices and loads that are laid on them."""
