"""Which games each construction has, and which worlds and adversaries each game."""

from typing import NamedTuple

TRAINED = {
    "unitary": "any real orthogonal move between queries, then the best measurement",
    "layered": "StronglyEntanglingLayers before each query and before one wire is measured",
    "protocol": "learns which of the game's named moves to play",
}
SCRIPTS = {
    "script": "plays the list under adversary.moves",
    "honest": "uses the program as intended",
    "undo": "takes steps, then undoes them",
    "fork": "keeps an answer, undoes its step, and asks with another input",
    "rewind": "keeps an answer and undoes its step",
    "two_tokens": "makes a second token and evaluates another input with it",
    "blank_cell": "empties a cell of the hybrid RAM oracle, then reads it",
    "replay_old": "takes two steps, then repeats the first",
    "reuse_serial": "names its own serial number as the next one",
    "ciphertext_probe": "keeps a ciphertext, undoes its step, and sees whether that worked",
    "other_serial": "presents the first certificate under a second serial number",
    "prove_rewind": "gets a receipt, undoes the proof, and goes on evaluating",
}


class GameInfo(NamedTuple):
    """The first of ``adversaries`` is the default, and so are the first ``plays`` worlds."""

    summary: str
    plays: int
    worlds: tuple[str, ...]
    queries: int
    adversaries: tuple[str, ...]
    options: tuple[str, ...] = ()


_CIRCUITS = ("unitary", "layered")
_MOVES = ("protocol", "script")
_PROGRAMS = (
    *("real", "simulated", "no_cache", "one_cache", "flag_zero", "no_signature_check"),
    *(f"hybrid{number}" for number in range(1, 12)),
)
_QLP = ("honest", "undo", "replay_old", "reuse_serial", "ciphertext_probe", "other_serial", *_MOVES)


def _token_games(*scripts: str) -> dict[str, GameInfo]:
    players = (*_CIRCUITS, "honest", "undo", "fork", *scripts, *_MOVES)
    public = ("verification",)
    return {
        "distinguish": GameInfo("tell two program oracles apart", 2, _PROGRAMS, 2, players, public),
        "forge": GameInfo("sign 0 and 1 under one serial", 1, _PROGRAMS, 0, _CIRCUITS, public),
    }


def _on_leq(summary: str, queries: int, script: str) -> GameInfo:
    return GameInfo(summary, 1, ("ideal",), queries, (*_CIRCUITS, script, *_MOVES), ("step",))


_SIMULATION = GameInfo(
    "tell the two-mode LEQ oracle from its simulator", 2, ("ideal", "simulated"), 2, _CIRCUITS
)

CONSTRUCTIONS: dict[str, tuple[str, dict[str, GameInfo]]] = {
    "otp": ("one-time program from subspace tokens", _token_games()),
    "osp": ("one-shot program from coset or ideal tokens", _token_games("two_tokens")),
    "leq": (
        "RAM program in the ideal world",
        {
            "distinguish": GameInfo(
                "tell the hybrid oracle from its simulator",
                2,
                ("hybrid", "simulated"),
                3,
                (*_CIRCUITS, "honest", "undo", "fork", "blank_cell", *_MOVES),
            ),
            "rewind": _on_leq("learn an output and undo its step", 2, "rewind"),
            "fork": _on_leq("learn the outputs of two inputs at one step", 3, "fork"),
        },
    ),
    "qlp": (
        "query-limited RAM program",
        {
            "distinguish": GameInfo(
                "tell the program from its simulator",
                2,
                ("real", "simulated", "hybrid"),
                3,
                (*_QLP, "fork"),
            ),
            "fork": GameInfo("continue one state in two ways", 1, ("real",), 3, ("fork", *_QLP)),
            "dc_unforg": GameInfo(
                "hold a certificate that the database does not explain",
                1,
                ("real",),
                3,
                ("fork", *_MOVES),
            ),
        },
    ),
    "pay_per_use": (
        "program that proves what its use has cost",
        {
            "distinguish": _SIMULATION,
            "soundness": GameInfo(
                "hold a receipt for the wrong cost",
                1,
                ("simulated",),
                3,
                ("prove_rewind", "honest", *_MOVES),
            ),
        },
    ),
    "transfer": ("program that moves by classical messages", {"distinguish": _SIMULATION}),
    "oss": (
        "one-shot signatures from a blind-unforgeable scheme",
        {
            "forge": GameInfo(
                "sign two messages under one serial", 1, ("real",), 3, ("fork", "honest", *_MOVES)
            )
        },
    ),
    "turing": ("one-time program for a Turing machine (evaluate only)", {}),
    "custom": ("a game from your own Python file", {}),
}
