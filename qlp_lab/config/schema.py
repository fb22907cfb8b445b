"""A whole config. Validation also fills in the defaults that depend on other sections."""

import os
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from qlp_lab.config.reader import SURROGATE
from qlp_lab.config.values import require_readable
from qlp_lab.errors import ignored, shown
from qlp_lab.paper.constructions.shared.fields import (
    ImportPath,
    KeyValueError,
    Real,
    Section,
    Whole,
    folded,
    one_of,
)
from qlp_lab.paper.constructions.shared.interface import Construction, GameInfo, GameSection
from qlp_lab.paper.constructions.table import FOLDERS, SCRIPTS, SECTIONS
from qlp_lab.results import Notices

ADVERSARIES = {
    "unitary": "a trained unitary before each query, and the best measurement after the last",
    "layered": "StronglyEntanglingLayers before each query and before one wire is measured",
    "custom": "like layered, with the gates of your own function in place of the layers",
    "optimal": "the solver's strategy as a circuit: solved, not trained",
    "protocol": "a search over a short menu of scripts",
    "script": "plays the list under adversary.moves",
    **SCRIPTS,
}
Auto = Annotated[Literal["auto"], BeforeValidator(folded)]


class Trained(Section):
    """An adversary that applies a circuit to its own wires in each turn."""

    work_qubits: Annotated[Whole, Field(ge=0, le=64)] | Auto = 1
    """How many wires it has beside the game's. auto adds wires until the value stops rising."""
    max_work_qubits: Whole = Field(4, ge=1, le=64)
    """The most work qubits that auto tries."""


class UnitaryAdversary(Trained):
    name: Literal["unitary"] = "unitary"


class LayeredAdversary(Trained):
    name: Literal["layered"] = "layered"
    layers: Whole = Field(4, ge=1, le=10_000)
    """The number of layers in each turn, that is, before each query and after the last."""


_Size = Annotated[Whole, Field(ge=1)] | Annotated[Literal["wires"], BeforeValidator(folded)]


class CustomAdversary(Trained):
    name: Literal["custom"] = "custom"
    import_: ImportPath = Field(alias="import")
    """'file.py:name' of a function of (weights, wires) that applies the gates of one turn, or of a
    torch module, or its class, whose forward takes (wires, turn)."""
    shape: list[_Size] | None = None
    """For a function, the shape of one turn's weights. The word wires stands for their number."""


class OptimalAdversary(Trained):
    name: Literal["optimal"] = "optimal"
    work_qubits: Annotated[Whole, Field(ge=0, le=64)] | Auto = "auto"
    """How many wires it has beside the game's. auto adds them until it matches the solver."""
    max_work_qubits: Whole = Field(12, ge=1, le=64)
    """The most work qubits that auto tries."""


class ProtocolAdversary(Section):
    name: Literal["protocol"] = "protocol"


class OwnScript(Section):
    name: Literal["script"] = "script"
    moves: list[str] = Field(max_length=15)
    """The moves to play, in order, such as [ask 1, ask 2]."""


class NamedScript(Section):
    name: Literal[tuple(SCRIPTS)]  # type: ignore[valid-type]


def _path_as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class Optimiser(Section):
    steps: Whole = Field(300, ge=1)
    """The most training steps in one restart. L-BFGS stops sooner if the value stops rising."""
    restarts: Whole = Field(4, ge=1)
    """How many times to train, each time from new random weights. The best result counts."""
    start: Annotated[str | None, BeforeValidator(_path_as_text)] = None
    """The folder of a finished run. The first restart begins at that run's weights."""


class LBFGS(Optimiser):
    name: Literal["lbfgs"] = "lbfgs"


class Adam(Optimiser):
    name: Literal["adam"] = "adam"
    learning_rate: Real = Field(0.05, gt=0)
    """Adam's step size."""


PART_SECONDS = 120.0
"""The time for each part of a job that has no ``limits.seconds``."""


class Limits(Section):
    memory_gb: Real = Field(8, gt=0)
    """The most memory that a job may use, in GB. A job that needs more is refused or stopped."""
    max_amplitudes: Whole = Field(20_000_000, ge=1)
    """The sparse engine stops if a state has more non-zero amplitudes than this."""
    seconds: Real | None = Field(None, gt=0)
    """The time allowed for the whole job. Without it, each verdict, bound or drawing gets 120
    seconds, and training and evaluate have no limit."""
    replay_seconds: Real = Field(20, ge=0)
    """The time allowed for checking the trained adversary on lightning. 0 skips the check."""


if TYPE_CHECKING:
    Adversary = (
        UnitaryAdversary
        | LayeredAdversary
        | CustomAdversary
        | OptimalAdversary
        | ProtocolAdversary
        | OwnScript
        | NamedScript
    )
    Optimizer = LBFGS | Adam
    AnyConstruction = Construction
else:
    Adversary = one_of(
        UnitaryAdversary,
        LayeredAdversary,
        CustomAdversary,
        OptimalAdversary,
        ProtocolAdversary,
        OwnScript,
        NamedScript,
    )
    Optimizer = one_of(LBFGS, Adam)
    AnyConstruction = one_of(*SECTIONS.values())


class Config(Section):
    """One experiment of qlp-lab."""

    name: str | None = None
    """A title for folders and reports. Default: the file's name."""
    notes: str = ""
    """Free text for reports."""
    construction: AnyConstruction = SECTIONS[FOLDERS[0]].model_validate({})
    game: GameSection = Field(default_factory=GameSection)
    adversary: Adversary = UnitaryAdversary()
    optimizer: Optimizer = LBFGS()
    seed: Whole = Field(0, ge=0, lt=2**63)
    """Fixes the starting weights, the sampled keys and the outcomes of measurements."""
    torch_device: str = "cpu"
    """Where the compiled engine runs, such as cuda."""
    limits: Limits = Limits()
    sweep: dict[str, list[Any]] = {}
    """For qlp-lab sweep: a list of values for each config key, such as game.queries: [1, 2]."""

    @field_validator("name", "notes")
    @classmethod
    def _unicode(cls, text: str | None, info: ValidationInfo) -> str | None:
        """Python passes on bytes that are not UTF-8 as surrogates, which no file can hold."""
        if not text or not SURROGATE.search(text):
            return text
        mended = SURROGATE.sub("\ufffd", text)
        ignored(
            f"{info.field_name} is {shown(text)}, which is not UTF-8. It becomes {shown(mended)}."
        )
        return mended

    @model_validator(mode="before")
    @classmethod
    def _default_adversary(cls, raw: Any) -> Any:
        """Fill in the game's default adversary. A malformed section is reported later."""
        if not isinstance(raw, dict):
            return raw
        _, info = game_of(raw)
        adversary = raw.get("adversary", {})
        if info and isinstance(adversary, dict):
            return raw | {"adversary": {"name": info.adversaries[0]} | adversary}
        return raw

    @model_validator(mode="after")
    def _resolve_game(self) -> Self:
        game = self.game
        self.construction.resolve(game, getattr(self.adversary, "moves", ()))
        info = self.construction.games.get(str(game.name))
        for key in ("verification", "step", "slots", "serials"):
            value = getattr(game, key)
            is_option = key in (info.options if info else self.construction.game_options)
            if value != GameSection.model_fields[key].default and not is_option:
                raise KeyValueError(f"game.{key}", value, "This game has no such option")
        if info and self.adversary.name not in info.adversaries:
            fix = f"It cannot play this game. Choose from: {', '.join(info.adversaries)}"
            raise KeyValueError("adversary.name", self.adversary.name, fix)
        is_auto = getattr(self.adversary, "work_qubits", None) == "auto"
        if self.optimizer.start and is_auto and is_trained(self.adversary):
            fix = "The weights of optimizer.start fit one number of work qubits. Give that number"
            raise KeyValueError("adversary.work_qubits", "auto", fix)
        require_readable(self.plain() | {"sweep": None})
        return self

    def notices(self) -> Notices:
        """Say if this config's game has a control, and which reading of the paper it follows."""
        return self.construction.notices(self.game)

    def plain(self) -> dict[str, Any]:
        """Every key with its value, as a file would have them."""
        return _name_first(self.model_dump(by_alias=True, exclude_none=True))


def is_trained(adversary: Section) -> bool:
    """Whether the section ``optimizer`` applies to this adversary."""
    return not isinstance(adversary, OptimalAdversary | OwnScript | NamedScript)


def json_schema() -> dict[str, Any]:
    """The JSON schema of a config. A section may omit its name, so oneOf becomes anyOf."""

    def relaxed(node: Any) -> Any:
        if isinstance(node, dict):
            return {"anyOf" if key == "oneOf" else key: relaxed(v) for key, v in node.items()}
        return [relaxed(item) for item in node] if isinstance(node, list) else node

    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **relaxed(Config.model_json_schema())}


def game_of(raw: dict[str, Any]) -> tuple[str | None, GameInfo | None]:
    """The game that a config names before it is checked, and what is known of it."""
    section = SECTIONS.get(name_of(raw.get("construction")) or FOLDERS[0], Construction)
    name = name_of(raw.get("game")) or next(iter(section.games), None)
    return name, section.games.get(str(name))


def name_of(section: Any) -> str | None:
    name = section.get("name") if isinstance(section, dict) else section
    return folded(name) if isinstance(name, str) else None


def _name_first(section: dict[str, Any]) -> dict[str, Any]:
    ordered = sorted(section.items(), key=lambda item: item[0] != "name")
    own = ("options", "initial_state")  # The user's, which keep their order.
    return {k: _name_first(v) if isinstance(v, dict) and k not in own else v for k, v in ordered}
