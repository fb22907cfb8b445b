"""Reading and checking configs. Nothing here imports torch or PennyLane, so errors come fast."""
