"""The programs with two modes, for transfer and pay-per-use. Their input is a pair (mode, x)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from qlp_lab.paper.programs.ram import RAMProgram, require_program

EVAL, PROVE, TRANSFER = 0, 1, 1
HALT = "halt"


def with_transfer(program: RAMProgram) -> RAMProgram:
    """Add a transfer mode, which keeps the state and has no output.

    This is P' of ``fig:semi-quantum-QLP-compiler-construction``.
    """
    require_program(program)

    def step(state: Any, x: tuple[int, Any], r: int) -> tuple[Any, Any]:
        return (state, None) if x[0] == TRANSFER else program(state, x[1], r)

    return _two_mode(program, step)


def with_proof(
    metered: RAMProgram, attest: Callable[..., tuple[Any, Any]], coins: int | None = None
) -> RAMProgram:
    """Add a proving mode, which signs the total cost and halts the program.

    This is P_PPU of ``fig:PPU-program-compiler-construction-1``. As printed it signs the program's
    r. With ``coins``, the repair, it draws one of that many values of its own.
    """

    def step(state: Any, x: tuple[int, Any], r: int) -> tuple[Any, Any]:
        if state == HALT:
            return HALT, None
        if x[0] == EVAL:
            return metered(state, x[1], r // (coins or 1))
        cost, r = state[1], r % coins if coins else r
        return HALT, (cost, r, *attest(str(cost), r))

    return replace(_two_mode(metered, step), randomness=metered.randomness * (coins or 1))


def _two_mode(program: RAMProgram, step: Callable[..., tuple[Any, Any]]) -> RAMProgram:
    def takes(x: tuple[int, Any]) -> bool:
        if x[0] == EVAL:
            program.check_input(x[1])
        return True

    return replace(program, step=step, inputs=takes)
