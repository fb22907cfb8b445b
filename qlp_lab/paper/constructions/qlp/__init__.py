"""The query-limited RAM program compiler, and its simulator."""
