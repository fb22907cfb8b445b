"""What the folders have in common: their interface, and the sections that several use."""
