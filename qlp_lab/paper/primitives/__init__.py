"""Signature tokens, and the classical signatures, encryption and PRFs beside them."""
