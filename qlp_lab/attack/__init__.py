"""Adversaries, and the searches that train them. They give lower bounds."""
