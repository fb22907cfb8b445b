"""The user's file and the modules that it imports from its folder, found without running it."""

import ast
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from qlp_lab.errors import InputError

SOURCE_FILE, MODULES = "source.py", "source_modules"
ANSATZ = "ansatz_source"
"""The subfolder of a run that keeps the same two for the ansatz of a ``custom`` adversary."""
MEMORY = "<memory>"
"""Stands in a config for the module of a game or an ansatz that was passed as a Python object."""
ENTRY = "qlp_lab_entry"
"""A module that needs its package is kept in it, and ``source.py`` imports it under this name."""
_INSTALLED = {"qlp_lab", "numpy", "scipy", "torch", "pennylane", *sys.builtin_module_names}
_ANY = "*"


class File(NamedTuple):
    path: Path
    data: bytes


@dataclass(frozen=True)
class Code:
    """A user's files. They are read once, so that the same bytes are hashed, run and stored."""

    main: File
    modules: dict[str, File]
    """By their paths from the folder, such as ``tools/__init__.py``."""

    def files(self) -> dict[str, bytes]:
        """The contents of the files, by their paths in a run folder."""
        kept = {f"{MODULES}/{name}": file.data for name, file in sorted(self.modules.items())}
        return {SOURCE_FILE: self.main.data, **kept}


def find(module: str, folders: Sequence[Path]) -> Code | None:
    """``module`` is ``path/to/file.py`` or ``dotted.name``."""
    stem, is_path = module.replace(".", "/"), module.endswith(".py")
    names = [module] if is_path else [f"{stem}.py", f"{stem}/__init__.py"]
    for folder in folders:
        for name in names[: 1 if stem.partition("/")[0] in _INSTALLED else 2]:
            if os.path.isfile(folder / name):
                return _gather((folder / name).resolve(), None if is_path else folder.resolve())
    return None


def _gather(path: Path, base: Path | None) -> Code:
    main, kept = _read(path), path.with_name(MODULES)
    if path.name == SOURCE_FILE and kept.is_dir():
        return Code(main, {p.relative_to(kept).as_posix(): _read(p) for p in kept.rglob("*.py")})
    imports = _imports(main.data)
    relative = max((len(name) - len(name.lstrip(".")) for name in imports), default=0)
    if base is None or not path.is_relative_to(base):
        base = path.parents[min(relative, len(path.parents) - 1)]
        while relative and (base / "__init__.py").is_file() and base != base.parent:
            base = base.parent
    *package, stem = path.relative_to(base).with_suffix("").parts
    tops = {name.partition(".")[0] for name in imports}
    named = (
        package and package[0] not in _INSTALLED and all(map(str.isidentifier, [*package, stem]))
    )
    if named and (relative or stem == "__init__" or package[0] in tops):
        dotted = ".".join([*package, stem]).removesuffix(".__init__")
        main = File(path.with_name(f"<{dotted}>"), f"import {dotted} as {ENTRY}\n".encode())
    roots = [path.parent, base] if main.path == path else [base, path.parent]
    modules: dict[str, File] = {}
    waiting = [("", main)]
    while waiting:
        importer, file = waiting.pop()
        for name in _imports(file.data):
            parts = _absolute(name, importer)
            standard = parts[0] in sys.stdlib_module_names  # Not hidden by a file in a package.
            for found, place in _places(parts, [base] if standard else roots):
                own_namesake = place == file.path and place.stem in sys.stdlib_module_names
                if found not in modules and not own_namesake:
                    modules[found] = _read(place)
                    waiting.append((found, modules[found]))
    return Code(main, modules)


def _read(path: Path) -> File:
    try:
        return File(path, path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Make it readable.") from None


@lru_cache(256)
def _imports(data: bytes) -> tuple[str, ...]:
    """Every dotted name that may be imported, at any depth. A computed one ends in ``*``."""
    try:
        tree = ast.parse(data)
    except (SyntaxError, ValueError, RecursionError):  # Running the file reports it.
        return ()
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            start = "." * node.level + (f"{node.module}." if node.module else "")
            names += [start + alias.name for alias in node.names]
        elif isinstance(node, ast.Call):
            called = getattr(node.func, "attr", getattr(node.func, "id", None))
            if called in ("import_module", "__import__"):
                first = node.args[0] if node.args else None
                names.append(str(first.value) if isinstance(first, ast.Constant) else _ANY)
    return tuple(names)


def _absolute(name: str, importer: str) -> list[str]:
    level = len(name) - len(name.lstrip("."))
    return [*importer.split("/")[:-level], *name[level:].split(".")]


def _places(parts: list[str], roots: list[Path]) -> Iterator[tuple[str, Path]]:
    """The files that importing this name runs, from the first root that has any."""
    for root in roots:
        found: list[Path] = []
        here = root
        for part in parts:
            if part == _ANY:
                found += here.glob("*.py")
                found += [p for i in here.glob("*/__init__.py") for p in i.parent.rglob("*.py")]
            elif not part.isidentifier():
                break
            elif os.path.isfile(here / part / "__init__.py"):
                found.append(here / part / "__init__.py")
            elif os.path.isfile(here / f"{part}.py"):
                found.append(here / f"{part}.py")
                break
            here /= part
        for path in found:
            name = path.relative_to(root)
            if name.with_suffix("").parts[0] not in _INSTALLED and path.is_file():
                yield name.as_posix(), path
        if found:
            return
