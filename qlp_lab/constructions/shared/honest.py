"""``qlp-lab evaluate``: use a construction as an honest user would."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pennylane as qml

from qlp_lab.circuits import flip, join, record
from qlp_lab.constructions.applications.machine import compile_machine
from qlp_lab.constructions.applications.one_shot import OneShotProgram, Setup
from qlp_lab.constructions.applications.pay_per_use import compile_pay_per_use
from qlp_lab.constructions.applications.program import compile_program
from qlp_lab.constructions.applications.signatures import OneShotSignatures
from qlp_lab.constructions.applications.transfer import Receiver, compile_transferable
from qlp_lab.constructions.otp.compiler import Port
from qlp_lab.engines.profiles import profile
from qlp_lab.errors import InputError, SpentTokenError, shown
from qlp_lab.programs.ram import RAMProgram
from qlp_lab.programs.turing import TuringMachine
from qlp_lab.programs.values import listed
from qlp_lab.runs import subjects
from qlp_lab.runs.build import tokens_for
from qlp_lab.runs.config import constructions as section
from qlp_lab.runs.config.loader import Job
from qlp_lab.runs.resources import guarded, job_budget

TRANSFER = "transfer"


@dataclass
class Evaluation:
    outputs: list[Any]
    token_qubits: int
    details: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)


def evaluate_job(job: Job, inputs: Any) -> Evaluation:
    """Every input is checked before the first token is spent."""
    c = job.config.construction
    if c.name not in _EVALUATORS:
        raise InputError(
            f"construction.name is '{c.name}', which has nothing to evaluate. Use one of: "
            f"{', '.join(_EVALUATORS)}."
        )
    setup = Setup(job.config.seed)
    token = getattr(c, "token", None)
    if isinstance(token, section.CosetToken):
        setup = replace(setup, hash_bits=token.hash_bits, shape=subjects.coset_shape(token))
    elif isinstance(token, section.IdealToken):
        raise InputError("construction.token.name is ideal, which exists only in games. Use coset.")
    with guarded(job, job_budget(job, open_ended=True)):
        return _EVALUATORS[c.name](job, c, _items(inputs, c.name in ("turing", "oss")), setup)


def _items(inputs: Any, words: bool) -> list[Any]:
    """Text is never taken letter by letter: it is one word, or else numbers between commas."""
    given = listed(inputs, 0)
    if isinstance(given, str) and not words:
        if re.fullmatch("0[0-9]+", given):
            raise InputError(f"inputs is {shown(given)}. Use a list of inputs, such as [0, 1, 1].")
        return [item.strip() for item in given.split(",")] if given.strip() else []
    if isinstance(given, str | int) or (words and isinstance(given, bytes)):
        return [given]
    if not isinstance(given, Iterable):
        raise InputError(f"inputs is {shown(given)}. Use a list of inputs, such as [0, 1, 1].")
    return [listed(item, 0) for item in given]


def _checked(program: RAMProgram, inputs: list[Any], *also: str) -> list[Any]:
    values = [
        int(x) if isinstance(x, str) and re.fullmatch(r"-?[0-9]{1,99}", x) else x for x in inputs
    ]
    for position, x in enumerate(values, start=1):
        if x not in also:
            with subjects.under(f"--inputs, item {position}"):
                program.check_input(x)
    return values


def _qlp(job: Job, c: section.QLP, inputs: list[Any], setup: Setup) -> Evaluation:
    if c.control != "none" or c.reading != "repaired":
        raise InputError(
            f"construction has control: {c.control} and reading: {c.reading}, which exist only in "
            "games. Use control: none and reading: repaired."
        )
    program = subjects.program(job, c)
    values, compiled = _checked(program, inputs), compile_program(program, setup)
    return Evaluation([compiled.evaluate(x) for x in values], compiled.token_qubits)


def _pay_per_use(job: Job, c: section.PayPerUse, inputs: list[Any], setup: Setup) -> Evaluation:
    program = subjects.program(job, c)
    values = _checked(program, inputs)
    with subjects.under("construction.cost"):
        compiled = compile_pay_per_use(program, c.cost, setup)
    outputs = [compiled.evaluate(x) for x in values]
    files = {"receipt.json": compiled.prove(), "public_key.pem": compiled.public_key}
    return Evaluation(outputs, compiled.token_qubits, {"cost": compiled.cost}, files)


def _transfer(job: Job, c: section.Transfer, inputs: list[Any], setup: Setup) -> Evaluation:
    program = subjects.program(job, c)
    values, holder = _checked(program, inputs, TRANSFER), compile_transferable(program, setup)
    outputs, sent = [], 0
    for position, x in enumerate(values):
        if x == TRANSFER:
            receiver = Receiver(holder.oracle, seed=job.config.seed + position)
            reply = holder.transfer(receiver.request)
            holder, sent = receiver.accept(reply), sent + len(receiver.request) + len(reply)
        outputs.append(None if x == TRANSFER else holder.evaluate(x))
    return Evaluation(outputs, holder.token_qubits, {"bytes_sent": sent})


def _turing(job: Job, c: section.Turing, inputs: list[Any], setup: Setup) -> Evaluation:
    machine = TuringMachine(c.transitions)
    inputs = [str(x) if type(x) is int and x.bit_length() < 10_000 else x for x in inputs]
    for position, word in enumerate(inputs, start=1):
        with subjects.under(f"--inputs, item {position}"):
            machine.check_word(word)
    compiled = compile_machine(machine, c.stride, setup)
    outputs = [compiled.run(word, c.max_ticks) for word in inputs]
    return Evaluation(outputs, compiled.token_qubits, {"evaluations": compiled.ticks})


def _oss(job: Job, c: section.OSS, inputs: list[Any], setup: Setup) -> Evaluation:
    scheme = OneShotSignatures(setup)
    token = scheme.token()
    outputs: list[Any] = []
    for message in inputs:
        try:
            signature = scheme.sign(token, message)
        except SpentTokenError:
            outputs.append(None)
        else:
            verifies = scheme.verify(token.serial, message, signature)
            outputs.append({"signature_bytes": sum(map(len, signature)), "verifies": verifies})
    return Evaluation(outputs, setup.hash_bits * setup.shape.length, {"serial": token.serial})


def _osp(job: Job, c: section.OSP, inputs: list[Any], setup: Setup) -> Evaluation:
    """Each input gets a new token, since anyone can make one."""
    f, rng = subjects.function(job, c.function), setup.rng("measurements")
    values = _checked(RAMProgram(_idle, inputs=2**f.input_bits), inputs)
    program = OneShotProgram(lambda s, x, r: f(s, x, int.from_bytes(r) % 2**f.random_bits), setup)
    tokens = [program.tokens.generate(rng) for _ in values]
    outputs = [
        program(t.serial, x, program.sign(t, x)) for t, x in zip(tokens, values, strict=True)
    ]
    return Evaluation(outputs, program.tokens.qubits, {"serials": [t.serial for t in tokens]})


def _otp(job: Job, c: section.OTP, inputs: list[Any], setup: Setup) -> Evaluation:
    """The token signs the first input, which fails if it measures a zero vector."""
    (f, keys), rng = tokens_for(job, c), setup.rng("measurements")
    values = _checked(RAMProgram(_idle, inputs=2**f.input_bits), inputs)
    (key,) = keys.sample(1, f"evaluate {job.config.seed}")
    port, lightning = Port.of(f, key), profile(setup.device)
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
    return Evaluation(outputs, key.signature_bits, {"chance_that_signing_fails": error})


def _idle(state: Any, x: Any, r: int) -> tuple[Any, None]:
    return state, None


_EVALUATORS: dict[str, Any] = {
    "qlp": _qlp,
    "pay_per_use": _pay_per_use,
    "transfer": _transfer,
    "turing": _turing,
    "oss": _oss,
    "osp": _osp,
    "otp": _otp,
}
