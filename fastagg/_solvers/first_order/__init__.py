"""Methods that work on the actions: the paper's, and a splitting method for any game."""
