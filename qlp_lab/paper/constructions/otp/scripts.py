"""An adversary's access to a one-time or one-shot program, and its named moves."""

from functools import partial

import numpy as np

from qlp_lab.circuits import Register, SelectSwap, backwards, bits_for, flip, join, when, xor
from qlp_lab.games.playbook import Playbook
from qlp_lab.games.symmetries import IfTheyHold
from qlp_lab.games.world import Circuit, World
from qlp_lab.paper.constructions.otp.circuits import DEFAULT_CAPACITY, OTPPort
from qlp_lab.paper.constructions.otp.worlds import program_oracle
from qlp_lab.paper.primitives.subspace import LinearMap, SubspaceKey
from qlp_lab.paper.primitives.tokens import TokenKey
from qlp_lab.paper.programs.functions import Function

Values = tuple[int, ...]


def linear_maps(key: TokenKey) -> list[LinearMap]:
    return key.linear_maps() if isinstance(key, SubspaceKey) else []


class Access:
    """The adversary's access: a token, the program, and the public oracles that it is granted.

    With more than one oracle, the address gains a register that selects among them, so a call to
    any of them counts as a query.
    """

    def __init__(self, f: Function, key: TokenKey, verification: bool, answer_bits: int = 0):
        self.f, self.verification = f, verification
        extra = len(key.public_oracles(verification))
        self.select = Register(
            "oracle", bits_for(1 + extra), about="0 for the program, or a public oracle's number"
        )
        width = max(f.output_bits, answer_bits, key.public_answer_bits if extra else 0)
        self.port = OTPPort.of(f, key)._replace(u=Register("u", width, about="the output"))
        self.spare = OTPPort(*(Register(f"earlier {r.name}", len(r)) for r in self.port))
        self.copy = Register("copy", width)
        self.address = (self.select, *self.port[:3])

    def world(self, name: str, queries: int, key: TokenKey) -> World:
        program = program_oracle(name, self.f, key, max(queries, DEFAULT_CAPACITY))
        s, x, sigma, u = self.port

        def query() -> None:
            with when(self.select, lambda which: which == 0):
                program(s, x, sigma, u.last(self.f.output_bits))
            for number, oracle in enumerate(key.public_oracles(self.verification), start=1):
                with when(self.select, number.__eq__):
                    oracle(s, x, sigma, u)

        ancillas = (*program.ancillas, *key.ancillas)

        def new_token() -> None:
            SelectSwap(lambda: 1, (), [join(*self.port), join(*self.spare)])
            key.generate(s, sigma)

        moves: dict[str, Circuit] = {
            "sign": partial(key.sign, s, x, sigma),
            "unsign": lambda: backwards(lambda: key.sign(s, x, sigma)),
            "ask": query,
            "copy y": partial(xor, u, self.copy),
            "flip x": partial(flip, x),
        }
        if key.serial_bits:  # One-shot: anyone may make tokens.
            moves["new token"] = new_token
        return World(query, lambda: key.generate(s, sigma), ancillas, program.memory, moves)

    def relabelled(self, first: SubspaceKey, second: SubspaceKey) -> np.ndarray:
        """Permute the query's basis states, so that one key's game becomes another's.

        Such a permutation exists because a world uses a key only for its token and to verify.
        """
        signatures = np.empty_like(first.ordered)
        np.put_along_axis(signatures, first.ordered, second.ordered, 1)
        port = np.arange(2 ** len(join(*self.address, self.port.u)))
        port = port.reshape(-1, *signatures.shape, 2 ** len(self.port.u))
        return np.take_along_axis(port, signatures[None, :, :, None], 2).ravel()

    def symmetries(self, key: TokenKey) -> IfTheyHold:
        """List the maps of the signature register that turn one subspace key into another."""

        def moved(change: LinearMap, which: int, s: int, x: int, sigma: int, u: int) -> Values:
            return which, s, x, change(x, sigma), u

        return IfTheyHold(partial(moved, change) for change in linear_maps(key))

    def words(
        self, key: TokenKey, which: int, s: int, x: int, sigma: int
    ) -> tuple[str, str | None]:
        if which:
            return f"public oracle {which}", None
        valid, serial = key.verify(s, x, sigma), f"s={s}, " * bool(key.serial_bits)
        text = f"{serial}x={x}, {'valid' if valid else 'invalid'} signature"
        return text, None if valid else "sends an invalid signature"

    def playbook(self) -> Playbook:
        evaluate, other = ("sign", "ask"), ("unsign", "flip x", "sign", "ask")
        scripts = {
            "honest": evaluate,
            "undo": (*evaluate, "ask", "unsign"),
            "fork": (*evaluate, "copy y", "ask", *other),
        }
        if len(self.port.s):
            scripts["two_tokens"] = (*evaluate, "new token", "flip x", *evaluate)
        menu = [[evaluate, ("flip x", *evaluate)], *[[(), ("ask",), ("copy y", "ask"), other]] * 2]
        seen = [self.port.s, self.port.u, self.copy, self.spare.s, self.spare.u]
        return Playbook(scripts, menu, lambda: seen)
