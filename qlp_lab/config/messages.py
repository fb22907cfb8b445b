"""Turn pydantic's errors into one sentence that names the line, the key, the value and the fix."""

import re
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from qlp_lab.config.reader import KeyPath
from qlp_lab.errors import shown, suggest
from qlp_lab.paper.constructions.shared.fields import KeyValueError, Section

_FIXES = {
    "int": "Use a whole number",
    "float": "Use a number",
    "finite": "Use a finite number",
    "bool": "Use true or false",
    "string": "Use text, in quotes",
    "list": "Use a list, such as [a, b]",
    "dict": "Use keys with values, such as {key: value}",
    "model": "Use keys with values, such as {key: value}",
}


def problems(error: ValidationError, raw: Any) -> list[tuple[KeyPath, str, bool]]:
    """For each bad key: its path, what to say, and whether it is a key that is not known."""
    found: dict[KeyPath, tuple[str, bool]] = {}
    for item in error.errors():
        path, model = _locate(item["loc"], raw, item["type"] == "missing")
        cause = item.get("ctx", {}).get("error")
        value = item["input"]
        if isinstance(cause, KeyValueError):
            path, value = (*path, *cause.key.split(".")), cause.value
        key = ".".join(map(str, path))[:200] or "the config"
        if item["type"] == "extra_forbidden":
            keys = [field.alias or name for name, field in model.model_fields.items()]
            text = f"unknown key '{key}'. {suggest(path[-1], keys)}"
        elif item["type"] == "missing":
            text = f"{key} is missing. Add it."
        elif value is ...:
            text = f"{key}: {cause}"
        else:
            text = f"{key} is {shown(value)}. {_fix(item, value).rstrip('.')}."
        if path in found and item["type"] == "literal_error":  # The other half of "a number or".
            text = f"{found[path][0][:-1]}, or {item['ctx']['expected']}."
        elif path in found or any(path[: len(other)] == other != () for other in found):
            continue
        found[path] = text, item["type"] == "extra_forbidden"
    return [(path, *rest) for path, rest in found.items()]


def _fix(item: Any, value: Any) -> str:
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d{1,30},\d{1,30}(e-?\d{1,4})?", value):
        return f"Write numbers without a comma, such as {value.replace(',', '.')} or 1000"
    if item["type"] == "value_error":
        return str(item["ctx"]["error"])
    return _FIXES.get(item["type"].split("_")[0], item["msg"].replace("Input should", "It should"))


def _locate(location: KeyPath, raw: Any, missing: bool) -> tuple[KeyPath, type[Section]]:
    """The path without pydantic's own labels, and the section that holds its last key."""
    sections = {model.__name__: model for model in _sections(Section)}
    model = holder = sections["Config"]
    path: list[str | int] = []
    for part in location:
        is_key = isinstance(raw, dict) and (part in raw or (missing and part == location[-1]))
        if is_key or (isinstance(raw, list | tuple) and isinstance(part, int)):
            path.append(part)
            raw, holder = raw.get(part) if is_key else raw[part], model
            field = model.model_fields.get(str(part))
            model = sections.get(getattr(field and field.annotation, "__name__", ""), model)
        elif part in sections:
            model = sections[str(part)]
    return tuple(path), holder


def _sections(base: type[Section]) -> Iterator[type[Section]]:
    for model in base.__subclasses__():
        yield model
        yield from _sections(model)
