"""The hybrids of the one-shot program, which are those of the one-time program."""

from qlp_lab.paper.constructions.otp.hybrids import steps

__all__ = ["steps"]
