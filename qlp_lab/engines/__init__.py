"""Ways to run circuits: lightning, sparse and compiled. Nothing here knows any cryptography."""
