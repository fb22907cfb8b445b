"""One-time programs for code. The token is the same size however long the machine runs."""

from typing import Any

from qlp_lab.errors import InputError, LabError, flag, shown
from qlp_lab.paper.constructions.qlp.honest import CompiledProgram, generate
from qlp_lab.paper.constructions.shared import subjects
from qlp_lab.paper.constructions.shared.honest import Evaluation, Setup, items
from qlp_lab.paper.constructions.shared.interface import Load
from qlp_lab.paper.constructions.turing.config import Turing
from qlp_lab.paper.programs.turing import MAX_STRIDE, TICK, TuringMachine
from qlp_lab.values import whole

_STEPS_PER_TICK = 1000
_CELLS_PER_STEP = 6
"""Encrypting and signing this much tape takes about as long as a step."""


class CompiledMachine(CompiledProgram):
    """A Turing machine that runs on one word, as :func:`~qlp_lab.compile_machine` returns it.

    Attributes:
        machine: the Turing machine.
        stride: how many machine steps one evaluation runs.
        ticks: how many evaluations it has run for.
    """

    machine: TuringMachine
    stride: int
    ticks = 0
    _loaded = 0

    def run(self, word: str, max_ticks: int = 10_000) -> str | None:
        """Load a word, and run the machine until it halts.

        Args:
            word: the text on the tape at the start.
            max_ticks: the most evaluations in this call, as in :meth:`resume`.

        Returns:
            The final tape, or None if the machine has already been given a word.

        Raises:
            LabError: if the machine has not halted in time. :meth:`resume` then goes on.
        """
        whole(max_ticks, "max_ticks", 1)
        self.machine.check_word(word)
        if not self.evaluate(word):
            return None
        self._loaded = len(self._certificate.ciphertext)
        return self.resume(max_ticks)

    def resume(self, max_ticks: int = 10_000) -> str | None:
        """Go on with a machine that has not halted yet.

        Args:
            max_ticks: the most evaluations in this call. Whatever the stride, a call also gives up
                after the work of ``max(10**7, 1000 * max_ticks)`` machine steps.

        Returns:
            The final tape, or None if the machine has no word or has halted before.

        Raises:
            LabError: if the machine has still not halted. It can be resumed again.
        """
        max_ticks = whole(max_ticks, "max_ticks", 1)
        allowed, work = max(MAX_STRIDE, _STEPS_PER_TICK * max_ticks), 0
        fix = "Raise max_ticks or stride"
        for _ in range(max_ticks):
            output = self.evaluate(TICK)
            if output is None:
                return None
            self.ticks += 1
            if output[0]:
                return output[1]
            grown = max(0, len(self._certificate.ciphertext) - self._loaded)
            work += self.stride + grown // _CELLS_PER_STEP
            if work >= allowed:
                fix = (
                    f"One call stops after the work of {allowed:,} steps, whatever the stride. "
                    f"Raise max_ticks past {allowed // _STEPS_PER_TICK:,} for more, call resume()"
                )
                break
        raise LabError(
            f"the machine has not halted after {self.ticks} evaluations "
            f"({self.ticks * self.stride:,} steps). {fix}, or check its transitions."
        )


def compile_machine(
    machine: TuringMachine, stride: int = 1, setup: Setup | None = None
) -> CompiledMachine:
    """Compile a Turing machine into a one-time program, which runs on one word only.

    Its token is the same size however long the machine runs.

    Args:
        machine: the machine.
        stride: how many machine steps one evaluation runs. Each evaluation spends a token and
            makes the next, so a larger stride is faster. More than :math:`10^7` count as that.
        setup: the seed, the size of the tokens and the device. By default ``Setup()``.

    Returns:
        The compiled machine. ``.run(word, max_ticks)`` returns the final tape, or None for a second
        word. If it gives up before the machine halts, ``.resume(max_ticks)`` goes on.

    Example:
        >>> from qlp_lab import TuringMachine, compile_machine
        >>> invert = TuringMachine([["go", 0, 1, "R", "go"], ["go", 1, 0, "R", "go"]])
        >>> once = compile_machine(invert)
        >>> once.run("0010"), once.run("1")
        ('1101', None)
    """
    if not isinstance(machine, TuringMachine):
        raise InputError(f"machine is {shown(machine)}. Use TuringMachine(transitions).")
    compiled = CompiledMachine(*generate(machine.program(stride), setup))
    compiled.machine, compiled.stride = machine, min(int(stride), MAX_STRIDE)
    return compiled


def evaluate(c: Turing, inputs: Any, seed: int, load: Load) -> Evaluation:
    machine = TuringMachine(c.transitions)
    inputs = [
        str(x) if type(x) is int and x.bit_length() < 10_000 else x for x in items(inputs, True)
    ]
    for position, word in enumerate(inputs, start=1):
        with subjects.under(f"{flag('inputs')}, item {position}"):
            machine.check_word(word)
    compiled = compile_machine(machine, c.stride, Setup(seed))
    outputs = [compiled.run(word, c.max_ticks) for word in inputs]
    used = dict.fromkeys(range(1, len(outputs)), "the machine runs only once")
    return Evaluation(
        outputs, compiled.token_qubits, {"evaluations": compiled.ticks}, silences=used
    )
