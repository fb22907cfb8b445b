"""The main construction and its applications as QNodes, evaluated honestly."""

from collections.abc import Callable, Sequence
from typing import Any

import pennylane as qml

from qlp_lab.circuits import Register, XorFunction, bits_for, flip, join, pack, temporarily
from qlp_lab.engines.profiles import Device
from qlp_lab.errors import InputError, shown
from qlp_lab.paper.constructions.leq.two_mode import TwoMode
from qlp_lab.paper.constructions.oss.games import signature_register, signer
from qlp_lab.paper.constructions.otp.circuits import OTPPort, evaluate
from qlp_lab.paper.constructions.otp.worlds import program_oracle
from qlp_lab.paper.constructions.pay_per_use.simulator import KeyedPayPerUse
from qlp_lab.paper.constructions.qlp.circuits import Compiler
from qlp_lab.paper.constructions.qlp.wiring import FIRST_SERIAL
from qlp_lab.paper.constructions.transfer.simulator import transfer
from qlp_lab.paper.oracles.leq import tag_bits
from qlp_lab.paper.primitives.coset import coset_keys
from qlp_lab.paper.primitives.tokens import TokenKey
from qlp_lab.paper.primitives.toy import KEY_BITS, toy_suite
from qlp_lab.paper.programs.finite import FiniteProgram, tabulate
from qlp_lab.paper.programs.functions import Function
from qlp_lab.paper.programs.modes import PROVE, TRANSFER
from qlp_lab.paper.programs.policies import Cost, pricing
from qlp_lab.paper.programs.ram import RAMProgram
from qlp_lab.qnodes.common import number, qnode, require_world
from qlp_lab.qnodes.oracles import FunctionTable
from qlp_lab.values import listed, whole

Evaluator = Callable[[Sequence[int]], list[Register]]
"""Applies one honest step for each input, and returns the registers of the outputs."""

_WORLDS = ("real", "simulated")
_MOST_STEPS, _SEEDS = 15, 2**64


def query_limited_program(
    program: RAMProgram,
    depth: int,
    world: str = "real",
    nonce_bits: int | str = "limit",
    key: int = 0,
    device: Device = "auto",
) -> qml.QNode:
    """Make a QNode that runs the paper's main construction on a program, as an honest user does.

    Each program step returns an output and a state certificate: the encrypted state, a nonce and a
    signature. The user hands that state certificate to the next step. The ideal
    :class:`~qlp_lab.SEQOracle` stands in for the tokens.

    Args:
        program: the program. Its refusal reads as one more than its largest output.
        depth: the most program steps, from 1 to 15.
        world: ``"real"`` for the construction, ``"simulated"`` for its simulator, or ``"hybrid"``
            for the proof's midpoint between the two.
        nonce_bits: the width of a nonce, or ``"limit"`` for infinite width.
        key: the seed of the toy keys.
        device: a PennyLane device or its name; see :mod:`qlp_lab.qnodes`.

    Returns:
        A QNode ``circuit(x1, x2, ...)`` that takes up to ``depth`` inputs, and gives the joint
        probabilities of the outputs y1, y2, ...

    Note:
        A finite ``nonce_bits`` = n has two costs that ``"limit"`` does not have. The world ``real``
        is still exact, but the simulator errs even for an honest user, by a few times
        :math:`2^{-n}`. And each step multiplies the number of amplitudes by at least :math:`4^n`,
        so only a few bits fit. With one random bit in the program, the world ``real`` runs two
        steps at n = 4, and refuses three steps at n = 3.

    Example:
        The program outputs the parity of its inputs so far. On 1, 1 that is y1 = 1 and y2 = 0:

        >>> from qlp_lab import RAMProgram, qnodes
        >>> parity = RAMProgram(lambda state, x, r: (state ^ x, state ^ x))
        >>> qnodes.query_limited_program(parity, 2)(1, 1).round(3).tolist()
        [0.0, 0.0, 1.0, 0.0]
        >>> qnodes.query_limited_program(parity, 2, "simulated")(1, 1).round(3).tolist()
        [0.0, 0.0, 1.0, 0.0]
    """
    require_world(world, (*_WORLDS, "hybrid"))
    depth = whole(depth, "depth", 1, _MOST_STEPS)
    P = tabulate(program, depth)
    outputs = _compiled(P, depth, world, nonce_bits, number(key, "key", _SEEDS))

    def circuit(*inputs: int) -> Any:
        _require_count(inputs, depth, "depth")
        return qml.probs(join(*outputs(_numbers(inputs, 2**P.input_bits))).wires)

    return qnode(circuit, device)


def pay_per_use(
    program: RAMProgram,
    depth: int,
    cost: Cost = 1,
    world: str = "real",
    key: int = 0,
    device: Device = "auto",
) -> qml.QNode:
    """Make a QNode that evaluates a pay-per-use program, and then asks for its receipt.

    Args:
        program: the program. Its refusal reads as one more than its largest output.
        depth: the most evaluations, from 1 to 14.
        cost: the cost of every input, a list with one cost for each input, or a function of the
            input. Costs have to be whole numbers.
        world: ``"real"`` compiles the program with nonces of infinite width, and the ideal
            :class:`~qlp_lab.SEQOracle` stands in for the tokens. ``"simulated"`` is the simulator,
            which reaches ``program`` only through its :class:`~qlp_lab.LEQOracle`.
        key: the seed of the toy keys.
        device: a PennyLane device or its name; see :mod:`qlp_lab.qnodes`.

    Returns:
        A QNode ``circuit(x1, x2, ...)`` that takes up to ``depth`` inputs. It gives the joint
        probabilities of the outputs y1, y2, ..., then the receipt's cost, and then a bit that is 1
        if the receipt verifies.

    Example:
        The one outcome is y1 = 1, the cost 2 (binary 10), and a valid receipt:

        >>> from qlp_lab import RAMProgram, qnodes
        >>> echo = RAMProgram(lambda state, x, r: (state, x))
        >>> f"{qnodes.pay_per_use(echo, depth=1, cost=2)(1).argmax():04b}"
        '1101'
    """
    require_world(world, _WORLDS)
    depth, seed = whole(depth, "depth", 1, _MOST_STEPS - 1), number(key, "key", _SEEDS)
    P, price, suite = tabulate(program, depth), pricing(program, cost), toy_suite(seed)
    costs = [price(x) for x in range(2**P.input_bits)]
    if any(each.denominator != 1 for each in costs):
        raise InputError(f"cost is {shown(cost)}. A circuit needs whole costs: use a smaller unit.")
    keyed = KeyedPayPerUse(P, list(map(int, costs)), depth + 1, None, [KEY_BITS] * 2, suite.attest)
    outputs, cost_bits = (
        _two_mode(keyed.two_mode, world, seed),
        bits_for(depth * int(max(costs)) + 1),
    )

    def verifies(r: int, r_1: int, signature: int, total: int) -> bool:
        return suite.signatures.verify((str(total), r, r_1), signature)

    def circuit(*inputs: int) -> Any:
        _require_count(inputs, depth, "depth", least=0)
        *answers, last = outputs([*_numbers(inputs, 2**P.input_bits), PROVE << P.input_bits])
        receipt = last.last(sum(keyed.receipt_widths)).split(*keyed.receipt_widths)
        XorFunction(verifies, receipt, valid := Register("valid"))
        ys = (u.last(P.output_bits + keyed.cost_bits)[: P.output_bits] for u in answers)
        return qml.probs(join(*ys, receipt[-1].last(cost_bits), valid).wires)

    return qnode(circuit, device)


def transferable_program(
    program: RAMProgram, depth: int, world: str = "real", key: int = 0, device: Device = "auto"
) -> qml.QNode:
    """Make a QNode that evaluates a program which can be handed to a new holder between steps.

    A transfer signs the program's state over to the next serial number, and has no output.

    Args:
        program: the program. Its refusal reads as one more than its largest output.
        depth: the most program steps, from 1 to 15. A transfer counts as one.
        world: ``"real"`` compiles the program with nonces of infinite width, and the ideal
            :class:`~qlp_lab.SEQOracle` stands in for the tokens. ``"simulated"`` is the simulator,
            which reaches ``program`` only through its :class:`~qlp_lab.LEQOracle`.
        key: the seed of the toy keys.
        device: a PennyLane device or its name; see :mod:`qlp_lab.qnodes`.

    Returns:
        A QNode ``circuit(x1, "transfer", x2, ...)`` that takes up to ``depth`` arguments, each an
        input or the word ``"transfer"``. It gives the joint probabilities of the inputs' outputs.

    Example:
        The state survives the transfer, so y1 = 1 and y2 = 0:

        >>> from qlp_lab import RAMProgram, qnodes
        >>> parity = RAMProgram(lambda state, x, r: (state ^ x, state ^ x))
        >>> qnodes.transferable_program(parity, 3)(1, "transfer", 1).round(3).tolist()
        [0.0, 0.0, 1.0, 0.0]
    """
    require_world(world, _WORLDS)
    depth = whole(depth, "depth", 1, _MOST_STEPS)
    P = tabulate(program, depth)
    outputs = _two_mode(transfer(P, depth), world, number(key, "key", _SEEDS))

    def circuit(*inputs: int | str) -> Any:
        _require_count(inputs, depth, "depth")
        moves = [isinstance(x, str) and x == "transfer" for x in inputs]
        if all(moves):
            raise InputError("every input is 'transfer', which has no output. Add an evaluation.")
        xs = _numbers([0 if m else x for m, x in zip(moves, inputs, strict=True)], 2**P.input_bits)
        asked = [TRANSFER << P.input_bits if m else x for m, x in zip(moves, xs, strict=True)]
        ys = (u.last(P.output_bits) for m, u in zip(moves, outputs(asked), strict=True) if not m)
        return qml.probs(join(*ys).wires)

    return qnode(circuit, device)


def one_shot_program(
    table: FunctionTable, world: str = "real", key: int = 0, device: Device = "auto"
) -> qml.QNode:
    """Make a QNode that evaluates a one-shot program, with a new token for each input.

    A one-shot program is a one-time program whose tokens anyone can make. Each token has a serial
    number of its own, and is good for one input. :func:`~qlp_lab.coset_keys` describes the tokens.

    Args:
        table: the randomised function, as ``table[x][r] = y``.
        world: ``"real"`` for the construction, or ``"simulated"`` for its simulator.
        key: the seed of the toy keys.
        device: a PennyLane device or its name; see :mod:`qlp_lab.qnodes`.

    Returns:
        A QNode ``circuit(x1, x2, ...)`` that gives the joint probabilities of the outputs y1, y2,
        ... It takes at most one input for each serial number.

    Example:
        Here y = x AND r, so the input 1 gets a fair coin:

        >>> from qlp_lab import qnodes
        >>> qnodes.one_shot_program([[0, 0], [0, 1]])(1).round(3).tolist()
        [0.5, 0.5]
    """
    f = Function.from_table(table)
    token = coset_keys(f.input_bits).key(number(key, "key", _SEEDS))
    outputs = _one_shot(f, token, world)

    def circuit(*inputs: int) -> Any:
        _require_count(inputs, 2**token.serial_bits, "the number of serial numbers")
        return qml.probs(join(*outputs(_numbers(inputs, 2**f.input_bits))).wires)

    return qnode(circuit, device)


def one_shot_signature(
    message_bits: int = 1,
    random_bits: int = 2,
    world: str = "real",
    key: int = 0,
    device: Device = "auto",
) -> qml.QNode:
    """Make a QNode that signs a message with a one-shot token, and then verifies the signature.

    The scheme is the paper's: a one-shot program that signs the message with fresh randomness r.

    Args:
        message_bits: the width of a message, from 1 to 4.
        random_bits: the width of r, from 0 to 12.
        world: ``"real"`` for the construction, or ``"simulated"`` for its simulator.
        key: the seed of the toy keys.
        device: a PennyLane device or its name; see :mod:`qlp_lab.qnodes`.

    Returns:
        A QNode ``circuit(message, checked=message)`` that signs ``message``. It gives the joint
        probabilities of r and of a bit that is 1 if the signature verifies for ``checked``.

    Example:
        >>> from qlp_lab import qnodes
        >>> circuit = qnodes.one_shot_signature(random_bits=1)
        >>> circuit(1).round(3).tolist()
        [0.0, 0.5, 0.0, 0.5]
        >>> circuit(1, checked=0).round(3).tolist()
        [0.5, 0.0, 0.5, 0.0]
    """
    seed, random_bits = number(key, "key", _SEEDS), whole(random_bits, "random_bits", 0, 12)
    token = coset_keys(whole(message_bits, "message_bits", 1, 4)).key(seed)
    f = signer(seed, token.message_bits, random_bits, token.serial_bits)
    outputs = _one_shot(f, token, world)
    layout = signature_register("u", [random_bits, KEY_BITS, KEY_BITS]).layout

    def circuit(message: int, checked: int | None = None) -> Any:
        signed = number(message, "message", 2**f.input_bits)
        claimed = signed if checked is None else number(checked, "checked", 2**f.input_bits)

        def verifies(r: int, r_1: int, signature: int) -> bool:
            return toy_suite(seed).signatures.verify((0, claimed, r, r_1), signature)

        parts = outputs([signed])[0].split(*map(len, layout))
        XorFunction(verifies, parts, valid := Register("valid"))
        return qml.probs(join(parts[0], valid).wires)

    return qnode(circuit, device)


def _compiled(P: FiniteProgram, depth: int, world: str, nonce_bits: Any, seed: int) -> Evaluator:
    """Run the compiled program honestly (``Eval``). The SEQ oracle stands in for the tokens."""
    width = listed(nonce_bits, 0)
    if width != "limit" and (type(width) is not int or not 1 <= width <= 2**16):
        raise InputError(f"nonce_bits is {shown(width)}. Use a whole number from 1, or 'limit'.")
    qlp = Compiler(P, width, depth=depth, serial_bits=bits_for(FIRST_SERIAL + depth + 1))
    wiring = qlp.wiring

    def outputs(inputs: Sequence[int]) -> list[Register]:
        s, inp = Register("s", wiring.serial_bits), wiring.request_register("inp")
        replies = [wiring.reply_register(f"u{i + 1}") for i in range(len(inputs))]
        nonces = qlp.nonces()
        for reply in replies:
            nonces.carried_by(reply, wiring.reply)
        oracle, certificate = qlp.oracle(world, seed, nonces), inp["certificate"]
        flip(certificate, pack(qlp.first_certificate(seed), wiring.certificate))
        for done, (x, reply) in enumerate(zip(inputs, replies, strict=True)):
            serial = FIRST_SERIAL + done
            with temporarily(
                flip(s, serial), flip(inp["x"], x), flip(inp["next_serial"], serial + 1)
            ):
                request = join(inp["x"], certificate, inp["next_serial"])
                oracle(s, Register("inp", wires=request.wires), reply, Register(f"b{done + 1}"))
            certificate = reply["certificate"]
        return [reply["y"] for reply in replies]

    return outputs


def _two_mode(two_mode: TwoMode, world: str, seed: int) -> Evaluator:
    """Run the compiled two-mode program, or its simulator on the inner program's LEQ oracle."""
    outer = two_mode.outer
    if world == "real":
        return _compiled(outer, two_mode.depth, world, "limit", seed)

    def outputs(inputs: Sequence[int]) -> list[Register]:
        t, x = Register("t", tag_bits(two_mode.depth)), Register("x", outer.input_bits)
        answers = [Register(f"u{i + 1}", outer.output_bits) for i in range(len(inputs))]
        oracle = two_mode.oracle(world)
        for tag, (value, u) in enumerate(zip(inputs, answers, strict=True), start=1):
            with temporarily(flip(t, tag), flip(x, value)):
                oracle(t, x, u, Register(f"b{tag}"))
        return answers

    return outputs


def _one_shot(f: Function, token: TokenKey, world: str) -> Evaluator:
    """Run a one-shot program honestly, with a token for each of the serial numbers 0, 1, ..."""
    require_world(world, _WORLDS)

    def outputs(inputs: Sequence[int]) -> list[Register]:
        program, answers = program_oracle(world, f, token, len(inputs) + 1), []
        for serial, x in enumerate(inputs):
            port = OTPPort(
                *(Register(f"{r.name}{serial + 1}", len(r)) for r in OTPPort.of(f, token))
            )
            flip(port.s, serial)
            token.prepare(serial, port.sigma)
            flip(port.x, x)
            evaluate(program, token, port)
            answers.append(port.u)
        return answers

    return outputs


def _require_count(inputs: Sequence[Any], most: int, limit: str, least: int = 1) -> None:
    if not least <= len(inputs) <= most:
        raise InputError(
            f"the QNode is given {len(inputs)} inputs, and {limit} is {most}. Give from {least} to "
            f"{most} inputs, each as a separate argument."
        )


def _numbers(inputs: Sequence[Any], count: int) -> list[int]:
    return [number(x, f"input {i}", count) for i, x in enumerate(inputs, start=1)]
