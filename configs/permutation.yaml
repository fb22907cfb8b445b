# Calibration: a random permutation of 4 points against a random function; 1/4 with 1 query, 3/4 with 2
construction: {name: custom, import: "permutation.py:game"}
