# For qlp-lab ladder: three game hops for the Fujisaki-Okamoto transform. construction.options.slip=true plants a mistake
construction: {name: custom, import: "fujisaki_okamoto.py:proof", options: {bits: 1, slip: false}}
adversary: {work_qubits: 0}
optimizer: {restarts: 1, steps: 40}
