"""Import what a config names, and report its failures without a traceback."""

import importlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from qlp_lab import origin
from qlp_lab.config.job import Job, importer
from qlp_lab.config.schema import CustomAdversary
from qlp_lab.errors import InputError, LabError, shown, suggest
from qlp_lab.usercode import user_modules
from qlp_lab.usercode.sources import MEMORY, Code


def imported(job: Job, path: str) -> Any:
    """The object that the construction's ``module:name`` names."""
    return _imported(job, job.code, path)


def with_ansatz(job: Job) -> Job:
    """Import the function of a ``custom`` adversary, once, and keep it in the job's ``objects``."""
    chosen = job.config.adversary
    if not isinstance(chosen, CustomAdversary) or "ansatz" in job.objects:
        return job
    function = _imported(job, job.ansatz_code, chosen.import_)
    if not callable(function):
        raise InputError(
            f"adversary.import is {shown(chosen.import_)}, which gives {shown(function)}. Name a "
            "function of (weights, wires)."
        )
    if isinstance(function, type):
        import torch

        with origin.blamed(origin.here() or chosen.import_), torch.random.fork_rng([]):
            torch.default_generator.manual_seed(job.config.seed)
            function = function()
    return replace(job, objects=job.objects | {"ansatz": function})


def _imported(job: Job, code: Code | None, path: str) -> Any:
    module_name, _, name = path.rpartition(":")
    if module_name == MEMORY:
        if name not in job.objects:
            raise InputError(
                f"import is {shown(path)}: that was a Python object, which no config can keep. "
                "Pass the object again, or put it in a file and import 'file.py:name'."
            )
        return job.objects[name]
    try:
        module = user_modules.run(code) if code else importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        if isinstance(error, LabError) or origin.is_a_stop(error):
            raise
        fix = "Correct the file" if code else "Put its file beside the config, or install it"
        raise InputError(
            f"import is {shown(path)}, which fails to load{_place(job, error)}: "
            f"{origin.said(error)}. {fix}."
        ) from error
    if not hasattr(module, name):
        own = [
            n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        fix = suggest(name, own) if own else "Define it there."
        raise InputError(f"import is {shown(path)}, and it has no '{name}'. {fix}")
    return getattr(module, name)


def is_in_memory(job: Job) -> bool:
    """Whether the job's code lives in this process, so that another might run other code."""
    if not job.unhashed:
        return False
    plain = job.config.plain()
    sections = (job.code, importer(plain) or {}), (job.ansatz_code, plain["adversary"])
    modules = [s["import"].rpartition(":")[0] for code, s in sections if "import" in s and not code]
    return not (modules or job.codes) or any(m == MEMORY or m in sys.modules for m in modules)


@contextmanager
def blamed_on(job: Job) -> Iterator[None]:
    """An exception that passed through the user's file becomes an error with its line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        is_ours = isinstance(error, LabError) or origin.is_a_stop(error)
        if not is_ours and (place := _place(job, error)):
            raise InputError(f"your code failed{place}: {origin.said(error)}") from error
        raise


def _place(job: Job, error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    files = [file for code in job.codes for file in (code.main, *code.modules.values())]
    paths = {str(file.path) for file in files if not file.path.name.startswith("<")}
    own = [frame for frame in frames if frame.filename in paths]
    return f" at {own[-1].filename}, line {own[-1].lineno}" if own else ""
