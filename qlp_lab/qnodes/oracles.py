"""The ideal oracles, the signature token and the one-time program as QNodes."""

from collections.abc import Callable, Sequence
from typing import Any

import pennylane as qml

from qlp_lab.circuits import Register, join, temporarily
from qlp_lab.engines.profiles import Device
from qlp_lab.errors import InputError, shown
from qlp_lab.oracles.compressed import CompressedOracle
from qlp_lab.oracles.stores import Table
from qlp_lab.paper.constructions.otp.circuits import OTPPort, evaluate
from qlp_lab.paper.constructions.otp.worlds import program_oracle
from qlp_lab.paper.oracles.leq import LEQOracle, tag_bits
from qlp_lab.paper.oracles.seq import SEQOracle
from qlp_lab.paper.primitives.subspace import SubspaceKey, subspace_keys
from qlp_lab.paper.programs.finite import tabulate
from qlp_lab.paper.programs.functions import Function
from qlp_lab.paper.programs.ram import RAMProgram
from qlp_lab.qnodes.common import load, qnode
from qlp_lab.values import listed, whole

FunctionTable = Sequence[Sequence[int]]
_LIGHTNING = "lightning.qubit"
_MAX_INPUT_BITS = 20


def compressed_oracle(input_bits: int, output_bits: int, device: Device = _LIGHTNING) -> qml.QNode:
    """Make a QNode that queries a uniformly random function H on classical inputs.

    H is a :class:`~qlp_lab.CompressedOracle`, so the result is an exact average over all H.

    Args:
        input_bits: the width of an input x, from 0 to 20.
        output_bits: the width of H(x).
        device: a PennyLane device or its name; see :mod:`qlp_lab.qnodes`.

    Returns:
        A QNode ``circuit(x1, x2, ...)`` that gives the joint probabilities of H(x1), H(x2), ...

    Example:
        One input gets the same answer twice, and two inputs get independent answers:

        >>> from qlp_lab import qnodes
        >>> circuit = qnodes.compressed_oracle(1, 1)
        >>> circuit(0, 0).round(3).tolist()
        [0.5, 0.0, 0.0, 0.5]
        >>> circuit(0, 1).round(3).tolist()
        [0.25, 0.25, 0.25, 0.25]
    """
    input_bits = whole(input_bits, "input_bits", 0, _MAX_INPUT_BITS)
    output_bits = whole(output_bits, "output_bits")
    H = CompressedOracle(Table("D", [(x,) for x in range(2**input_bits)], output_bits))
    return _queried(lambda x, u: H([x], u), [Register("x", input_bits)], [output_bits], device)


def seq_oracle(
    table: FunctionTable, serial_bits: int = 0, device: Device = _LIGHTNING
) -> qml.QNode:
    """Make a QNode that queries an ideal one-time program, which answers for only one input.

    That oracle is the single-effective-query oracle, :class:`~qlp_lab.SEQOracle`. Each query gets
    two new registers: u for the output, and a bit b that is 1 if the oracle has answered.

    Args:
        table: the randomised function, as ``table[x][r] = y``.
        serial_bits: the width of a serial number s. Each serial number allows one input.
        device: a PennyLane device or its name; see :mod:`qlp_lab.qnodes`.

    Returns:
        A QNode ``circuit(x1, x2, ...)``, or ``circuit((s1, x1), (s2, x2), ...)`` with serial
        numbers. It gives the joint probabilities of u1, b1, u2, b2, ...

    Example:
        Here f(x; r) = r. A second input is answered only if the first query has left no record,
        which happens half of the time with one random bit:

        >>> from qlp_lab import qnodes
        >>> u1_b1_u2_b2 = qnodes.seq_oracle([[0, 1], [0, 1]])(0, 1).reshape(2, 2, 2, 2)
        >>> round(float(u1_b1_u2_b2[:, :, :, 1].sum()), 3)
        0.5
    """
    f = Function.from_table(table, serial_bits)
    address = [Register("s", f.serial_bits), Register("x", f.input_bits)]
    return _queried(SEQOracle(f), address, [f.output_bits, 1], device)


def leq_oracle(program: RAMProgram, depth: int, device: Device = "qlp.sparse") -> qml.QNode:
    """Make a QNode that runs a program with state, one step for each query to its ideal oracle.

    That oracle is the limited-effective-query oracle, :class:`~qlp_lab.LEQOracle`. A query has a
    tag t, which is the number of the program step from 1, and an input x. Each query gets two new
    registers: u for the output, and a bit b that is 1 if the oracle has taken or undone the step.

    Args:
        program: the program. Its numbers of inputs and of values of r have to be powers of two.
        depth: how many program steps the oracle has room for.
        device: a PennyLane device or its name; see :mod:`qlp_lab.qnodes`.

    Returns:
        A QNode ``circuit((t1, x1), (t2, x2), ...)`` that gives the joint probabilities of
        u1, b1, u2, b2, ...

    Example:
        Step 1 is answered. Step 2 is refused if step 1 has not been taken:

        >>> from qlp_lab import RAMProgram, qnodes
        >>> parity = RAMProgram(lambda state, x, r: (state ^ x, state ^ x))
        >>> circuit = qnodes.leq_oracle(parity, depth=2)
        >>> circuit((1, 1)).round(3).tolist(), circuit((2, 1)).round(3).tolist()
        ([0.0, 0.0, 0.0, 1.0], [1.0, 0.0, 0.0, 0.0])
    """
    depth = whole(depth, "depth", 1)
    P = tabulate(program, depth)
    address = [Register("t", tag_bits(depth)), Register("x", P.input_bits)]
    return _queried(LEQOracle(P, depth), address, [P.output_bits, 1], device)


def signature_token(n: int, key: int = 0, device: Device = _LIGHTNING) -> qml.QNode:
    """Make a QNode that signs one bit with a hidden-subspace token.

    :func:`~qlp_lab.subspace_keys` describes the token. Signing fails if it gives the zero vector.

    Args:
        n: the number of qubits in the token; even.
        key: the number of the secret subspace, taken modulo the number of subspaces.
        device: a PennyLane device or its name; see :mod:`qlp_lab.qnodes`.

    Returns:
        A QNode ``circuit(bit)`` that gives the probability of each signature.

    Example:
        >>> from qlp_lab import qnodes
        >>> sign = qnodes.signature_token(2)
        >>> sign(0).round(3).tolist(), sign(1).round(3).tolist()
        ([0.5, 0.5, 0.0, 0.0], [0.5, 0.0, 0.5, 0.0])
    """
    token = _token(n, 1, key)
    x, sigma = Register("x"), Register("sigma", token.n)

    def circuit(bit: int) -> Any:
        token.prepare(0, sigma)
        load(x, bit)
        token.sign(Register("s", 0), x, sigma)
        return qml.probs(sigma.wires)

    return qnode(circuit, device)


def one_time_program(
    table: FunctionTable, n: int = 2, key: int = 0, world: str = "real", device: Device = _LIGHTNING
) -> qml.QNode:
    """Make a QNode that evaluates a one-time program once, as an honest user does.

    The user signs x with a hidden-subspace token, and sends x and the signature to the program's
    oracle. Signing fails with chance :math:`2^{-n/2}` for each bit of x, and the output is then 0.

    Args:
        table: the randomised function, as ``table[x][r] = y``.
        n: the number of qubits in the token for each bit of x; even.
        key: the number of the token's key, taken modulo the number of keys.
        world: ``"real"`` for the construction, ``"simulated"`` for its simulator, or any other
            world of :func:`~qlp_lab.program_oracle`.
        device: a PennyLane device or its name; see :mod:`qlp_lab.qnodes`.

    Returns:
        A QNode ``circuit(x)`` that gives the probability of each output.

    Example:
        The function outputs a fair coin, and signing fails a quarter of the time:

        >>> from qlp_lab import qnodes
        >>> qnodes.one_time_program([[0, 1], [0, 1]], n=4)(1).round(3).tolist()
        [0.625, 0.375]
    """
    f = Function.from_table(table)
    token = _token(n, f.input_bits, key)
    port, program = OTPPort.of(f, token), program_oracle(world, f, token)

    def circuit(x: int) -> Any:
        token.generate(port.s, port.sigma)
        load(port.x, x)
        evaluate(program, token, port)
        return qml.probs(port.u.wires)

    return qnode(circuit, device)


def _token(n: int, message_bits: int, key: int) -> SubspaceKey:
    keys = subspace_keys(whole(n, "n"), message_bits)
    number = listed(key, 0)
    return keys.key(whole(number % keys.count if isinstance(number, int) else key, "key"))


def _queried(
    oracle: Callable[..., object], address: list[Register], widths: list[int], device: Device
) -> qml.QNode:
    def circuit(*queries: int | tuple[int, ...]) -> Any:
        answers: list[Register] = []
        for i, query in enumerate(queries, start=1):
            values = listed(query)
            if not isinstance(values, list):
                values = [0] * (len(address) - 1) + [values]
            if len(values) != len(address):
                names = ", ".join(register.name for register in address)
                raise InputError(f"query {i} is {shown(query)}. Use ({names}).")
            own = [Register(f"{name}{i}", width) for name, width in zip("ub", widths, strict=False)]
            pairs = zip(address, values, strict=True)
            with temporarily(*(load(r, v) for r, v in pairs if len(r) or v != 0)):
                oracle(*address, *own)
            answers += own
        return qml.probs(join(*answers).wires)

    return qnode(circuit, device)
