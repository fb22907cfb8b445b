"""A bit is masked by BB84 qubits. Whoever proves that they deleted them is told the bases."""

from functools import partial
from itertools import product

from qlp_lab import Call, Game, Register, World, flip, hadamard, lose_if


def game(n: int = 1, masked_first: bool = False) -> Game:
    """The masked bit comes with the bases or, with `masked_first`, already with the qubits."""
    qubits, masked = Register("qubits", n), Register("masked")
    proof, told = Register("proof", n), Register("told", n)

    def world(message: int, key: tuple[int, int]) -> World:
        bits, bases = key
        sent = message ^ (bits & ~bases).bit_count() % 2

        def encrypt() -> None:
            flip(qubits, bits)
            for i in range(n):
                if bases >> i & 1:
                    hadamard(qubits[-1 - i])
            flip(masked, sent * masked_first)

        def delete() -> None:
            lose_if(proof, lambda proof: (proof ^ bits) & bases != 0)
            flip(told, bases)
            flip(masked, sent * (not masked_first))

        return World({"delete": delete}, encrypt)

    return Game(
        held=[qubits],
        calls={"delete": Call([proof], [told, masked], classical=True)},
        worlds={"zero": partial(world, 0), "one": partial(world, 1)},
        keys=list(product(range(2**n), repeat=2)),
        queries=["delete"],
    )
