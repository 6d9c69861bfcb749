"""The primal-dual interior-point method, on the standard form."""
