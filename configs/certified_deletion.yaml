# Known game: certified deletion of one bit, with n BB84 qubits. A wrong certificate aborts the experiment
construction: {name: custom, import: "certified_deletion.py:game", options: {n: 1, masked_first: false}}
