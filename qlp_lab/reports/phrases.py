"""Small pieces of the sentences that open a report."""

from collections.abc import Iterable, Mapping
from typing import Any

from qlp_lab.reports import wording


def listed(items: Iterable[str]) -> str:
    *others, last = list(items) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def by_world(chances: Mapping[str, float]) -> str:
    return listed(f"{wording.chance(p)} in {world}" for world, p in chances.items())


def uses(details: Iterable[str]) -> list[str]:
    return [f"This instance has {text}."] if (text := listed(details)) else []


def restriction(result: Mapping[str, Any]) -> list[str]:
    return [f"The results cover only {result['covers']}."] if result.get("covers") else []
