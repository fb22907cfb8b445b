# The one-time program against its simulator, with a token of 2 qubits
construction:
  name: otp
  token: {name: subspace, n: 2}         # one token of n qubits for each input bit
  function: {table: [[0, 1], [0, 1]]}   # table[x][r] = y, so here the output is the coin r
game:
  name: distinguish
  worlds: [real, simulated]             # or hybrid1 ... hybrid11, or a control such as no_cache
  queries: 2
adversary: {name: unitary, work_qubits: 2}   # or {name: layered, layers: 4, work_qubits: 1}
optimizer: {name: lbfgs, steps: 300, restarts: 4}
seed: 0
