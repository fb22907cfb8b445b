"""From a config to a stored result."""
