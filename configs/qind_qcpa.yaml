# qIND-qCPA security of a random permutation on (x, r); options.scheme=broken pads x instead
construction: {name: custom, import: "qind_qcpa.py:game", options: {scheme: sound, learning: 1}}
optimizer: {restarts: 2}
