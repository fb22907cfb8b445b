"""Lower bounds: train an adversary, freeze it, and measure what it achieves."""
