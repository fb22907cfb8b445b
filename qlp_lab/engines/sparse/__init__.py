"""A simulator that stores only the non-zero amplitudes, for circuits of any width."""

from qlp_lab.engines.sparse.simulate import apply, simulate
from qlp_lab.engines.sparse.state import SparseState

__all__ = ["SparseState", "apply", "simulate"]
