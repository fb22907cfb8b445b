"""The tolerances that decide a result, each with its reason.

One step of double precision is off by about 1e-16, and a long computation by 1e-13 or so.
"""

ROUNDED_ZERO = 1e-13
"""A smaller entry of a gate, of a payoff or of a replayed difference is a 0 that was rounded."""
RESIDUAL = 1e-10
"""A certificate of agreement is accepted with a leak and a defect up to this. It leaves room for
the rounding of a basis of thousands of vectors."""
DIFFERENCE = 1e-9
"""A smaller relative difference is no witness, so this is also the bound on an advantage of 0. It
is ten times ``RESIDUAL``, so that no pair of worlds can have both a certificate and a witness."""
FAINT = 1e-4
"""A span of operators sees the square of an amplitude. Below this, it could pass for rounding."""
BOUND_MARGIN, STRATEGY_MARGIN = 1e-9, 1e-8
"""These are added to an upper bound and taken off a lower one, for the rounding of the last sums.
A strategy is rescaled by inverse roots, which costs a digit."""
BEATS_CLAIM = 1e-8
"""An attack has to beat a claim by more than this, which is far above its rounding error."""
SAMPLING_DOUBT = 1e-6
"""The chance, at most, that a value on sampled keys overrates an attack by more than its margin."""
ENGINES_AGREE = 1e-6
"""Two engines, or the two ends of a bracket, may differ by this much before a self-check fails.
Some of PennyLane's devices pass on only eight digits."""
SYMMETRY_HOLDS = 1e-9
"""A declared symmetry is false if it changes an overlap by more than this share."""
TIGHT_GAP, WIDE_GAP = 5e-7, 9.9e-5
"""The solver stops at a bracket of this width: in a small game, and in a large one. Results show
six digits, and a large game needs minutes for each digit past the fourth."""
