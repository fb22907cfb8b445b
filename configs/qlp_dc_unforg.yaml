# DC-Unforg: hold a certificate that the SEQ oracle's database does not explain
construction: {name: qlp, program: {name: counter, size: 2}, nonce_bits: 3}
game: {name: dc_unforg}
adversary: {name: fork}
