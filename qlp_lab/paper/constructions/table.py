"""The constructions' folders, and how the layers above find their files."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from qlp_lab.errors import InputError
from qlp_lab.paper.constructions.shared.interface import Construction

FOLDERS = ("otp", "osp", "leq", "qlp", "pay_per_use", "transfer", "oss", "turing", "custom")
"""The first construction is the default."""
OWN = "custom"
"""The construction that takes a user's game."""

SECTIONS: dict[str, type[Construction]] = {
    name: import_module(f"{__package__}.{name}.config").SECTION for name in FOLDERS
}
SCRIPTS = {name: what for section in SECTIONS.values() for name, what in section.scripts.items()}


def part(construction: Construction, file: str, lack: str) -> Any:
    """Import a module of a construction. ``lack`` is how the error describes its absence."""
    having = [name for name in FOLDERS if find_spec(f"{__package__}.{name}.{file}")]
    if construction.name not in having:
        raise InputError(
            f"construction.name is '{construction.name}', which has {lack}. Use one of: "
            f"{', '.join(having)}."
        )
    return import_module(f"{__package__}.{construction.name}.{file}")
