from qlp_lab.cli.common import Json, emit


def command(as_json: Json = False) -> None:
    """Show the shipped configs, constructions, games and adversaries."""
    from qlp_lab.config.schema import ADVERSARIES
    from qlp_lab.constructions.table import SECTIONS
    from qlp_lab.reports.wording import aligned
    from qlp_lab.shipped import shipped

    result = {
        "configs": {
            name: path.read_text("utf-8").splitlines()[0].lstrip("# ")
            for name, path in shipped("configs").items()
        },
        "constructions": {name: section.summary for name, section in SECTIONS.items()},
        "games": {
            f"{construction} {name}": f"{game.summary}: {', '.join(game.adversaries)}"
            for construction, section in SECTIONS.items()
            for name, game in section.games.items()
        },
        "adversaries": ADVERSARIES,
    }
    lines = []
    for title, entries in result.items():
        lines += ["", title, *(f"  {line}" for line in aligned(list(entries.items())))]
    emit(result, as_json, lambda _: lines[1:])
