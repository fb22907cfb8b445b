"""A game from a user's own file."""
