"""What YAML would drop from a value that was typed on the command line, such as a comment."""

import re
from contextlib import suppress
from typing import Any

import yaml

_OPENING = yaml.FlowSequenceStartToken, yaml.FlowMappingStartToken, yaml.TagToken, yaml.AliasToken
_FRAMING = yaml.DocumentStartToken, yaml.DocumentEndToken, yaml.DirectiveToken
_BREAK = re.compile("[\r\n\x85\u2028\u2029]")


def is_only_marks(text: str) -> bool:
    """Whether YAML sees no value in this text, as in ``#ff0000``, ``&a``, ``-`` or ``|``."""
    tokens = _tokens(text)
    return bool(tokens) and not any(isinstance(t, _OPENING) or _has_content(t) for t in tokens)


def is_unquoted(text: str) -> bool:
    """Whether the text has no quotes, tag or block of YAML's."""
    tokens = _tokens(text)
    return all(getattr(t, "plain", True) and not isinstance(t, yaml.TagToken) for t in tokens)


def lost(text: str) -> str:
    """The comments, the anchors without an alias, and the line breaks inside unquoted text."""
    tokens = _tokens(text)
    aliases = {token.value for token in tokens if isinstance(token, yaml.AliasToken)}
    parts, end = [], 0
    for token in tokens:
        unused = isinstance(token, yaml.AnchorToken) and token.value not in aliases
        if not unused and not isinstance(token, _FRAMING):
            start = token.start_mark.index
            parts.append(text[end:start].strip())
            end = max(end, token.end_mark.index)
            parts += _BREAK.findall(text[start:end]) if getattr(token, "plain", False) else []
    return " ".join(filter(None, parts))


def _has_content(token: Any) -> bool:
    return isinstance(token, yaml.ScalarToken) and (bool(token.value) or token.style in ("'", '"'))


def _tokens(text: str) -> list[Any]:
    """The YAML tokens of the text. Empty if it is not YAML, which the reader then reports."""
    with suppress(yaml.YAMLError, ValueError, OverflowError):
        return list(yaml.scan(text.replace("\t", " "), yaml.SafeLoader))
    return []
