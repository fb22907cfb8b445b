from qlp_lab.cli.common import Json, emit

_USES = {
    "configs": "give one as CONFIG, as in: qlp-lab run otp",
    "constructions": "for the config key construction.name",
    "games": "for game.name: the construction, the game, its goal, and who can play it",
    "adversaries": "for adversary.name; from honest on, each is a fixed list of moves",
}


def command(as_json: Json = False) -> None:
    """List the shipped configs, games and adversaries.

    A config's name can be given as CONFIG to the other commands. The other names are the values of
    the config keys construction.name, game.name and adversary.name.

    \b
    Example:
      qlp-lab list
    """
    from qlp_lab.config.schema import ADVERSARIES
    from qlp_lab.paper.constructions.table import SECTIONS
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
        lines += [
            "",
            f"{title} ({_USES[title]})",
            *(f"  {line}" for line in aligned(list(entries.items()))),
        ]
    emit(result, as_json, lambda _: lines[1:])
