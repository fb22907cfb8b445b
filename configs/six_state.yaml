# Calibration: counterfeit one qubit of six-state money; the optimum is 2/3
construction: {name: custom, import: "six_state.py:game"}
