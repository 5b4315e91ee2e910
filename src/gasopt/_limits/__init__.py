"""Every limit and its feasibility tolerance, stated once."""
