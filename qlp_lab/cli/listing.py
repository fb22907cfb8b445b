from typing import Any

from qlp_lab.cli.common import Json, emit


def command(as_json: Json = False) -> None:
    """Show the shipped configs, constructions, games and adversaries."""
    from qlp_lab.runs.config.catalog import CONSTRUCTIONS, SCRIPTS, TRAINED
    from qlp_lab.shipped import shipped

    result = {
        "configs": {
            name: path.read_text("utf-8").splitlines()[0].lstrip("# ")
            for name, path in shipped("configs").items()
        },
        "constructions": {name: summary for name, (summary, _) in CONSTRUCTIONS.items()},
        "games": {
            f"{construction} {name}": f"{game.summary}: {', '.join(game.adversaries)}"
            for construction, (_, games) in CONSTRUCTIONS.items()
            for name, game in games.items()
        },
        "adversaries": TRAINED | SCRIPTS,
    }
    emit(result, as_json, _lines)


def _lines(result: dict[str, Any]) -> list[str]:
    from qlp_lab.runs.wording import aligned

    lines = []
    for title, entries in result.items():
        lines += ["", title, *(f"  {line}" for line in aligned(list(entries.items())))]
    return lines[1:]
