# Known game: two players guess the parity of n BB84 qubits. The best chance is cos^2(pi/8) at n = 1 and 2
construction: {name: custom, import: "parity.py:game", options: {n: 2}}
adversary: {work_qubits: 1}
optimizer: {restarts: 1}
