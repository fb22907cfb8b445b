# Lightning on an NVIDIA GPU, through cuQuantum.
device: lightning.gpu
options: {}
precision: double
max_wires: 28        # 4 GiB a state vector: lower this for a card with less than 16 GiB
diff_method: adjoint
install: pip install ".[gpu]" in the checkout, on Linux with an NVIDIA GPU and CUDA 12
