"""The proof is the one-time program's."""

from qlp_lab.constructions.otp.hybrids import steps

__all__ = ["steps"]
