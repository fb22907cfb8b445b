# Pay-per-use: evaluate writes a receipt, and run plays "prove, rewind, go on"
construction:
  name: pay_per_use
  program: {name: open_coin, size: 4}
  cost: [1, 2]   # for the inputs 0 and 1
  # reading: repaired gives a proof coins of its own. The default here is printed.
game: {name: soundness}
adversary: {name: prove_rewind}   # or protocol
