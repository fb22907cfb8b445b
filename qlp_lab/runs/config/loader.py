"""From a config's name or path, and overrides, to a checked job."""

import copy
import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from qlp_lab.engines.profiles import profile
from qlp_lab.errors import InputError, suggest
from qlp_lab.runs.config.fields import folded
from qlp_lab.runs.config.messages import problems
from qlp_lab.runs.config.reader import Document, KeyPath, parse, read_file
from qlp_lab.runs.config.schema import Config
from qlp_lab.shipped import shipped

SOURCE_FILE = "source.py"
Overrides = Iterable[str] | Mapping[str, Any]
ConfigSource = str | os.PathLike[str] | Mapping[str, Any]

_ALTERNATIVES = {
    "table": ("name", "import", "size", "inputs", "randomness", "initial_state"),
    "name": ("table", "import", "inputs", "randomness", "initial_state"),
    "import": ("table", "name", "size"),
}


@dataclass(frozen=True)
class Job:
    """A checked config, the device asked for, and the user's file that it imports, if any."""

    config: Config
    device: str = "auto"
    source: Path | None = None

    def portable(self) -> dict[str, Any]:
        """The resolved config as a run folder keeps it, beside a copy of the user's file."""
        plain = self.config.plain()
        del plain["sweep"]
        if self.source and (section := _importer(plain)):
            section["import"] = f"{SOURCE_FILE}:{section['import'].rpartition(':')[2]}"
        return plain

    @property
    def id(self) -> str:
        """A hash of all that decides the result. The name and the notes do not."""
        plain = {k: v for k, v in self.portable().items() if k not in ("name", "notes")}
        content = json.dumps([plain, self.device], sort_keys=True).encode()
        source = self.source.read_bytes() if self.source else b""
        return hashlib.sha256(content + source).hexdigest()[:12]


@dataclass(frozen=True)
class Draft:
    """A config as it was written, not yet checked."""

    document: Document
    origin: str
    folder: Path
    title: str

    def job(self, overrides: Mapping[str, Any], device: str = "auto") -> Job:
        raw, changed = self._overridden(overrides)
        raw.setdefault("name", self.title)
        config = self._validated(raw, changed)
        device = device.lower()
        if device != "auto":
            profile(device).require_installed()
        return Job(config, device, self._find_source(config))

    def _overridden(self, overrides: Mapping[str, Any]) -> tuple[dict[str, Any], set[KeyPath]]:
        raw = copy.deepcopy(self.document.value)
        paths = {key_path(key): value for key, value in overrides.items()}
        for path, value in paths.items():
            section = raw
            for part in path[:-1]:
                inner = section.get(part)
                if not isinstance(inner, dict):
                    inner = section[part] = {"name": inner} if isinstance(inner, str) else {}
                section = inner
            stale: Iterable[str] = ()
            if path[-2:-1] in (("function",), ("program",)):
                stale = _ALTERNATIVES.get(str(path[-1]), ())
            elif path == ("game", "name") and folded(value) != folded(section.get("name")):
                stale = ("worlds", "queries")
            for key in stale:
                if (*path[:-1], key) not in paths:
                    section.pop(key, None)
            section[path[-1]] = copy.deepcopy(value)
        return raw, set(paths)

    def _validated(self, raw: dict[str, Any], changed: set[KeyPath]) -> Config:
        """A section that an override renames loses the file's keys that no longer apply."""
        try:
            return Config.model_validate(raw)
        except ValidationError as error:
            found = problems(error, raw)
        for path, _, unknown in found:
            if unknown and path[:-1] and (*path[:-1], "name") in changed and path not in changed:
                section = raw
                for part in path[:-1]:
                    section = section[str(part)]
                del section[str(path[-1])]
                return self._validated(raw, changed)
        raise InputError(
            "\n".join(f"{self._where(p, changed)}: {text}" for p, text, _ in found[:5])
        )

    def _where(self, path: KeyPath, changed: set[KeyPath]) -> str:
        if any(path[: len(other)] == other or other[: len(path)] == path for other in changed):
            return "override"
        while path and path not in self.document.lines:
            path = path[:-1]
        return f"{self.origin}, line {self.document.lines[path]}" if path else self.origin

    def _find_source(self, config: Config) -> Path | None:
        """The file to import. None if there is no import, or it names an installed module."""
        section = _importer(config.plain())
        if section is None:
            return None
        module = section["import"].rpartition(":")[0]
        name = module if module.endswith(".py") else module.replace(".", "/") + ".py"
        for folder in (self.folder, Path.cwd()):
            if (folder / name).is_file():
                return (folder / name).resolve()
        if module.endswith(".py"):
            raise InputError(
                f"{self.origin}: import is '{section['import']}', and there is no file {module}. "
                "Put it beside the config or in the working folder."
            )
        return None


def load(config: ConfigSource, overrides: Overrides = (), device: str = "auto") -> Job:
    return draft(config).job(parse_overrides(overrides), device)


def draft(config: ConfigSource) -> Draft:
    if isinstance(config, Mapping):
        return Draft(Document(dict(config), {}), "config", Path.cwd(), "run")
    path, known = Path(config), shipped("configs")
    origin = str(path)
    if not os.path.isfile(path):
        name = folded(origin).removesuffix(".yaml")
        if name not in known:
            raise InputError(
                f"there is no config file or shipped config '{origin}'. {suggest(name, known)}"
            )
        path = known[name]
    document = read_file(path)
    if document.value is None:
        raise InputError(f"{origin}: the file is empty. Start from a shipped config: qlp-lab list.")
    if not isinstance(document.value, dict):
        raise InputError(f"{origin}: a config is keys with values, such as 'seed: 0'.")
    return Draft(document, origin, path.parent, path.stem)


def parse_overrides(overrides: Overrides) -> dict[str, Any]:
    if isinstance(overrides, Mapping):
        return dict(overrides)
    parsed = {}
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals or not all(key.split(".")):
            raise InputError(f"the override '{override}' is not KEY=VALUE, such as game.queries=3.")
        is_text = key_path(key) in (("name",), ("notes",))
        parsed[key] = text if is_text else parse(text, f"override {key}", key_path(key)).value
    return parsed


def key_path(key: str) -> KeyPath:
    """Keys are in any letter case, except those of a user's own function."""
    if key.lower().startswith("sweep."):
        return "sweep", key.partition(".")[2]
    parts = key.strip().split(".")
    own = 2 if key.lower().startswith("construction.options.") else len(parts)
    return (*(part.lower() for part in parts[:own]), *parts[own:])


def _importer(plain: dict[str, Any]) -> dict[str, Any] | None:
    construction = plain["construction"]
    sections = construction, construction.get("function", {}), construction.get("program", {})
    return next((section for section in sections if "import" in section), None)
