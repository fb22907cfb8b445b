"""From a config's name or path, and overrides, to a checked job."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from qlp_lab.config import start
from qlp_lab.config.job import Job, importer
from qlp_lab.config.messages import problems
from qlp_lab.config.reader import Document, KeyPath, is_own, key_path, parse, read_file
from qlp_lab.config.relevance import of_another_kind, useless
from qlp_lab.config.schema import Config, game_of, is_trained, name_of
from qlp_lab.config.values import native
from qlp_lab.engines.profiles import resolve
from qlp_lab.errors import Caller, InputError, flag, ignored, shown, suggest
from qlp_lab.paper.constructions.shared.fields import folded
from qlp_lab.shipped import shipped
from qlp_lab.usercode import outside, sources

Overrides = Iterable[str] | Mapping[str, Any]
ConfigSource = str | os.PathLike[str] | Mapping[str, Any]

_ALTERNATIVES = {
    "table": ("name", "import", "size", "inputs", "randomness", "initial_state"),
    "name": ("table", "import", "inputs", "randomness", "initial_state"),
    "import": ("table", "name", "size"),
}


Unused = dict[KeyPath, tuple[Any, str]]
"""Keys with no effect, each with its value and the reason."""


@dataclass(frozen=True)
class Draft:
    """A config as it was written, not yet checked."""

    document: Document
    origin: str
    folder: Path
    title: str
    is_shipped: bool = False
    objects: dict[str, Any] = field(default_factory=dict)
    """What the config's imports from ``<memory>`` stand for."""
    weights: start.Start | None = None
    """The weights of an ``Adversary``, which take the place of ``optimizer.start``."""
    fixed: tuple[KeyPath, ...] = ()
    """The keys that those objects decide, and so no override may set."""

    def job(self, overrides: Mapping[str, Any], device: str = "auto") -> Job:
        """Apply the overrides and check the config. Warnings are left in ``Job.unused``."""
        unused: Unused = {}
        raw, changed = self._overridden(overrides, unused)
        raw["name"] = self.title if raw.get("name") is None else raw["name"]
        config = self._validated(raw, changed, unused)
        if not isinstance(device, str):
            raise InputError(f"device is {shown(device)}. Give a device's name, or 'auto'.")
        device = device.lower()
        if device != "auto":
            resolve(device, flag("device")).require_installed()
        for path, value, is_default, why in useless(config, device):
            if path in changed or not is_default:  # A stored config lists every default.
                unused[path] = value, why
        for path in self.document.blank:
            if not _touches(path, changed):
                unused[path] = None, "the key has no value, so the default is used"
        warnings = {}
        for path, (value, why) in unused.items():
            if not self.is_shipped or _touches(path, changed):
                key, where = ".".join(map(str, path)), self._where(path, changed)
                warnings[key] = f"{where}: {key} is {shown(value)}, which has no effect: {why}."
        plain, weights = config.plain(), self.weights
        code, unhashed = self._find_code(importer(plain))
        ansatz_code, unhashed_ansatz = self._find_code(plain["adversary"])
        if config.optimizer.start and not weights and is_trained(config.adversary):
            weights = start.read(config.optimizer.start, (self.folder, Path.cwd()))
        return Job(
            config,
            device,
            code,
            warnings,
            unhashed or unhashed_ansatz,
            ansatz_code=ansatz_code,
            start=weights,
            objects=self.objects,
        )

    def _overridden(
        self, overrides: Mapping[str, Any], unused: Unused
    ) -> tuple[dict[str, Any], set[KeyPath]]:
        raw = native(self.document.value)
        paths = {key_path(str(key)): value for key, value in overrides.items()}
        game, _ = game_of(raw)
        for path, value in paths.items():
            if any(path[: len(key)] == key for key in self.fixed):
                raise InputError(
                    f"override: {'.'.join(map(str, path))} is {shown(value)}, but the "
                    f"{self.title} that you passed decides that. Change the {self.title} itself."
                )
            section = _section(raw, path)
            stale: Iterable[str] = ()
            if path[:-1] in (("construction", "function"), ("construction", "program")):
                stale = _ALTERNATIVES.get(str(path[-1]), ())
            elif path == ("game", "name") and game and folded(value) != game:
                _, info = game_of(raw | {"game": value})
                options = info.options if info else ()
                stale = {"worlds", "queries", "slots", "serials"} - set(options)
            elif path == ("adversary", "name") and name_of(value) != name_of(section):
                # A search's number of work qubits must not cut the solver's strategy.
                stale = ("work_qubits", "max_work_qubits") * (name_of(value) == "optimal")
            for key in stale:
                if (*path[:-1], key) not in paths and key in section:
                    dropped = section.pop(key)
                    if key not in _ALTERNATIVES:
                        unused[*path[:-1], key] = dropped, f"an override sets {'.'.join(path)}"
            section[path[-1]] = native(value)
        return raw, set(paths)

    def _validated(self, raw: dict[str, Any], changed: set[KeyPath], unused: Unused) -> Config:
        """A section that an override renames loses the keys that belong to its other names."""
        try:
            return Config.model_validate(raw)
        except ValidationError as error:
            found = problems(error, raw)
        for path, _, unknown in found:
            renamed = path[:-1] and (*path[:-1], "name") in changed and path not in changed
            if unknown and renamed and of_another_kind(path):
                section = _section(raw, path)
                why = f"the {path[-2]} {shown(section['name'])} has no such key"
                unused[path] = section.pop(path[-1]), why
                return self._validated(raw, changed, unused)
        raise InputError(
            "\n".join(f"{self._where(p, changed)}: {text}" for p, text, _ in found[:5])
        )

    def _where(self, path: KeyPath, changed: set[KeyPath]) -> str:
        if _touches(path, changed):
            return "override"
        while path and path not in self.document.lines:
            path = path[:-1]
        return f"{self.origin}, line {self.document.lines[path]}" if path else self.origin

    def _find_code(self, section: dict[str, Any] | None) -> tuple[sources.Code | None, str | None]:
        """The files that a section imports, and what it imports that the lab cannot hash."""
        if not section or "import" not in section:
            return None, None
        module, _, name = section["import"].rpartition(":")
        if module == sources.MEMORY:
            return None, f"the {name} was passed as a Python object"
        if module == "__main__":
            return None, f"{section['import']} is in a running script or Jupyter notebook"
        code = sources.find(module, (self.folder, Path.cwd()))
        if code is None and module.endswith(".py"):
            raise InputError(
                f"{self.origin}: import is {shown(section['import'])}, and there is no file "
                f"{module[:200]}. Put it beside the config or in the working folder."
            )
        if code is None:
            return None, f"the module '{module}' is not beside the config"
        return code, outside.in_source(code)


def load(config: ConfigSource | Draft, overrides: Overrides = (), device: str = "auto") -> Job:
    written = draft(config)
    job = written.job(parse_overrides(overrides), device)
    for warning in job.unused.values():
        ignored(warning)
    if job.config.sweep:
        command = "qlp-lab sweep" if Caller.is_command_line else "qlp_lab.sweep"
        ignored(f"{written.origin}: the section sweep has no effect here. Use {command}.")
    return job


def draft(config: ConfigSource | Draft) -> Draft:
    if isinstance(config, Draft):
        return config
    if isinstance(config, Mapping):
        return Draft(Document(dict(config), {}), "config", Path.cwd(), "run")
    if not isinstance(config, str | os.PathLike):
        raise InputError(f"config is {shown(config)}. Give a path, a shipped name or a dict.")
    path, known = Path(config), shipped("configs")
    origin = str(path)
    if is_shipped := not os.path.isfile(path):
        name = folded(origin).removesuffix(".yaml")
        if name not in known:
            raise InputError(
                f"there is no config file or shipped config {shown(origin)}. {suggest(name, known)}"
            )
        path = known[name]
    document = read_file(path)
    if document.value is None:
        raise InputError(f"{origin}: the file is empty. Start from a shipped config: qlp-lab list.")
    if not isinstance(document.value, dict):
        raise InputError(f"{origin}: a config needs keys with values, such as 'seed: 0'.")
    return Draft(document, origin, path.parent, path.stem, is_shipped)


def parse_overrides(overrides: Overrides) -> dict[str, Any]:
    if isinstance(overrides, Mapping):
        return dict(overrides)
    if not isinstance(overrides, Iterable):
        raise InputError(f"overrides is {shown(overrides)}. Give a dict, or a list of KEY=VALUE.")
    parsed: dict[str, Any] = {}
    for override in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = str(override).partition("=")
        if not equals or not all(key.split(".")):
            raise InputError(
                f"the override {shown(override)} is not KEY=VALUE, such as game.queries=3."
            )
        path = key_path(key)
        if path in (("name",), ("notes",)):
            value = text
        elif not text.strip():
            raise InputError(
                f"the override {shown(override)} has no value. Put one after the =, or write "
                "null for none."
            )
        else:
            value = parse(text, f"override {key[:200]}", path).value
        for earlier in [k for k in parsed if key_path(k)[: len(path)] == path]:
            if (replaced := parsed.pop(earlier)) != value:
                ignored(
                    f"override: {earlier[:200]} is {shown(replaced)}, which has no effect: "
                    f"{shown(override)} comes after it."
                )
        parsed[key] = value
    return parsed


def _touches(path: KeyPath, others: Iterable[KeyPath]) -> bool:
    return any(path[: len(other)] == other or other[: len(path)] == path for other in others)


def _section(raw: dict[Any, Any], path: KeyPath) -> dict[Any, Any]:
    """The mapping that holds this key, made if need be."""
    for depth, part in enumerate(path[:-1], start=1):
        inner = raw.get(part)
        if not isinstance(inner, dict):
            if inner is not None and is_own(path[:depth]):
                key = ".".join(map(str, path[:depth]))
                raise InputError(
                    f"override: {key} is {shown(inner)}, which has no key {shown(path[depth])}. "
                    f"Give the whole value: {key}=..."
                )
            inner = raw[part] = {"name": inner} if isinstance(inner, str) else {}
        raw = inner
    return raw
