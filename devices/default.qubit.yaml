# PennyLane's Python simulator: slow, and an independent check on the others.
device: default.qubit
options: {}
precision: double
max_wires: 18        # backpropagation keeps the state after every gate
diff_method: backprop
install: pip install pennylane
