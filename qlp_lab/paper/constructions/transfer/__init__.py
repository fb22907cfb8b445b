"""Programs that move by classical messages."""
