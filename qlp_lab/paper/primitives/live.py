"""Coset tokens as an honest user holds them: small states on lightning, measured as they go."""

from collections.abc import Callable
from functools import cache
from typing import Any, NoReturn

import numpy as np
import pennylane as qml

from qlp_lab.circuits import Register, flip, join, pack, record
from qlp_lab.circuits.lowering import lower
from qlp_lab.engines.profiles import Device, resolve
from qlp_lab.errors import InputError, LabError, SpentTokenError
from qlp_lab.paper.primitives.coset import CosetKey, CosetShape

MESSAGE_BITS = 256


class TokenScheme:
    """The public parameters of the tokens. Anyone who has them can make tokens and verify."""

    def __init__(self, shape: CosetShape, hash_bits: int, seed: int, device: Device):
        self.key = CosetKey(shape, MESSAGE_BITS, hash_bits, seed)
        self.qubits = self.key.signature_bits
        self._profile = resolve(device)
        self._device = self._profile.open()
        cosets = self.key.cosets
        y, bit = Register("y", shape.serial_bits), Register("bit")
        token = Register("token", shape.length)
        self._generate = _gates(lambda: cosets.generate(y, token), y, token, cosets.seed_register)

        @cache
        def signing(serial: int, value: int) -> list[Any]:
            def circuit() -> None:
                flip(join(y, bit), serial << 1 | value)
                cosets.sign(y, bit, token)

            return _gates(circuit, token, y, bit, cosets.dual)

        self._signing = signing

    def generate(self, rng: np.random.Generator) -> "Token":
        """Make a token (``TokenGen``): for each hash bit, run a circuit and measure the serial."""
        serials, states = [], []
        for _ in range(self.key.tokens):
            final, shape = self._state(self._generate), self.key.shape
            rows = final.reshape(2**shape.serial_bits, 2**shape.length, -1)[..., 0]
            chances = (np.abs(rows) ** 2).sum(1)
            serials.append(int(rng.choice(len(rows), p=chances / chances.sum())))
            states.append(rows[serials[-1]] / np.sqrt(chances[serials[-1]]))
        return Token(self, serials, states, rng)

    def signature_chances(self, state: np.ndarray, serial: int, bit: int) -> np.ndarray:
        wires = range(self.key.shape.length)
        return self._run(
            [qml.StatePrep(state, wires), *self._signing(serial, bit)], qml.probs(wires)
        )

    def _state(self, gates: list[Any]) -> np.ndarray:
        state = np.asarray(self._run(gates, qml.state()))
        if state.ndim == 1:
            return state
        if state.shape != state.T.shape:
            raise InputError(
                f"device '{self._profile.device}' does not return its state as amplitudes, and a "
                'token is stored as those. Use a device such as "default.qubit".'
            )
        largest = state.diagonal().real.argmax()  # Of the density matrix of a pure state.
        return state[:, largest] / np.sqrt(state[largest, largest])

    def _run(self, gates: list[Any], measurement: Any) -> np.ndarray:
        tape = qml.tape.QuantumScript(gates, [measurement])
        if self._profile.given is None and self._profile.device == "lightning.qubit":
            return self._device.execute(tape)  # The gates are its own, and need no preprocessing.
        return qml.execute([self._profile.fitted(tape)], self._device)[0]


class Token:
    """An honest user's one-shot signature token, which signs one message and is then spent.

    It is a simulated quantum state, so ``copy`` and ``pickle`` refuse it.

    Attributes:
        serial: its serial number, which a verifier needs.
    """

    def __init__(
        self,
        scheme: TokenScheme,
        serials: list[int],
        states: list[np.ndarray],
        rng: np.random.Generator,
    ):
        self._scheme, self._serials, self._states, self._rng = scheme, serials, states, rng
        self.serial = pack(serials, [scheme.key.shape.serial_bits] * len(serials))

    def belongs_to(self, scheme: TokenScheme) -> bool:
        own, other = self._scheme.key, scheme.key
        return (own.seed, own.shape, own.tokens) == (other.seed, other.shape, other.tokens)

    def require_unspent(self) -> None:
        if not self._states:
            raise SpentTokenError(
                f"the token with serial number {self.serial} is spent: it has signed once, for an "
                "evaluation or a transfer. Only the holder of the next token can go on."
            )

    def sign(self, message: int) -> int:
        self.require_unspent()
        key, vectors = self._scheme.key, []
        for state, serial, bit in zip(
            self._states, self._serials, key.digest(message), strict=True
        ):
            chances = self._scheme.signature_chances(state, serial, bit)
            vectors.append(int(self._rng.choice(len(chances), p=chances / chances.sum())))
        self._states = []
        return pack(vectors, [key.shape.length] * len(vectors))

    def __reduce_ex__(self, protocol: Any) -> NoReturn:
        raise LabError("a token is a quantum state, and cannot be copied. Transfer the program.")


def _gates(circuit: Callable[[], object], *registers: Register) -> list[Any]:
    """Lower a circuit to plain gates on the wires 0, 1, ..., in the order of these registers."""
    numbers = {wire: i for i, wire in enumerate(join(*registers).wires)}
    with qml.QueuingManager.stop_recording():
        touch = [qml.Identity(number) for number in numbers.values()]
        return touch + [gate.map_wires(numbers) for gate in lower(record(circuit))]
