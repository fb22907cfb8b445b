"""Import what a config names, and report its failures without a traceback."""

import importlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qlp_lab.config import user_modules
from qlp_lab.config.job import Job, importer
from qlp_lab.errors import InputError, LabError, shown, suggest


def imported(job: Job, path: str) -> Any:
    """The object that ``module:name`` names."""
    module_name, _, name = path.rpartition(":")
    try:
        module = user_modules.run(job.code) if job.code else importlib.import_module(module_name)
    except LabError:
        raise
    except Exception as error:
        fix = "Correct the file" if job.source else "Put its file beside the config, or install it"
        raise InputError(
            f"import is {shown(path)}, which fails to load{_place(job, error)}: "
            f"{_said(error)}. {fix}."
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
    if job.code or not job.unhashed:
        return False
    section = importer(job.config.plain())
    return section is None or section["import"].rpartition(":")[0] in sys.modules


@contextmanager
def blamed_on(job: Job) -> Iterator[None]:
    """An exception that passed through the user's file becomes an error with its line."""
    try:
        yield
    except LabError:
        raise
    except Exception as error:
        if place := _place(job, error):
            raise InputError(f"your code failed{place}: {_said(error)}") from error
        raise


def _place(job: Job, error: Exception) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    files = [job.code.main, *job.code.modules.values()] if job.code else []
    paths = {str(file.path) for file in files if not file.path.name.startswith("<")}
    own = [frame for frame in frames if frame.filename in paths]
    return f" at {own[-1].filename}, line {own[-1].lineno}" if own else ""


def _said(error: Exception) -> str:
    text = str(error)
    return f"{type(error).__name__}: {text[:400]}{'...' * (len(text) > 400)}"
