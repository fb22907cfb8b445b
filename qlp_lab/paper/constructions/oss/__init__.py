"""One-shot signatures from a blind-unforgeable scheme."""
