# Continue one state of the real program in two ways
construction: {name: qlp, program: {name: counter, size: 2}, nonce_bits: 3}
game: {name: fork}
adversary: {name: fork}
