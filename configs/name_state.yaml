# Calibration: name a state that is |0> or |+>, with chances 0.2 and 0.8; the optimum is 0.912311
construction: {name: custom, import: "name_state.py:game"}
