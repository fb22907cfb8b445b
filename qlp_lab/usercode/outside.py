"""What a user's code takes from outside its own files. A job's hash cannot cover that.

The source shows some of it, such as an environment variable or an installed module. Files that are
read are noticed while the code runs.
"""

import ast
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache
from types import FrameType
from typing import Any

from qlp_lab.shipped import is_library, shipped
from qlp_lab.usercode.sources import Code

_LIBRARIES = {
    *("qlp_lab", "pennylane", "pennylane_lightning", "numpy", "scipy", "torch", "autograd"),
    *("cvxpy", "scs", "cryptography", "matplotlib", "yaml"),
    *(sys.stdlib_module_names - {"builtins"}),
}
"""Python's and the lab's own. Any other module may be edited, or changed in memory, unseen."""
_LOOKS = {
    **dict.fromkeys(("environ", "environb", "getenv", "expandvars"), "reads the environment"),
    **dict.fromkeys(("argv", "stdin"), "reads the process's input"),
    **dict.fromkeys(("exists", "isfile", "is_file", "isdir", "is_dir"), "looks for a file"),
    **dict.fromkeys(("access", "stat", "getsize", "getmtime"), "looks for a file"),
    **dict.fromkeys(("listdir", "scandir", "iterdir", "glob", "iglob", "rglob"), "lists a folder"),
    "modules": "looks into the modules in memory",
}
_READERS = {
    *("open", "read_text", "read_bytes", "load", "loadtxt", "genfromtxt", "fromfile", "memmap"),
    *("load_game", "run_path", "spec_from_file_location", "subprocess"),
}
_EVENTS = {
    **dict.fromkeys(("subprocess.Popen", "os.system", "os.posix_spawn"), "starts a program"),
    "socket.connect": "opens a connection",
    "sqlite3.connect": "reads a database",
    "builtins.input": "reads the process's input",
    "qlp_lab.import": "imports a module that is not beside it",
}
_watches: list[tuple[set[str], list[str]]] = []


def in_source(code: Code) -> str | None:
    """The first thing in the source that reaches outside the job's files."""
    own = {name.partition("/")[0].removesuffix(".py") for name in code.modules}
    for file in (code.main, *code.modules.values()):
        modules, names = _mentions(file.data)
        for module in sorted(modules - own - _LIBRARIES):
            return f"{file.path.name} imports '{module}', which is not beside it"
        for name in sorted(names & _LOOKS.keys()):
            return f"{file.path.name} {_LOOKS[name]} ({name})"
    return None


def may_read_files(code: Code) -> bool:
    """Guess from its source whether the code reads files, for a run that was not watched."""
    files = code.main, *code.modules.values()
    return any(names & _READERS for file in files for names in _mentions(file.data))


def note_import(name: str) -> None:
    """Record that running code imports a module from outside the job's files."""
    if name.partition(".")[0] not in _LIBRARIES:
        sys.audit("qlp_lab.import", name)


@contextmanager
def watched(codes: Sequence[Code], found: list[str]) -> Iterator[None]:
    """Add to ``found`` if the code reads a file, or the like, during the block."""
    if not codes:
        yield
        return
    _install_hook()
    files = {str(file.path) for code in codes for file in (code.main, *code.modules.values())}
    _watches.append(watch := (files, found))
    try:
        yield
    finally:
        _watches[:] = [other for other in _watches if other is not watch]


@cache
def _install_hook() -> None:
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if not _watches or (event != "open" and event not in _EVENTS):
        return
    path, what = "", _EVENTS.get(event)
    if event == "open":
        if isinstance(arguments[0], int) or arguments[2] & os.O_WRONLY:
            return
        path = os.path.abspath(os.fsdecode(arguments[0]))
        if sys.pycache_prefix and path.endswith(".pyc"):  # That tree mirrors the sources' folders.
            path = path.removeprefix(os.path.abspath(sys.pycache_prefix))
        if is_library(path) or path.startswith(("/proc/", "/sys/")):
            return
        what = f"reads {path}"
    for files, found in _watches:
        asker = None if found or path in files else _asker(sys._getframe(1), files)
        if asker and path not in map(str, shipped("devices").values()):
            found.append(f"{os.path.basename(asker)} {what}")


def _asker(frame: FrameType | None, files: set[str]) -> str | None:
    """The user's file that caused an event, unless a library's import or a traceback did."""
    while frame and frame.f_code.co_filename not in files:
        importing = frame.f_code.co_name == "<module>" and is_library(frame.f_code.co_filename)
        if importing or frame.f_globals.get("__name__") == "linecache":
            return None
        frame = frame.f_back
    return frame.f_code.co_filename if frame else None


@lru_cache(256)
def _mentions(data: bytes) -> tuple[frozenset[str], frozenset[str]]:
    """The top-level modules that a file imports, and the names that it takes from anywhere."""
    try:
        waiting: list[ast.AST] = [ast.parse(data)]
    except (SyntaxError, ValueError, RecursionError):  # Running the file reports it.
        waiting = []
    modules, names = set[str](), set[str]()
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'":
            waiting += node.orelse  # The lab never runs the other branch.
            continue
        if isinstance(node, ast.Import):
            modules |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            modules.add(str(node.module).partition(".")[0])
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Attribute):
            names.add(node.attr)
        elif isinstance(node, ast.Name) and node.id in ("open", "environ", "getenv"):
            names.add(node.id)
        waiting += ast.iter_child_nodes(node)
    return frozenset(modules), frozenset(names)
