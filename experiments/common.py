"""What the studies share."""

import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

import qlp_lab
from qlp_lab.reports import style

FIGURES = Path(__file__).parent.parent / "docs" / "figures"
matplotlib.rcParams.update(style.SETTINGS)


def timed(work: Callable[[], object], repeats: int = 1) -> float:
    """The median time of a call, in seconds."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def run(config: str, overrides: Any) -> dict[str, Any]:
    """A run whose folder is not kept."""
    with tempfile.TemporaryDirectory() as out:
        return qlp_lab.run(config, overrides, out=out)


def save(figure: Figure, name: str) -> None:
    FIGURES.mkdir(exist_ok=True)
    (FIGURES / f"{name}.png").write_bytes(style.rendered(figure, "png"))
    print(f"wrote docs/figures/{name}.png")
