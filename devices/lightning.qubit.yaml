# PennyLane's C++ state-vector simulator, on the CPU.
device: lightning.qubit
options: {}
precision: double
max_wires: 26        # 1 GiB a state vector; an adjoint gradient holds about four
diff_method: adjoint
install: pip install pennylane-lightning
