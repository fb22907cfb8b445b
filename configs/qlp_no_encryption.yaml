# Control: an unencrypted state shows that it changes
construction:
  name: qlp
  program: {name: counter, size: 2}
  nonce_bits: 3
  control: no_encryption   # compare with control: none
adversary: {name: honest}
