# The lab's own device. It stores only non-zero amplitudes, so the width does not matter.
device: qlp.sparse
options: {max_amplitudes: 20000000}
precision: double
max_wires: null
diff_method: backprop
install: pip install . in the checkout
