"""What the protocol adversary learns against each reading, with one hidden bit."""

import tempfile

import qlp_lab

for nonce_bits in (2, 3):
    for reading in ("printed", "repaired"):
        overrides = {"construction.nonce_bits": nonce_bits, "construction.reading": reading}
        with tempfile.TemporaryDirectory() as out:
            result = qlp_lab.run("qlp_protocol", overrides, out=out)
        moves = ", ".join(result["moves"])
        print(f"nonce_bits {nonce_bits}, {reading}: {result['value']:.6f} by {moves}", flush=True)
