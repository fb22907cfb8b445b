"""A step of three ansätze at n = 4, beside ``layered`` and beside lightning's adjoint method."""

import resource
import statistics
import subprocess
import sys
import time
from typing import Any

import torch
from ansatz_library import ANSATZE

import qlp_lab as lab

CHOICES: dict[str, Any] = {"layered": ("layered", None)} | ANSATZE
GAME = lab.load_game("otp", {"construction.token.n": 4})


def seconds(work: Any, *arguments: Any) -> float:
    """The CPU time of one value and its gradient."""
    started = time.process_time()
    work(*arguments).backward()
    return time.process_time() - started


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def memory(name: str) -> None:
    """Print how far building the adversary and ten steps raise this process's peak memory."""
    before, adversary = peak_megabytes(), lab.Adversary(GAME, *CHOICES[name])
    for _ in range(10):
        seconds(adversary)
    print(f"{name}: {peak_megabytes() - before:.0f} MB more, {peak_megabytes():.0f} MB in all")


def speed() -> None:
    adversaries = {name: lab.Adversary(GAME, *choice) for name, choice in CHOICES.items()}
    turns = [[seconds(adversary) for adversary in adversaries.values()] for _ in range(40)]
    steps = dict(zip(adversaries, map(statistics.median, zip(*turns, strict=True)), strict=True))
    for name, adversary in adversaries.items():
        qnodes = [adversary.qnode(world, 0, "lightning.qubit") for world in GAME.worlds]
        one_key = sum(seconds(qnode, adversary.weights) for qnode in qnodes)
        print(
            f"{name}: {steps[name] * 1e3:.1f} ms, {steps[name] / steps['layered']:.2f} times "
            f"layered; lightning takes {one_key:.1f} s for one of the {GAME.key_space.count} keys",
            flush=True,
        )


if __name__ == "__main__":
    torch.set_num_threads(1)
    if sys.argv[1:]:
        memory(sys.argv[1])
    else:
        for name in CHOICES:  # First, because a child's peak starts at its parent's.
            subprocess.run([sys.executable, __file__, name], check=True)
        speed()
