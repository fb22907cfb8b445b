"""The API reference: a page for each topic of docs/api.md, with the docstrings of its names."""

import importlib
import inspect
import re
from pathlib import Path
from typing import Any

import navigation
from sphinx import addnodes
from sphinx.application import Sphinx

import qlp_lab

NAME = re.compile(r"\[`([\w.]+)`\]\((\.\./qlp_lab/[\w/]+\.py)\)")
MEMBERS = {
    "Equivalence": "average agree_through",
    "Witness": "describe replay circuit",
    "Adversary": (
        "forward chances by_key qnode load wires game ansatz shape work_qubits device seed"
    ),
    "Game": "public registers",
    "Register": "fields",
    "HaarState": "copy",
    "HaarUnitary": "__call__ inverse",
    "RandomPermutation": "__call__ inverse",
    "RandomOracle": "__call__ find",
    "CompressedOracle": "__call__",
    "SEQOracle": "__call__",
    "LEQOracle": "__call__",
    "Function": "from_table",
    "Table": "at toggle decode addresses",
    "Slots": "at toggle decode inputs",
    "SortedList": "at toggle decode",
    "TokenKey": "generate sign verify",
    "RAMProgram": "from_table",
    "Receiver": "accept",
    "OneShotSignatures": "token sign verify",
    "CompiledProgram": "evaluate token_qubits",
    "CompiledMachine": "run resume",
    "PayPerUseProgram": "evaluate prove",
    "TransferableProgram": "evaluate transfer",
}
"""The public methods and properties of each class. Its other members are internal."""


def topics(api: Path) -> dict[str, dict[tuple[str, Path], str]]:
    """By topic, each name that api.md links to a source file, and the path that imports it."""
    sections = re.split(r"^## (.*)\n", api.read_text(encoding="utf-8"), flags=re.MULTILINE)
    return {
        title: {
            (name, (api.parent / file).resolve()): _import_path(name, file)
            for name, file in NAME.findall(text)
        }
        for title, text in zip(sections[1::2], sections[2::2], strict=True)
    }


def entries(api: Path) -> dict[tuple[str, Path], str]:
    """The names of all topics together."""
    return {link: path for names in topics(api).values() for link, path in names.items()}


def find(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


def members(thing: Any) -> dict[str, Any]:
    """The public methods and properties of a class, by name."""
    return {name: getattr(thing, name) for name in MEMBERS.get(thing.__name__, "").split()}


def write(api: Path, source: Path) -> None:
    """Write the page of each topic, and list these pages under api.md."""
    (source / "api").mkdir(exist_ok=True)
    written = []
    for title, names in topics(api).items():
        page = "api/" + re.sub(r"\W+", "-", title.lower())
        parts = [f"{title}\n{'=' * len(title)}\n", *map(_entry, names.values())]
        if all(name.startswith("qnodes.") for name, _ in names):
            parts.insert(1, ".. automodule:: qlp_lab.qnodes\n")
        (source / f"{page}.rst").write_text("\n".join(parts), encoding="utf-8")
        written.append(page)
    navigation.append(source / "api.md", written)


def _import_path(name: str, file: str) -> str:
    if name in qlp_lab.__all__ or name.startswith("qnodes."):
        return f"qlp_lab.{name}"
    return f"{file.removeprefix('../').removesuffix('.py').replace('/', '.')}.{name}"


def _entry(path: str) -> str:
    if not inspect.isclass(thing := find(path)):
        return f".. autofunction:: {path}\n"
    kind = "exception" if issubclass(thing, BaseException) else "class"
    lines = [f".. auto{kind}:: {path}\n"]
    for name, member in members(thing).items():
        lines.append(f"   .. auto{'method' if callable(member) else 'property'}:: {name}\n")
    return "\n".join(lines)


def _signature(
    app: Sphinx, kind: str, path: str, thing: Any, options: Any, arguments: str | None, returns: Any
) -> tuple[str, Any] | None:
    """Write ``...`` for a default that has no text, and no arguments for a returned class."""
    if not arguments:
        return None
    if kind == "class" and path.count(".") > 1 and not path.endswith("Device"):
        return "", None
    return re.sub(r"=<[^<>]*>", "=...", arguments), returns


def _hide_internal_modules(app: Sphinx, page: addnodes.document) -> None:
    """Show a class that is only returned by its bare name, as its module is internal."""
    for prefix in list(page.findall(addnodes.desc_addname)):
        if prefix.astext() not in ("qlp_lab.", "qlp_lab.qnodes."):
            prefix.parent.remove(prefix)


def _by_public_name(app: Sphinx, env: Any, link: Any, text: Any) -> Any:
    """Let any docstring refer to a public name without the prefix ``qlp_lab.``."""
    if link.get("refdomain") != "py":
        return None
    target = f"qlp_lab.{link['reftarget']}"
    return env.domains["py"].resolve_xref(
        env, link["refdoc"], app.builder, "obj", target, link, text
    )


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _hide_internal_modules)
    app.connect("missing-reference", _by_public_name)
    app.connect("autodoc-process-signature", _signature)
