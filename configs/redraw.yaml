# Calibration: between two queries, a random function is redrawn at a random point; the advantage is 3/8
construction: {name: custom, import: "redraw.py:game"}
