"""The library's face: the commands as functions, and the adversary as a torch module."""

from qlp_lab.api.functions import certificate, evaluate, explain, ladder, load_game, run, sweep

__all__ = ["certificate", "evaluate", "explain", "ladder", "load_game", "run", "sweep"]
