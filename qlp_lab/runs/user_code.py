"""Import what a config names, and report its failures without a traceback."""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qlp_lab.errors import InputError, LabError, suggest
from qlp_lab.runs.config.loader import Job

_MODULE = "qlp_lab_user_file"


def imported(job: Job, path: str) -> Any:
    """The object that ``module:name`` names."""
    module_name, _, name = path.rpartition(":")
    try:
        module = _from_file(job) if job.source else importlib.import_module(module_name)
    except LabError:
        raise
    except Exception as error:
        fix = "Correct the file" if job.source else "Put its file beside the config, or install it"
        raise InputError(
            f"import is '{path}', which fails to load{_place(job, error)}: "
            f"{type(error).__name__}: {error}. {fix}."
        ) from error
    if not hasattr(module, name):
        own = [
            n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        raise InputError(f"import is '{path}', and it has no '{name}'. {suggest(name, own)}")
    return getattr(module, name)


@contextmanager
def blamed_on(job: Job) -> Iterator[None]:
    """An exception that passed through the user's file becomes an error with its line."""
    try:
        yield
    except LabError:
        raise
    except Exception as error:
        if place := _place(job, error):
            raise InputError(f"your code failed{place}: {type(error).__name__}: {error}") from error
        raise


def _from_file(job: Job) -> Any:
    assert job.source is not None
    spec = importlib.util.spec_from_file_location(_MODULE, job.source)
    assert spec is not None and spec.loader is not None
    sys.modules[_MODULE] = module = importlib.util.module_from_spec(spec)
    folder, cached = str(job.source.parent), sys.dont_write_bytecode
    sys.path.insert(0, folder)  # For its own imports of the files beside it.
    sys.dont_write_bytecode = True  # Bytecode goes stale on two edits within a second.
    try:
        spec.loader.exec_module(module)
    finally:
        sys.path.remove(folder)
        sys.dont_write_bytecode = cached
    return module


def _place(job: Job, error: Exception) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.filename == str(job.source)]
    return f" at {own[-1].filename}, line {own[-1].lineno}" if own else ""
