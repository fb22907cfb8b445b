# Learn the outputs of two inputs at one step of the LEQ oracle
construction: {name: leq, program: {name: open_coin, size: 2}, depth: 1}
game: {name: fork, queries: 3}
adversary: {name: unitary, work_qubits: 0}   # or the script fork
