# Known game: monogamy of entanglement on n BB84 qubits. The best chance is cos^2(pi/8)^n
construction: {name: custom, import: "monogamy.py:game", options: {n: 1}}
adversary: {work_qubits: 1}
optimizer: {restarts: 1}
