"""The API reference lists every public name, and each docstring says how to use its name."""

import inspect
import re
from pathlib import Path

import reference
from examples import ROOT

import qlp_lab
from qlp_lab import qnodes

ENTRIES = reference.entries(ROOT / "docs/api.md")
PUBLIC = [*qlp_lab.__all__, *(f"qnodes.{name}" for name in qnodes.__all__), "SparseDevice"]


def undescribed(thing):
    """List the arguments that have no line of their own in the docstring."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, BaseException)):
        return []
    described = re.findall(r"^    \**(\w+)(?: \(.*\))?: \S", inspect.getdoc(thing), re.MULTILINE)
    public = (name for name in inspect.signature(thing).parameters if not name.startswith("_"))
    return [name for name in public if name not in ["self", *described]]


def test_the_reference_lists_every_public_name():
    assert set(PUBLIC) - {name for name, _ in ENTRIES} == set()
    assert set(reference.MEMBERS) - {name for name, _ in ENTRIES} == set()


def test_each_name_links_to_the_file_that_defines_it():
    for (name, file), path in ENTRIES.items():
        assert Path(inspect.getfile(inspect.unwrap(reference.find(path)))).resolve() == file, name


def test_each_entry_describes_itself_and_its_arguments():
    gaps = {}
    for (name, _), path in ENTRIES.items():
        thing = reference.find(path)
        assert thing.__doc__ and not thing.__doc__.startswith(f"{name}("), name  # Not generated.
        if name in PUBLIC:  # Nobody calls a class that is only returned.
            gaps[name] = undescribed(thing)
        for member, value in reference.members(thing).items():
            assert inspect.getdoc(value), f"{name}.{member}"
            gaps[f"{name}.{member}"] = undescribed(value)
    assert {name: arguments for name, arguments in gaps.items() if arguments} == {}


def test_an_argument_that_is_only_mentioned_is_not_described():
    def shift(register, by):
        """Shift a register by some bits.

        Args:
            register: what is shifted.
        """

    assert undescribed(shift) == ["by"]
