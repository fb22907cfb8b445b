"""The modules that a user's file imports from its folder are part of the job."""

import shutil
from pathlib import Path

import pytest
from examples import QUICK, ROOT

import qlp_lab
from qlp_lab.config.loader import load
from qlp_lab.config.user_code import blamed_on, imported
from qlp_lab.errors import InputError
from qlp_lab.store.folder import RunFolder

USES = "\ndef f(): return N"
LAYOUTS = {
    "beside": ("m.py:f", "h.py", {"m.py": "from h import N" + USES}),
    "by name": ("m:f", "h.py", {"m.py": "import h\ndef f(): return h.N"}),
    "transitive": ("m.py:f", "h.py", {"m.py": "from g import *" + USES, "g.py": "from h import N"}),
    "late": ("m.py:f", "h.py", {"m.py": "def f():\n import h\n return h.N"}),
    "called source": ("m.py:f", "source.py", {"m.py": "from source import N" + USES}),
    "computed": (
        "m.py:f",
        "h.py",
        {"m.py": "import importlib\ndef f(): return importlib.import_module('H'.lower()).N"},
    ),
    "package": (
        "m.py:f",
        "p/h.py",
        {"m.py": "from p import N" + USES, "p/__init__.py": "from .h import N"},
    ),
    "no init": ("m.py:f", "p/q/h.py", {"m.py": "import p.q.h\ndef f(): return p.q.h.N"}),
    "in a package": ("p.m:f", "p/h.py", {"p/m.py": "from . import h\ndef f(): return h.N"}),
    "by its path": ("p/q/m.py:f", "p/h.py", {"p/q/m.py": "from ..h import N" + USES}),
    "a package": ("p:f", "p/h.py", {"p/__init__.py": "from p.h import N" + USES}),
}


def written(folder, target, files):
    config = f"construction: {{name: custom, import: '{target}'}}"
    for name, text in (files | {"c.yaml": config}).items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text)
    return load(f"{folder}/c.yaml")


def function(job):
    return imported(job, job.config.construction.import_)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_job_has_its_own_copy_of_the_modules(layout):
    target, helper, files = LAYOUTS[layout]
    places = [("a", 1), ("a", 2), ("b", 3)]
    jobs = [written(folder, target, files | {helper: f"N = {n}"}) for folder, n in places]
    assert [f() for f in [*map(function, jobs)]] == [1, 2, 3]
    assert len({job.id for job in jobs}) == 3
    Path("run").mkdir()
    RunFolder(Path("run")).begin(jobs[1])
    shutil.rmtree("a")
    kept = load("run/config.yaml")
    assert (function(kept)(), kept.id) == (2, jobs[1].id)


def test_a_file_that_is_not_imported_is_no_part_of_the_job():
    ids = {written("a", "m.py:f", {"m.py": "import json", "x.py": f"{n}"}).id for n in (1, 2)}
    assert len(ids) == 1


def test_a_module_reached_by_another_path_gets_a_warning(monkeypatch):
    job = written("a", "m.py:f", {"m.py": "from by_path import f", "lib/by_path.py": "f = 1"})
    monkeypatch.syspath_prepend(Path("a/lib").resolve())
    with pytest.warns(UserWarning, match=r"by_path\.py is not part of the job"):
        function(job)


def test_a_failure_names_the_modules_line():
    job = written("a", "m.py:f", {"m.py": "from h import f", "h.py": "def f():\n 1 / 0"})
    with pytest.raises(InputError, match=r"h\.py, line 2: ZeroDivisionError"), blamed_on(job):
        function(job)()


def test_an_edit_runs_again_and_the_adversary_outlives_the_originals():
    files = {"m.py": "import g, h\ndef f(): return g.game(h.N)"}
    files["g.py"] = (ROOT / "configs/grover.py").read_text()
    results = []
    for bits in (1, 2):
        written("a", "m.py:f", files | {"h.py": f"N = {bits}"})
        results.append(qlp_lab.run("a/c.yaml", [*QUICK, "game.queries=0"]))
    assert [result["value"] for result in results] == pytest.approx([1 / 2, 1 / 4])
    shutil.rmtree("a")
    chances = [qlp_lab.load_adversary(results[1]["run_dir"], key=key)() for key in range(4)]
    assert sum(chances) == pytest.approx(1)
