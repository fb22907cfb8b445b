"""The paper's ideal oracles, and the databases that they keep."""
