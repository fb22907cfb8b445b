"""The ideal oracles, the signature token and the one-time program as QNodes."""

from collections.abc import Callable, Sequence
from typing import Any

import pennylane as qml

from qlp_lab.circuits import Register, join, temporarily
from qlp_lab.constructions.otp.circuits import OTPPort, evaluate
from qlp_lab.constructions.otp.worlds import program_oracle
from qlp_lab.engines.profiles import Device
from qlp_lab.errors import InputError, shown
from qlp_lab.oracles.compressed import CompressedOracle
from qlp_lab.oracles.leq import LEQOracle, tag_bits
from qlp_lab.oracles.seq import SEQOracle
from qlp_lab.oracles.stores import Table
from qlp_lab.primitives.subspace import SubspaceKey, subspace_keys
from qlp_lab.programs.finite import tabulate
from qlp_lab.programs.functions import Function
from qlp_lab.programs.ram import RAMProgram
from qlp_lab.programs.values import listed, whole
from qlp_lab.qnodes.common import load, qnode

FunctionTable = Sequence[Sequence[int]]
_LIGHTNING = "lightning.qubit"
_MAX_INPUT_BITS = 20


def compressed_oracle(input_bits: int, output_bits: int, device: Device = _LIGHTNING) -> qml.QNode:
    """``circuit(x1, x2, ...)``: the joint distribution of H(x1), H(x2), ...

    >>> compressed_oracle(1, 1)(0, 0).round(3).tolist()
    [0.5, 0.0, 0.0, 0.5]
    """
    input_bits = whole(input_bits, "input_bits", 0, _MAX_INPUT_BITS)
    output_bits = whole(output_bits, "output_bits")
    H = CompressedOracle(Table("D", [(x,) for x in range(2**input_bits)], output_bits))
    return _queried(lambda x, u: H([x], u), [Register("x", input_bits)], [output_bits], device)


def seq_oracle(
    table: FunctionTable, serial_bits: int = 0, device: Device = _LIGHTNING
) -> qml.QNode:
    """``circuit(x1, ...)`` or ``circuit((s1, x1), ...)``: the distribution of u1, b1, u2, ..."""
    f = Function.from_table(table, serial_bits)
    address = [Register("s", f.serial_bits), Register("x", f.input_bits)]
    return _queried(SEQOracle(f), address, [f.output_bits, 1], device)


def leq_oracle(program: RAMProgram, depth: int, device: Device = "qlp.sparse") -> qml.QNode:
    """``circuit((t1, x1), ...)``: the distribution of u1, b1, u2, b2, ..."""
    depth = whole(depth, "depth", 1)
    P = tabulate(program, depth)
    address = [Register("t", tag_bits(depth)), Register("x", P.input_bits)]
    return _queried(LEQOracle(P, depth), address, [P.output_bits, 1], device)


def signature_token(n: int, key: int = 0, device: Device = _LIGHTNING) -> qml.QNode:
    """``circuit(bit)``: the distribution of the signature, under the subspace of this number."""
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
    """``circuit(x)``: the distribution of the honest output, which is 0 where signing fails.

    >>> one_time_program([[0, 1], [0, 1]], n=4)(1).round(3).tolist()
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
