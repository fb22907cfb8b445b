# Tokens, one-shot program and compiler against all three simulators: a step and its undoing
construction:
  name: qlp
  token: {name: ideal}   # or coset
  program: {name: hidden_coin}
  nonce_bits: 1
adversary: {name: ciphertext_probe}
