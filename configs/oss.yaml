# One-shot signatures from ML-DSA: evaluate signs, and run plays the forgery game
construction: {name: oss, random_bits: 3}
game: {name: forge}
adversary: {name: fork}   # or protocol
