"""The paper's own oracles: SEQ, LEQ and the hybrid between them."""
