"""The package outside its checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from examples import QUICK, ROOT


def call(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=pytest.mark.needs("git"))])
def test_a_shipped_config_runs_by_name_in_a_new_environment(source, tmp_path):
    """The new environment borrows this one's dependencies, and not its copy of the package."""
    copy = tmp_path / "checkout"
    for name in ("qlp_lab", "configs", "devices"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    pip = [sys.executable, "-m", "pip"]
    if source == "wheel":
        call(*pip, "wheel", "--no-deps", "--no-build-isolation", copy)
        (target,) = tmp_path.glob("*.whl")
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
            call("git", "-C", copy, *step)
        target = f"git+{copy.as_uri()}"
    venv.create("new")
    python = Path("new/bin/python").absolute()
    packages = call(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))").strip()
    Path(packages, "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    call(
        *pip,
        "--python",
        python,
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--ignore-installed",
        target,
    )
    shutil.rmtree(copy)
    assert call(python, "-c", "import qlp_lab; print(qlp_lab.__file__)").startswith(packages)
    result = json.loads(call("new/bin/qlp-lab", "run", "grover", *QUICK, "--json"))
    assert result["upper_bound"] == pytest.approx(25 / 32, abs=1e-5)
