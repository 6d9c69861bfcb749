"""The Newton system: the master problem, dense and sparse."""
