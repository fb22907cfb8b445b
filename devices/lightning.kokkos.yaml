# Lightning through Kokkos: OpenMP threads in the PyPI build, a GPU when built from source.
device: lightning.kokkos
options: {}
precision: double
max_wires: 26
diff_method: adjoint
install: pip install ".[kokkos]" in the checkout
