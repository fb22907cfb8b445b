# A proof by adaptive reprogramming, for qlp-lab ladder; try options.slip=true
construction: {name: custom, import: "reprogramming.py:proof", options: {width: 2, slip: false}}
adversary: {work_qubits: 0}
optimizer: {restarts: 1, steps: 40}
