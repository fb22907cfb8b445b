"""Programs that prove what their use has cost."""
