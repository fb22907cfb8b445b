"""Check that a user's code is pure, import it, and notice what it reads from outside."""
