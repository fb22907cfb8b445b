"""One-time programs for code. The token is the same size however long the machine runs."""

from qlp_lab.constructions.applications.one_shot import Setup
from qlp_lab.constructions.applications.program import CompiledProgram, generate
from qlp_lab.errors import LabError
from qlp_lab.programs.turing import TICK, TuringMachine


class CompiledMachine(CompiledProgram):
    """A Turing machine that runs on one word.

    Attributes:
        ticks: how many evaluations it has run for.
    """

    ticks = 0

    def run(self, word: str, max_ticks: int = 10_000) -> str | None:
        """The final tape; None if the machine has already had its word."""
        return self.resume(max_ticks) if self.evaluate(word) else None

    def resume(self, max_ticks: int = 10_000) -> str | None:
        """Go on with a machine that has not halted yet."""
        for _ in range(max_ticks):
            output = self.evaluate(TICK)
            if output is None:
                return None
            self.ticks += 1
            if output[0]:
                return output[1]
        raise LabError(
            f"the machine has not halted after {self.ticks} evaluations. Raise max_ticks or "
            "stride, or check its transitions."
        )


def compile_machine(
    machine: TuringMachine, stride: int = 1, setup: Setup | None = None
) -> CompiledMachine:
    """Each evaluation runs ``stride`` steps of the machine."""
    return CompiledMachine(*generate(machine.program(stride), setup))
