"""What the protocol adversary learns against each reading, with one hidden bit."""

from common import run

for nonce_bits in (2, 3):
    for reading in ("printed", "repaired"):
        overrides = {"construction.nonce_bits": nonce_bits, "construction.reading": reading}
        result = run("qlp_protocol", overrides)
        moves = ", ".join(result["moves"])
        print(f"nonce_bits {nonce_bits}, {reading}: {result['value']:.6f} by {moves}", flush=True)
