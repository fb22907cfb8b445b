"""Upper bounds: exact equivalence of two oracles, and the optimum over all adversaries."""
