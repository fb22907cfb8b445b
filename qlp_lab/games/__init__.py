"""Who gets what, and what wins."""
