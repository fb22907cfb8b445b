# Calibration: one use of the gate S against its inverse; the advantage is 1
construction: {name: custom, import: "phase_gate.py:game"}
