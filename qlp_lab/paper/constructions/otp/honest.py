"""The one-time program as an honest user runs it."""

from typing import Any

import numpy as np
import pennylane as qml

from qlp_lab.circuits import flip, join, record
from qlp_lab.engines.profiles import resolve
from qlp_lab.paper.constructions.otp.circuits import OTPPort
from qlp_lab.paper.constructions.otp.config import OTP
from qlp_lab.paper.constructions.shared import subjects
from qlp_lab.paper.constructions.shared.honest import Evaluation, Setup, numbered
from qlp_lab.paper.constructions.shared.interface import Load
from qlp_lab.paper.primitives.subspace import subspace_keys


def evaluate(c: OTP, inputs: Any, seed: int, load: Load) -> Evaluation:
    """Evaluate the first input with the one token. Signing fails if it measures a zero vector."""
    f, setup = subjects.function(load, c.function), Setup(seed)
    keys, rng = subspace_keys(c.token.n, f.input_bits), setup.rng("measurements")
    values = numbered(f, inputs)
    (key,) = keys.sample(1, f"evaluate {seed}")
    port, lightning = OTPPort.of(f, key), resolve(setup.device)
    lightning.require_fit(len(join(port.x, port.sigma)))
    outputs: list[Any] = [None] * len(values)

    def signing() -> None:
        key.generate(port.s, port.sigma)
        flip(port.x, values[0])
        key.sign(port.s, port.x, port.sigma)

    if values:
        tape = qml.tape.QuantumScript(
            lightning.native(record(signing)), [qml.probs(port.sigma.wires)]
        )
        (chances,) = qml.execute([tape], lightning.open())
        if key.verify(0, values[0], int(rng.choice(len(chances), p=chances / np.sum(chances)))):
            outputs[0] = f(0, values[0], int(rng.integers(2**f.random_bits)))
    error = 1 - (1 - 2 ** -(c.token.n // 2)) ** f.input_bits
    silences = dict.fromkeys(range(len(values)), "the one token is spent")
    silences[0] = (
        f"signing measured the zero vector, which is no signature. At this size that has chance "
        f"{error:g}. Try another seed, or a larger construction.token.n"
    )
    return Evaluation(
        outputs, key.signature_bits, {"chance_that_signing_fails": error}, {}, silences
    )
