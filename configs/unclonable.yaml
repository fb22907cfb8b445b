# Known game: clone a conjugate-coding ciphertext of n qubits. The best chance is cos^2(pi/8)^n
construction: {name: custom, import: "unclonable.py:game", options: {n: 1}}
adversary: {work_qubits: 1}
optimizer: {restarts: 1}
