"""Results in words. Every figure says what kind of figure it is."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

Result = Mapping[str, Any]
TOY_SIZE = "Toy sizes: a small value does not mean secure, and a large one does not mean broken."
_MOST_VIEWS = 4
_MODULAR = "exact modulo a prime"


def bracket(result: Result) -> str | None:
    """[found, bound], rounded outward."""
    if result["upper_bound"] is None:
        return None
    return f"[{_down(result['interval'][0])}, {_up(result['upper_bound'])}]"


def run_lines(result: Result) -> list[str]:
    keys, (low, high) = result["keys"], result["interval"]
    basis = (
        f"a lower bound; exact for this adversary over all {keys['count']} keys"
        if keys["exhaustive"]
        else f"an estimate on {keys['fresh']} fresh keys; 95% interval [{low:.6f}, {high:.6f}]"
    ).replace(" over all 1 keys", "")
    game = f"{result['construction']}, {result['game']}: {' against '.join(result['worlds'])}"
    rows = [
        ("game", game + _queries(result["queries"], result)),
        ("adversary", result["adversary"] + _workspace(result)),
        *_strategy(result),
        (result["measure"], f"{result['value']:.6f}  ({basis})"),
        ("bracket", _bracket(result)),
        *_covers(result),
        *_sequences(result),
        ("engine", f"{result['engine']}, {result['seconds_per_step']:.3g} s a step"),
        ("replay", _replay(result)),
        ("run folder", result["run_dir"] + " (already finished)" * result["reused"]),
    ]
    return [*aligned(rows), TOY_SIZE]


def certificate_lines(result: dict[str, Any]) -> list[str]:
    rows = [("worlds", " against ".join(result["worlds"]))]
    average = result | result["average"] | {"reason": result["average_reason"]}
    if not result["shared_keys"]:
        rows += _verdict("verdict", result)
    else:
        same = all(result[key] == value for key, value in result["average"].items())
        hidden = _verdict("average", average | {"witness": result["average_witness"]})
        told = _verdict("key by key", result)
        rows += [hidden[0], ("", "for an adversary that is not told the key, the usual meaning")]
        rows += hidden[1:] * (result["verdict"] != "identical")
        rows += [told[0], ("", "for one that is told it, which is a stronger adversary")]
        rows += told[1:] * (not same or not result["average_witness"])
    bound, reason = result["upper_bound"], result["upper_bound_reason"]
    text = "none" if bound is None else f"{_up(bound)} for any adversary"
    text += _queries(None if bound is None else result["queries"], result)
    if result["lower_bound"]:
        rows.append(("lower bound", f"{_down(result['lower_bound'])} by the solver's own strategy"))
    rows.append(("upper bound", f"{text} ({reason})" if reason else text))
    return aligned([*rows, *_covers(result)])


def _verdict(title: str, result: Result) -> list[tuple[str, str]]:
    verdict, agreed, most = result["verdict"], result["agree_through"], result["most_queries"]
    tolerance = f"tolerance {result['tolerance']:g}" if result["tolerance"] else _MODULAR
    if verdict == "identical":
        keys = f"{result['keys_checked']} key" + "s" * (result["keys_checked"] != 1)
        reach = (
            f"through the whole game{_queries(most, result)}"
            if most
            else "for any number of queries"
        )
        verdict += f" {reach} ({keys}, {tolerance})"
    elif verdict == "differ":
        verdict += f"{_queries(result['first_difference'], result)} at the fewest ({tolerance})"
    elif agreed is not None:
        verdict += f": the worlds agree through {_queries(agreed, result)[2:]} ({tolerance})"
    rows = [(title, verdict)]
    if result["reason"]:
        rows.append(("because" if result["verdict"] == "undecided" else "note", result["reason"]))
    if witness := result["witness"]:
        rows += [("witness key", witness["key"])] * bool(witness["key"])
        for name, script in zip(("script A", "script B"), witness["scripts"], strict=True):
            rows += [("" if i else name, line) for i, line in enumerate(script or ["no query"])]
        chances = ", ".join(f"{p:.6f} in {world}" for world, p in witness["chance_of_1"].items())
        replayed = f"run in superposition, A and B interfere with chance {chances}"
        rows.append(("replayed", replayed if chances else "no: that did not fit the limits"))
    return rows


def aligned(rows: Sequence[tuple[str, ...]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _down(bound: float) -> str:
    return f"{math.floor(bound * 1e6 + 1e-6) / 1e6:.6f}"


def _up(bound: float) -> str:
    return f"{math.ceil(bound * 1e6 - 1e-3) / 1e6 + 0:.6f}"


def _queries(count: int | None, result: Result) -> str:
    """A game that is checked with no tolerance, or read as sequences, is played by moves."""
    by_moves = result.get("tolerance") == 0 or "sequences" in result
    one, many = ("move", "moves") if by_moves else ("query", "queries")
    return "" if count is None else f", {count} {one if count == 1 else many}"


def _covers(result: Result) -> list[tuple[str, str]]:
    return [("covers", result["covers"])] if result.get("covers") else []


def _sequences(result: Result) -> list[tuple[str, str]]:
    rows = [
        f"{'' if i else format(sequence['chance'], '.4f'):6}  {i + 1}. {move}"
        for sequence in result.get("sequences", [])[: _MOST_VIEWS * (result["value"] > 1e-9)]
        for i, move in enumerate(sequence["moves"])
    ]
    return [("" if i else "likeliest", row) for i, row in enumerate(rows)]


def _workspace(result: Result) -> str:
    if "work_qubits" not in result:
        return ""
    text = f", work qubits: {result['work_qubits']}"
    if search := result.get("workspace"):
        ending = "it stopped rising" if search["stopped_rising"] else "it had NOT stopped rising"
        text += f" (from 0 up: {', '.join(f'{v:.4f}' for v in search['values'])}; {ending})"
    return text


def _strategy(result: Result) -> list[tuple[str, str]]:
    if "moves" not in result:
        return []
    rows = [("" if i else "moves", f"{i + 1}. {move}") for i, move in enumerate(result["moves"])]
    views = result["guess"] or []
    shown = views[:_MOST_VIEWS] + [f"or {len(views) - _MOST_VIEWS} more"] * (
        len(views) > _MOST_VIEWS
    )
    title = f"says {result['worlds'][0]} if"
    return rows + [("" if i else title, view) for i, view in enumerate(shown)]


def _bracket(result: Result) -> str:
    if text := bracket(result):
        return f"{text}  (found, and a bound on every adversary)"
    return f"no upper bound: {result['upper_bound_reason']}"


def _replay(result: Result) -> str:
    if not (replay := result["replay"]):
        return f"none: {result['replay_reason']}"
    packed = f"; {' and '.join(replay['packed'])} as derived matrices" * bool(replay["packed"])
    return (
        f"{replay['device']} differs by {replay['difference']:.0e} (keys: {replay['keys']}{packed})"
    )
