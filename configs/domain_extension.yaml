# Domain extension at infinite width; try options.width=1, or options.simulator=no_look_up
construction:
  name: custom
  import: "domain_extension.py:game"
  options: {width: limit, simulator: sound}
adversary: {name: unitary, work_qubits: 0}
optimizer: {restarts: 2}
