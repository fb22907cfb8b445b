"""Compile a game to the rules that attacks and certificates work from."""
