"""A whole config. Validation also fills in the defaults that depend on other sections."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from qlp_lab.errors import suggest
from qlp_lab.runs.config.catalog import CONSTRUCTIONS, SCRIPTS, GameInfo
from qlp_lab.runs.config.constructions import LEQ, OTP, Construction, Custom
from qlp_lab.runs.config.fields import KeyValueError, Real, Section, Whole, folded, one_of

Auto = Annotated[Literal["auto"], BeforeValidator(folded)]


class GameSection(Section):
    name: Annotated[str | None, BeforeValidator(folded)] = None
    """Default: the construction's first game."""
    worlds: list[str] | None = None
    """Two to tell apart, or one to win in."""
    queries: Whole | None = Field(None, ge=0, le=1000)
    """Oracle calls of a trained adversary. A script makes its own."""
    verification: bool = False
    """Grant the oracles that stand for the public key. Their calls count as queries."""
    step: Whole = Field(1, ge=1, le=12)
    """The step that is rewound or forked on the LEQ oracle."""
    keys: (
        Annotated[Whole, Field(ge=1, le=10**6)]
        | Annotated[Literal["auto", "all"], BeforeValidator(folded)]
    ) = "auto"
    """all, or how many to sample for training. auto: all if at most 2000, else 32 (moves: 1)."""
    fresh_keys: Whole | None = Field(None, ge=2, le=10**6)
    """After training on a sample, how many new keys give the value. Default 128 (moves: 2)."""

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value


class Trained(Section):
    work_qubits: Annotated[Whole, Field(ge=0, le=64)] | Auto = 1
    """Wires of its own. auto raises the number until the value stops rising."""
    max_work_qubits: Whole = Field(4, ge=1, le=64)
    """Where auto gives up."""


class UnitaryAdversary(Trained):
    name: Literal["unitary"] = "unitary"


class LayeredAdversary(Trained):
    name: Literal["layered"] = "layered"
    layers: Whole = Field(4, ge=1, le=10_000)
    """Layers in each move."""


class ProtocolAdversary(Section):
    name: Literal["protocol"] = "protocol"


class OwnScript(Section):
    name: Literal["script"] = "script"
    moves: list[str] = Field(max_length=15)
    """The game's named moves, in order."""


class NamedScript(Section):
    name: Literal[tuple(name for name in SCRIPTS if name != "script")]  # type: ignore[valid-type]


class Optimiser(Section):
    steps: Whole = Field(300, ge=1)
    """The most steps in one restart. L-BFGS stops sooner once the value stalls."""
    restarts: Whole = Field(4, ge=1)
    """Independent seeded starts. The best counts."""


class LBFGS(Optimiser):
    name: Literal["lbfgs"] = "lbfgs"


class Adam(Optimiser):
    name: Literal["adam"] = "adam"
    learning_rate: Real = Field(0.05, gt=0)
    """The step size."""


class Limits(Section):
    memory_gb: Real = Field(8, gt=0)
    """A job that would need more is refused, and one that outgrows it is stopped."""
    max_amplitudes: Whole = Field(20_000_000, ge=1)
    """The sparse engine stops past this."""
    seconds: Real = Field(120, gt=0)
    """For the whole job. The default is for each part, and leaves out training and evaluate."""
    replay_seconds: Real = Field(20, ge=0)
    """The estimated time that the replay on lightning may take. 0 skips it."""


if TYPE_CHECKING:
    Adversary = UnitaryAdversary | LayeredAdversary | ProtocolAdversary | OwnScript | NamedScript
    Optimizer = LBFGS | Adam
else:
    Adversary = one_of(
        UnitaryAdversary, LayeredAdversary, ProtocolAdversary, OwnScript, NamedScript
    )
    Optimizer = one_of(LBFGS, Adam)


class Config(Section):
    """One experiment of qlp-lab."""

    name: str | None = None
    """A title for folders and reports. Default: the file's name."""
    notes: str = ""
    """Free text for reports."""
    construction: Construction = OTP()
    game: GameSection = Field(default_factory=GameSection)
    adversary: Adversary = UnitaryAdversary()
    optimizer: Optimizer = LBFGS()
    seed: Whole = Field(0, ge=0, lt=2**63)
    """Fixes starting points, sampled keys and measurements."""
    torch_device: str = "cpu"
    """Where the compiled engine runs, such as cuda."""
    limits: Limits = Limits()
    sweep: dict[str, list[Any]] = {}
    """For qlp-lab sweep: a list of values for each dotted key."""

    @model_validator(mode="before")
    @classmethod
    def _default_adversary(cls, raw: Any) -> Any:
        """The default depends on the game. Anything malformed is left for its own field."""
        if not isinstance(raw, dict):
            return raw
        _, games = CONSTRUCTIONS.get(name_of(raw.get("construction")) or "otp", ("", {}))
        info = games.get(name_of(raw.get("game")) or next(iter(games), ""))
        adversary = raw.get("adversary", {})
        if info and isinstance(adversary, dict):
            return raw | {"adversary": {"name": info.adversaries[0]} | adversary}
        return raw

    @model_validator(mode="after")
    def _resolve_game(self) -> Self:
        construction, game = self.construction, self.game
        games = CONSTRUCTIONS[construction.name][1]
        if games:
            game.name = game.name or next(iter(games))
            if game.name not in games:
                raise KeyValueError("game.name", game.name, suggest(game.name, games))
            self._resolve(games[game.name])
        elif isinstance(construction, Custom) and game.name not in (None, "distinguish", "win"):
            raise KeyValueError("game.name", game.name, suggest(game.name, ["distinguish", "win"]))
        for key in ("verification", "step"):
            applies = game.name in games and key in games[game.name].options
            if not applies and getattr(game, key) != GameSection.model_fields[key].default:
                raise KeyValueError(
                    f"game.{key}", getattr(game, key), "This game has no such option"
                )
        return self

    def _resolve(self, info: GameInfo) -> None:
        game = self.game
        default = list(info.worlds[: info.plays])
        game.worlds = default if game.worlds is None else [folded(name) for name in game.worlds]
        for world in game.worlds:
            if world not in info.worlds:
                raise KeyValueError("game.worlds", world, suggest(world, info.worlds))
        if not len(game.worlds) == len(set(game.worlds)) == info.plays:
            wanted = "one world" if info.plays == 1 else "two different worlds"
            raise KeyValueError("game.worlds", game.worlds, f"Name {wanted}, such as {default}")
        if game.queries is None:
            game.queries = info.queries + game.step - 1
        if isinstance(self.construction, LEQ) and "step" in info.options:
            if game.step > self.construction.depth:
                raise KeyValueError("game.step", game.step, "Use at most construction.depth")
            if not game.step <= game.queries <= 15:
                raise KeyValueError("game.queries", game.queries, f"Use {game.step} to 15")
        if self.adversary.name not in info.adversaries:
            fix = f"It cannot play this game. Choose from: {', '.join(info.adversaries)}"
            raise KeyValueError("adversary.name", self.adversary.name, fix)

    def plain(self) -> dict[str, Any]:
        """Every key with its value, as a file would have them."""
        return _name_first(self.model_dump(by_alias=True, exclude_none=True))


def json_schema() -> dict[str, Any]:
    """For editors. A section may leave out its name, so its alternatives may overlap."""

    def relaxed(node: Any) -> Any:
        if isinstance(node, dict):
            return {"anyOf" if key == "oneOf" else key: relaxed(v) for key, v in node.items()}
        return [relaxed(item) for item in node] if isinstance(node, list) else node

    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **relaxed(Config.model_json_schema())}


def name_of(section: Any) -> str | None:
    name = section.get("name") if isinstance(section, dict) else section
    return folded(name) if isinstance(name, str) else None


def _name_first(section: dict[str, Any]) -> dict[str, Any]:
    ordered = sorted(section.items(), key=lambda item: item[0] != "name")
    own = ("options", "initial_state")  # The user's, which keep their order.
    return {k: _name_first(v) if isinstance(v, dict) and k not in own else v for k, v in ordered}
