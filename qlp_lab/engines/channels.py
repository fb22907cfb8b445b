"""Which devices can apply a channel."""

NO_CHANNELS = "lightning", "default.qubit", "qlp.sparse", "reference.qubit"
"""How the names of the devices that hold a pure state begin."""
