"""The solvers, their result, and the check that shares nothing with them."""
