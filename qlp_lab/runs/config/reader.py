"""YAML as people save it, read into plain values with the line of each key."""

import codecs
import re
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from qlp_lab.errors import InputError

MAX_BYTES, MAX_DEPTH, MAX_ALIASES, MAX_VALUES = 256_000, 16, 100, 100_000
KeyPath = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WORDS = {"true": True, "yes": True, "false": False, "no": False, "null": None, "~": None, "": None}
_NUMBER = re.compile(r"[-+]?(\d[\d_]{0,99}\.?\d{0,99}|\.\d{1,99})([eE][-+]?\d{1,4})?", re.ASCII)
_TEXT_KEYS = {("name",), ("notes",)}
_VERBATIM = ("construction", "options"), ("construction", "program", "initial_state")


class Document(NamedTuple):
    value: Any
    lines: dict[KeyPath, int]


def read_file(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Name a YAML file.") from None
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path}: the file is larger than the limit of {MAX_BYTES:,} bytes. Give a large "
            "table by import."
        )
    return parse(_decode(data), str(path))


def parse(text: str, origin: str, at: KeyPath = ()) -> Document:
    """Numbers follow YAML 1.2, so 1e-3 is a number and 010 is ten. Keys are in any letter case."""
    try:
        _check_size(text, origin)
        node = yaml.compose(text, _LOADER)
    except yaml.YAMLError as error:
        raise InputError(_syntax_message(error, text, origin)) from None
    builder = _Builder(origin)
    return Document(builder.build(node, at, 0) if node else None, builder.lines)


def _decode(data: bytes) -> str:
    """Bytes that are not UTF-8 become U+FFFD, which only a comment may hold."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    return data.decode(encoding, errors="replace").rstrip("\x1a\0")


def _check_size(text: str, origin: str) -> None:
    """On the parser's events, before anything recurses."""
    depth = aliases = 0
    for event in yaml.parse(text, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        aliases += isinstance(event, yaml.AliasEvent)
        if depth > MAX_DEPTH or aliases > MAX_ALIASES:
            limit = f"{MAX_DEPTH} levels" if depth > MAX_DEPTH else f"{MAX_ALIASES} aliases"
            line = event.start_mark.line + 1 if event.start_mark else 1
            raise InputError(f"{origin}, line {line}: past the limit of {limit}. Simplify it.")


def _syntax_message(error: yaml.YAMLError, text: str, origin: str) -> str:
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        return f"{origin}: it has a control character, so it is not text. Save it as UTF-8 YAML."
    lines = text.splitlines()
    if mark.line < len(lines) and "\t" in lines[mark.line]:
        return f"{origin}, line {mark.line + 1}: there is a tab. Use spaces in its place."
    for number in (mark.line - 1, mark.line):  # The parser may notice it one line late.
        if 0 <= number < len(lines) and "\N{NO-BREAK SPACE}" in lines[number]:
            return f"{origin}, line {number + 1}: there is a no-break space. Use a plain one."
    problem = getattr(error, "problem", "not YAML")
    if "nesting depth" in problem:  # libyaml looks ahead, so it may notice first.
        return f"{origin}, line {mark.line + 1}: past the limit of {MAX_DEPTH} levels. Simplify it."
    return (
        f"{origin}, line {min(mark.line + 1, len(lines))}: {problem}. Check the brackets, the "
        "indentation and the space after each colon."
    )


class _Builder:
    def __init__(self, origin: str):
        self.origin, self.values = origin, 0
        self.lines: dict[KeyPath, int] = {}

    def build(self, node: yaml.Node, path: KeyPath, depth: int) -> Any:
        self.values += 1
        if self.values > MAX_VALUES or depth > MAX_DEPTH:
            limits = f"{MAX_VALUES:,} values or {MAX_DEPTH} levels"
            raise self._error(node, f"with its aliases expanded, it is past {limits}. Simplify it.")
        if not re.fullmatch(r"tag:yaml.org,2002:\w+", node.tag):
            raise self._error(node, f"the tag {node.tag} is not allowed. Remove it.")
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*path, i), depth + 1) for i, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path, depth)
        return self._scalar(node, path)

    def _mapping(self, node: yaml.Node, path: KeyPath, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        mapping: dict[str, Any] = {}
        verbatim = any(path[: len(prefix)] == prefix for prefix in _VERBATIM)
        seen: dict[str, int] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self._error(key_node, "a key has to be a word. Check the brackets.")
            key = (
                key_node.value if verbatim or path == ("sweep",) else key_node.value.strip().lower()
            )
            if key == "<<" and isinstance(value_node, yaml.MappingNode):
                merged |= self.build(value_node, path, depth + 1)
                continue
            if mapping and re.fullmatch(r"\d+(e-?\d+)?", key) and value_node.value == "":
                last, whole = [*mapping.items()][-1]
                raise self._error(
                    key_node, f"{last} is {whole},{key}, with a decimal comma. Write {whole}.{key}."
                )
            if key in seen:
                raise self._error(
                    key_node,
                    f"the key '{key}' is already on line {seen[key]}. Keep one of the two.",
                )
            seen[key] = self.lines[*path, key] = key_node.start_mark.line + 1
            mapping[key] = self.build(value_node, (*path, key), depth + 1)
        return merged | mapping

    def _scalar(self, node: Any, path: KeyPath) -> Any:
        text = node.value
        if "\ufffd" in text:
            raise self._error(node, f"the value {text!r} is not UTF-8. Save the file as UTF-8.")
        if node.style or path in _TEXT_KEYS:
            return text
        text = text.strip()
        if text.lower() in _WORDS:
            return _WORDS[text.lower()]
        if _NUMBER.fullmatch(text):
            digits = text.replace("_", "")
            return int(digits) if digits.lstrip("+-").isdigit() else float(digits)
        return text

    def _error(self, node: yaml.Node, problem: str) -> InputError:
        return InputError(f"{self.origin}, line {node.start_mark.line + 1}: {problem}")
