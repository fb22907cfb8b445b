"""Query-limited quantum programs at toy sizes."""
