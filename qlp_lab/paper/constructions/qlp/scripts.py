"""An evaluator's named moves on the query-limited program, and the scripts made of them."""

from collections.abc import Sequence
from functools import partial

from qlp_lab.circuits import Register, XorFunction, flip, join, pack, xor
from qlp_lab.games.game import Game
from qlp_lab.games.playbook import Playbook, Script
from qlp_lab.games.win import Win
from qlp_lab.games.world import Circuit, World
from qlp_lab.paper.constructions.qlp.circuits import Compiler
from qlp_lab.paper.constructions.qlp.wiring import FIRST_SERIAL

SCRIPTS: dict[str, Script] = {
    "honest": ("ask 1", "ask 2"),
    "undo": ("ask 1", "ask 2", "ask 2", "ask 1", "flip x", "ask 1"),
    "replay_old": ("ask 1", "ask 2", "ask 1"),
    "fork": ("ask 1", "copy all", "ask 1", "flip x", "ask 1"),
    "reuse_serial": ("name own serial", "ask 1", "ask 2"),
    "ciphertext_probe": ("ask 1", "copy ciphertext", "ask 1", "flip x", "ask 1"),
    "other_serial": ("ask 1", "set aside", "use other serial", "flip x", "ask 1"),
}
_FIELDS = ("y", "ciphertext", "nonce", "signature")
_ON_STEP_1: list[Script] = [
    (),
    ("ask 1",),
    ("flip x", "ask 1"),
    *((f"copy {field}", "ask 1") for field in _FIELDS),
]


class Player:
    """An evaluator's registers: the queries for up to three program steps, and a copy of a reply.

    Step 1 uses the state certificate that came with the program. Each later step sends back what
    the step before it answered, under the serial number that that step named. Asking twice undoes
    a step.
    """

    def __init__(self, qlp: Compiler):
        self.qlp, self.wiring = qlp, qlp.wiring
        wiring = self.wiring
        self.s = Register("s", wiring.serial_bits, about="the serial number of this step")
        self.inp = wiring.request_register("inp")
        self.x, *self.given, self.next = self.inp.split(*wiring.request)
        self.x2, self.next2 = Register("x2", len(self.x)), Register("next2", len(self.s))
        self.u1, self.u2, self.copy = map(wiring.reply_register, ("u1", "u2", "copy"))
        self.b1, self.b2 = Register("b1", about="flipped if the oracle answers"), Register("b2")
        self.u3, self.b3 = Register("u3", len(self.u1)), Register("b3")
        self.copied = Register("copied query", 2 * len(self.s) + len(self.x))

    def world(self, name: str, seed: int) -> World:
        nonces = self.qlp.nonces()
        nonces.carried_by(self.inp, self.wiring.request)
        for reply in (self.u1, self.u2, self.u3, self.copy):
            nonces.carried_by(reply, self.wiring.reply)
        oracle = self.qlp.oracle(name, seed, nonces)
        inp2 = join(self.x2, self.u1.last(sum(self.wiring.certificate)), self.next2)

        def prepare() -> None:
            flip(self.s, FIRST_SERIAL)
            flip(self.inp, pack([0, *self.qlp.first_certificate(seed), 2], self.wiring.request))
            flip(self.next2, 3)

        def copy_all() -> None:
            xor(join(self.s, self.x, self.next, self.u1), join(self.copied, self.copy))

        def set_aside() -> None:
            copy_all()
            xor(self.copy, self.u1)

        moves: dict[str, Circuit] = {
            "ask 1": partial(oracle, self.s, self.inp, self.u1, self.b1),
            "ask 2": partial(oracle, self.next, inp2, self.u2, self.b2),
            "flip x": partial(flip, self.x),
            "flip x 2": partial(flip, self.x2),
            "name own serial": partial(flip, self.next, 2 ^ FIRST_SERIAL),
            "use other serial": partial(flip, self.s, FIRST_SERIAL),
            "copy all": copy_all,
            "set aside": set_aside,
        }
        if self.qlp.depth > 2:
            given = self.u2.last(sum(self.wiring.certificate))
            inp3 = join(Register("x3", len(self.x)), given, Register("next3", len(self.s)))
            moves["ask 3"] = partial(oracle, self.next2, inp3, self.u3, self.b3)
        for field in _FIELDS:
            pair = (self.fields(reply)[field] for reply in (self.u1, self.copy))
            moves[f"copy {field}"] = partial(xor, *pair)
        return World(moves["ask 1"], prepare, oracle.ancillas, oracle.memory, moves)

    def fields(self, reply: Register) -> dict[str, Register]:
        names = "answered", "y", "ciphertext", "nonce", "tag", "signature"
        return dict(zip(names, reply.split(*self.wiring.reply), strict=True))

    def look(self) -> list[Register]:
        """Compute what a script measures: flags, outputs, and equality tests on wide fields."""
        first, second, copy = map(self.fields, (self.u1, self.u2, self.copy))
        tests = {
            "u1 is clear": (self.u1, Register("", 0)),
            "u2 is clear": (self.u2, Register("", 0)),
            "ciphertext is the given one": (first["ciphertext"], self.given[0]),
            **{f"{field} is its copy": (first[field], copy[field]) for field in _FIELDS[1::2]},
        }
        # Stored guesses are these bits as one number, so the third step's come first.
        seen = [self.b3, Register("u3 and y3", wires=self.u3.wires[: 1 + self.wiring.output_bits])]
        seen = seen * (self.qlp.depth > 2) + [self.b1, self.b2]
        for title, pair in tests.items():
            seen.append(Register(title))
            XorFunction(int.__eq__, pair, seen[-1])
        outputs = {"y1": first["y"], "y2": second["y"], "copied y": copy["y"]}
        return seen + [Register(name, wires=y.wires) for name, y in outputs.items()]

    def game(self, worlds: Sequence[str], queries: int, win: Win | None = None) -> Game:
        # Step 2 is offered once: undoing it takes about 2^(8 nonce_bits) amplitudes.
        menu: list[list[Script]] = [
            [("ask 1",), ("flip x", "ask 1")],
            [*_ON_STEP_1, ("ask 2",)],
            *[[*_ON_STEP_1, ("copy all", "ask 1")]] * (queries - 2),
        ][:queries]
        if win:  # Both win conditions read a whole copied reply.
            turn = [(), ("ask 1",), ("flip x", "ask 1"), ("copy all", "ask 1")]
            menu[1:] = [turn] * (queries - 1) + [[(), ("copy all",)]]
        return Game(
            [self.s, self.inp],
            [self.u1, self.b1],
            {name: partial(self.world, name) for name in worlds},
            self.qlp.keys,
            queries=queries,
            win=win,
            playbook=Playbook(SCRIPTS, menu, self.look),
        )
