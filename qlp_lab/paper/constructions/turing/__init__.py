"""One-time programs for Turing machines."""
