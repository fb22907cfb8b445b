"""How to play: trained circuits, and scripts of named moves."""
