"""Run a job's copy of the user's code, apart from every other copy in the process.

Its modules get an ``__import__`` of their own. So an import inside a function finds the same
copy however late it runs, and neither ``sys.modules`` nor stale bytecode has a say.
"""

import builtins
import importlib
import importlib.util
import sys
import warnings
from importlib.abc import SourceLoader
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

from qlp_lab.usercode import outside
from qlp_lab.usercode.sources import ENTRY, Code, File

_PREFIX = "qlp_lab_user_file"


def run(code: Code) -> ModuleType:
    folder, cached = str(code.main.path.parent), sys.dont_write_bytecode
    sys.path.insert(0, folder)  # For what is not Python source, such as a compiled extension.
    sys.dont_write_bytecode = True
    try:
        module = _Importer(code).execute("", code.main)
    finally:
        sys.path.remove(folder)
        sys.dont_write_bytecode = cached
    return vars(module).get(ENTRY, module)


class _Importer:
    def __init__(self, code: Code):
        self.files: dict[str, File | None] = {}
        self.packages: set[str] = set()
        for name, file in code.modules.items():
            path = PurePosixPath(name)
            self.packages |= {".".join(parent.parts) for parent in path.parents[:-1]}
            self.files[".".join(path.with_suffix("").parts).removesuffix(".__init__")] = file
        self.files = dict.fromkeys(self.packages) | self.files
        self.folder = code.main.path.parent
        self.loaded: dict[str, ModuleType] = {}
        self.builtins = vars(builtins) | {"__import__": self._statement}
        self.importlib = ModuleType("importlib")
        vars(self.importlib).update(
            __getattr__=lambda name: getattr(importlib, name), import_module=self._import_module
        )

    def execute(self, name: str, file: File | None) -> ModuleType:
        module = self.loaded[name] = ModuleType(f"{_PREFIX}.{name}".rstrip("."))
        sys.modules[module.__name__] = module  # Where dataclasses look for it.
        module.__package__ = name if name in self.packages else name.rpartition(".")[0]
        if name in self.packages:
            module.__path__ = [str(file.path.parent)] if file else []
        if file:
            vars(module).update(__file__=str(file.path), __builtins__=self.builtins)
            try:
                _Snapshot(file).exec_module(module)
            except BaseException:
                del self.loaded[name]
                raise
        return module

    def _load(self, name: str) -> ModuleType:
        parent, _, last = name.rpartition(".")
        package = self._load(parent) if parent else None
        if name not in self.loaded:
            if name not in self.files:
                raise ModuleNotFoundError(f"No module named {name!r}", name=name)
            module = self.execute(name, self.files[name])
            if package:
                setattr(package, last, module)
        return self.loaded[name]

    def _warn_if_own(self, module: ModuleType) -> None:
        """For a file in the user's folder that was reached by changing ``sys.path``."""
        path = Path(getattr(module, "__file__", None) or "")
        installed = module.__name__.startswith("qlp_lab") or "site-packages" in path.parts
        standard = module.__name__.partition(".")[0] in sys.stdlib_module_names
        if path.is_relative_to(self.folder) and not installed and not standard:
            warnings.warn(
                f"{path} is not part of the job: the run folder has no copy, so the run is "
                f"never reused. Import it by its dotted path from {self.folder}.",
                stacklevel=1,
            )

    def _import_module(self, name: str, package: str | None = None) -> ModuleType:
        name = importlib.util.resolve_name(name, package).removeprefix(f"{_PREFIX}.")
        if name.partition(".")[0] in self.files:
            return self._load(name)
        outside.note_import(name)
        return importlib.import_module(name)

    def _statement(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        if level:
            name = importlib.util.resolve_name("." * level + name, globals["__package__"])
        top = name.partition(".")[0]
        if top not in self.files:
            outside.note_import(name)
            found = builtins.__import__(name, globals, locals, fromlist)
            self._warn_if_own(found)
            return self.importlib if found is importlib else found
        module = self._load(name)
        for item in getattr(module, "__all__", ()) if "*" in (fromlist or ()) else fromlist or ():
            if f"{name}.{item}" in self.files and not hasattr(module, item):
                self._load(f"{name}.{item}")
        return module if fromlist else self.loaded[top]


class _Snapshot(SourceLoader):
    """Has no ``path_stats``, so no bytecode is read or written."""

    def __init__(self, file: File):
        self.file = file

    def get_filename(self, fullname: str) -> str:
        return str(self.file.path)

    def get_data(self, path: str) -> bytes:
        return self.file.data
