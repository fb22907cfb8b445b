# Known game: the CHSH game. The best chance is cos^2(pi/8), and 3/4 without entanglement
construction: {name: custom, import: "chsh.py:game"}
adversary: {work_qubits: 1}
optimizer: {restarts: 1}
