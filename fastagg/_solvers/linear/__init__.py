"""The Newton system, dense or sparse: what turns a curvature into a step."""
