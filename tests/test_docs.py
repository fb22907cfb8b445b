"""The docs' examples run, and what the docs point to exists."""

import doctest
import importlib
import re
import shlex
from pathlib import Path

import pytest
from examples import ROOT

from qlp_lab.config.schema import json_schema

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
SOURCES = [file for file in sorted((ROOT / "qlp_lab").rglob("*.py")) if ">>> " in file.read_text()]
SLOW = re.compile(
    r"README\.md|docs/(applications|commands|findings|tutorial-\w+)\.md"
    r"|qlp_lab/(api/adversary|api/functions|qnodes/applications)\.py"
)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def case(file):
    name = file.relative_to(ROOT).as_posix()
    return pytest.param(file, id=name, marks=[pytest.mark.slow] * bool(SLOW.fullmatch(name)))


@pytest.mark.filterwarnings("ignore::qlp_lab.errors.RewindWarning")
@pytest.mark.parametrize("page", [case(page) for page in PAGES])
def test_a_page(page, cli):
    """``pycon`` blocks are doctests and ``console`` blocks are commands with their output.

    A block whose first line is ``# name.py`` or ``# name.yaml`` is a file that the reader saves.
    """
    text, names = page.read_text(), {}
    for language, body in BLOCK.findall(text):
        if saved := re.match(r"# (\w+\.(?:py|yaml))\n", body):
            Path(saved[1]).write_text(body)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(body, names, page.name, None, 0)
            ran = doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False)
            assert ran.attempted and not ran.failed
            names = test.globs
        elif language == "console":
            commands = re.findall(r"^\$ qlp-lab (.*)\n((?:[^$].*\n)*)", body, re.MULTILINE)
            assert len(commands) == len(re.findall(r"^\$", body, re.MULTILINE)) > 0, body
            for command, shown in commands:
                status, out, err = cli(*shlex.split(command))
                assert bool(status) == ("error: " in shown), out + err  # "..." matches errors.
                printed = err if status else out
                assert doctest.OutputChecker().check_output(shown, printed, FLAGS), printed + err
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.filterwarnings("ignore::qlp_lab.errors.RewindWarning")
@pytest.mark.parametrize("file", [case(file) for file in SOURCES])
def test_the_examples_in_docstrings(file):
    module = ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    ran = doctest.testmod(importlib.import_module(module), optionflags=FLAGS)
    assert ran.attempted and not ran.failed


def test_the_map_of_the_paper_names_real_files_and_tests():
    text = (ROOT / "docs/paper-map.md").read_text()
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    named = re.findall(r"`(test_\w+)`", text)
    assert len(named) > 30
    assert [name for name in named if f"def {name}(" not in tests] == []
    files = re.findall(r"`([\w/]+\.py)`", text)
    assert [f for f in files if not ((ROOT / "qlp_lab" / f).exists() or (ROOT / f).exists())] == []


def test_the_reference_of_configs_has_every_key():
    schema = json_schema()
    keys = {key for model in [schema, *schema["$defs"].values()] for key in model["properties"]}
    configs = (ROOT / "docs/configs.md").read_text()
    assert [key for key in keys if not re.search(rf"[`.]{key}`", configs)] == []
