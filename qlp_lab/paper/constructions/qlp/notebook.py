"""The slot game (``notebook`` in a config): the main construction, with slots that hold replies.

A reply has several fields, which the adversary can copy and test one by one. The state certificate
in a slot is the wide argument of the next query.
"""

from collections.abc import Sequence
from itertools import product

from qlp_lab.circuits import Register, XorFunction, join, pack, unpack
from qlp_lab.oracles.base import Described
from qlp_lab.paper.constructions.qlp.circuits import Compiler
from qlp_lab.paper.constructions.qlp.subprogram import Certificate
from qlp_lab.rules.calls import Call
from qlp_lab.rules.slot_moves import Ask, Copy, Shift, SlotMoves, Test

FIELDS = ("y", "ciphertext", "nonce", "signature", "b")


class Notebook(SlotMoves):
    """The slot game's moves. A query chooses a serial s, an input x and the next serial s'.

    Each program step spends a serial number, so ``steps`` caps the depth.
    """

    copied, tested = FIELDS[:-1], FIELDS

    def __init__(self, qlp: Compiler, slots: int, serials: int, steps: int):
        self.qlp, self.steps, self.serials, wiring = qlp, steps, serials, qlp.wiring
        self.s, self.inp = Register("s", wiring.serial_bits), Register("inp", sum(wiring.request))
        self.layout = [*wiring.reply, 1]
        self.answer = Register("answer", sum(self.layout))
        self.given = pack(qlp.first_certificate(0), wiring.certificate)
        super().__init__(
            {"ask": Call([self.s, self.inp], [self.answer])},
            [Register(f"slot {i + 1}", sum(self.layout)) for i in range(slots)],
            "game.slots, game.serials or the program's inputs",
        )

    def arguments(self, call: Call) -> tuple[list[range], int]:
        inputs = range(2**self.qlp.wiring.input_bits)
        return [range(1, self.steps + 1), inputs, range(1, self.serials + 1)], 1

    def shown(self, held: int | None) -> int:
        """Read the state certificate from a slot's value. None gives the program's first one."""
        return self.given if held is None else (held >> 1) % 2 ** sum(self.qlp.wiring.certificate)

    def address(self, call: Call, question: Sequence[int], wide: Sequence[int]) -> list[int]:
        (s, x, next_serial), wiring = question, self.qlp.wiring
        widths = wiring.input_bits, sum(wiring.certificate), wiring.serial_bits
        return [s, pack([x, *wide, next_serial], widths)]

    def title(self, move: Ask | Copy | Test | Shift) -> str:
        if isinstance(move, Copy):
            return f"copy {move.field} from slot {move.source + 1} to slot {move.target + 1}"
        if isinstance(move, Test):
            return f"test {move.field} of slot {move.slot + 1}"
        assert isinstance(move, Ask)  # This game has no constants.
        (_, (read,), (written,)), (s, x, next_serial) = move
        source = f"slot {read + 1}" if isinstance(read, int) else "the given certificate"
        target = "the sink" if written is None else f"slot {written + 1}"
        return f"ask s={s} x={x} s'={next_serial} from {source} into {target}"

    def field(self, slot: Register, name: str) -> Register:
        """Return the wires of a slot's field. The signature includes the bit ``answered``."""
        answered, y, ciphertext, nonce, tag, signature, b = slot.split(*self.layout)
        parts = y, ciphertext, join(nonce, tag), join(answered, signature), b
        return parts[FIELDS.index(name)]

    def look(self) -> list[Register]:
        """Compute what a script measures: y and b of each slot, and which other fields are 0."""
        seen = []
        for slot, name in product(self.slots, FIELDS):
            field = self.field(slot, name)
            seen.append(Register(f"{name} of {slot.name}", len(field) if name == "y" else 1))
            XorFunction(int if name == "y" else bool, field, seen[-1])
        return seen

    def words(self, key: int, number: int) -> tuple[str, str | None]:
        move, odd = self.numbered(number), None
        if isinstance(move, Copy | Test):
            odd = f"{'copies' if isinstance(move, Copy) else 'tests'} the {move.field} of a reply"
        elif isinstance(move, Ask) and move.route.targets == (None,):
            odd = "discards the reply without reading it"
        elif isinstance(move, Ask) and move.question[2] <= move.question[0]:
            odd = "asks for a next serial number that is not above the current one"
        return self.names[number if move else 0], odd

    def forked(self, key: int, *slots: int) -> bool:
        widths, parents = self.qlp.wiring.certificate, self.qlp.parents
        held = {Certificate(*unpack(self.shown(slot), widths)) for slot in slots}
        continued = [parents[certificate] for certificate in held if certificate in parents]
        return len(set(continued)) < len(continued)

    def described(self, slot: Register) -> Described:
        def show(value: int) -> str:
            held = ((name, slot.extract(value, self.field(slot, name))) for name in FIELDS)
            parts = [f"{name}={v}" if name in "yb" else name for name, v in held if v]
            return f"{slot.name} = ({', '.join(parts)})"

        return Described(slot, show)
