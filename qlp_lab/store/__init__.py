"""Run folders, checkpoints and their formats."""
