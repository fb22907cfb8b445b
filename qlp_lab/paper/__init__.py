"""All that belongs to the paper: its programs, primitives, oracles and constructions."""
