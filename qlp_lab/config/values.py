"""A user's own values, whose keys may be of any type, as JSON and as YAML."""

import copy
import json
import re
from typing import Any

import yaml

from qlp_lab.config.reader import (
    MAX_DEPTH,
    MAX_DIGITS,
    MAX_STORED_BYTES,
    SURROGATE,
    TUPLE,
    hashable,
    is_own,
)
from qlp_lab.errors import InputError, shown
from qlp_lab.paper.constructions.shared.fields import KeyValueError

_PAIRS, _TOO_LARGE = "!pairs", 10**MAX_DIGITS


def native(value: Any) -> Any:
    """A copy, with NumPy's scalars as Python's."""
    if type(value) is dict:
        return {native(key): native(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(native, value))
    is_scalar = type(value).__module__ == "numpy" and getattr(value, "shape", None) == ()
    return value.item() if is_scalar else copy.deepcopy(value)


def to_json(value: Any, key: str = "", sort: bool = False) -> Any:
    """JSON has only text for keys, so any other mapping becomes a list of pairs."""
    if isinstance(value, dict):
        items = {k: to_json(v, f"{key}.{k}".lstrip("."), sort) for k, v in value.items()}
        if all(isinstance(k, str) and k != _PAIRS for k in items):
            return items
        pairs = [[to_json(k, key), v] for k, v in items.items()]
        return {_PAIRS: sorted(pairs, key=lambda pair: repr(pair[0])) if sort else pairs}
    if isinstance(value, list | tuple):
        return [to_json(item, key, sort) for item in value]
    if value is None or type(value) in (bool, int, float, str):
        return value
    raise InputError(
        f"{key} has {shown(value)}, which a run folder cannot store. Use numbers, text, lists "
        "and dicts, and build anything else in your file."
    )


def from_json(value: Any) -> Any:
    if isinstance(value, dict):
        pairs = value.get(_PAIRS, value.items())
        return {hashable(key): from_json(item) for key, item in pairs}
    return [from_json(item) for item in value] if isinstance(value, list) else value


def one_line(value: Any) -> str:
    """JSON, but with each key as its own type."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{one_line(k)}: {one_line(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(one_line, value))}]"
    return json.dumps(value, ensure_ascii=False)


class Dumper(yaml.SafeDumper):
    """Quotes all text that is not a plain word, so that no reader takes it for a number."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


def _text(dumper: yaml.SafeDumper, text: str) -> yaml.Node:
    is_word = re.fullmatch(r"[a-z_][a-z0-9_ ]*", text)
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, None if is_word else '"')


def _tuple(dumper: yaml.SafeDumper, items: tuple[Any, ...]) -> yaml.Node:
    return dumper.represent_sequence(TUPLE, items)


Dumper.add_representer(str, _text)
Dumper.add_representer(tuple, _tuple)
Dumper.add_multi_representer(tuple, _tuple)
Dumper.add_multi_representer(list, yaml.SafeDumper.represent_list)
Dumper.add_multi_representer(dict, yaml.SafeDumper.represent_dict)


def config_text(plain: dict[str, Any]) -> str:
    """A checked config as a file that reads back the same."""
    text = yaml.dump(plain, Dumper=Dumper, sort_keys=False, default_flow_style=None, width=100)
    if len(text) > MAX_STORED_BYTES:
        raise InputError(
            f"the config takes {len(text):,} bytes, and a run folder stores at most "
            f"{MAX_STORED_BYTES:,}. Give a large table by import."
        )
    return text


def require_readable(value: Any, path: tuple[Any, ...] = ()) -> None:
    """Refuse a config's value if it would not read back from :func:`config_text`."""
    if isinstance(value, dict | list | tuple) and len(path) < MAX_DEPTH:
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            require_readable(key, path)
            if key != "import" or is_own(path):  # A run stores that file under a name of its own.
                require_readable(item, (*path, key))
        return
    if isinstance(value, dict | list | tuple):
        fix = f"Use at most {MAX_DEPTH} levels"
    elif isinstance(value, str) and SURROGATE.search(value):
        fix = "Use text that is valid Unicode"
    elif isinstance(value, int) and abs(value) >= _TOO_LARGE:
        fix = f"Use at most {MAX_DIGITS:,} digits"
    else:
        return
    key = ".".join(map(str, path[:3]))
    raise KeyValueError(key, ..., f"a run folder cannot store {shown(value)}. {fix}.")
