# For qlp-lab sweep: the advantage against the token's size and the number of queries
construction: {name: otp}
adversary: {name: unitary, work_qubits: 1}
optimizer: {steps: 200, restarts: 2}
limits: {replay_seconds: 0}
sweep:
  construction.token.n: [2, 4]
  game.queries: [1, 2, 3]
