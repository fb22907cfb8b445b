"""A construction is one folder and one entry in the table."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from examples import ROOT

from qlp_lab.paper.constructions.table import FOLDERS

FILES = {
    "__init__.py": "",
    "config.py": """
from typing import Literal
from qlp_lab.paper.constructions.shared.interface import Construction, GameInfo

class Pad(Construction):
    summary = "a one-time pad"
    games = {"distinguish": GameInfo("tell pads apart", 2, ("hybrid0", "hybrid2", "hybrid1"), 1)}
    name: Literal["pad"] = "pad"
    pad_bits: int = 1

SECTION = Pad
""",
    "games.py": """
from qlp_lab import Game, Register, World, XorFunction, hadamard

def build(section, game, load):
    x, u, pad = (Register(name, section.pad_bits) for name in ("x", "u", "pad"))
    worlds = {
        "hybrid0": World(lambda: XorFunction(int.__xor__, [x, pad], u), lambda: hadamard(pad)),
        "hybrid1": World(lambda: XorFunction(lambda x, pad: x ^ pad ^ 1, [x, pad], u),
                         lambda: hadamard(pad)),
        "hybrid2": World(lambda: XorFunction(int, x, u)),
    }
    return Game(x, u, {name: worlds[name] for name in game.worlds}, queries=game.queries)
""",
    "hybrids.py": """
from qlp_lab.paper.constructions.shared.claims import PaperClaim

def steps(section, game, load):
    return [PaperClaim.between(0, 1), PaperClaim.between(1, 2, "computational")]
""",
}
SESSION = """
import sys
from qlp_lab.cli.main import app
for command in sys.argv[1:]:
    app(command.split(), standalone_mode=False)
    print("\\0")
"""


@pytest.mark.slow
def test_a_new_folder_and_its_entry_serve_every_command():
    for name in ("qlp_lab", "configs", "devices"):
        shutil.copytree(ROOT / name, name)
    folder = Path("qlp_lab/paper/constructions")
    (folder / "pad").mkdir()
    for name, text in FILES.items():
        (folder / "pad" / name).write_text(text)
    table = folder / "table.py"
    table.write_text(table.read_text().replace('"custom")', '"custom", "pad")'))
    Path("pad.yaml").write_text("construction: pad\noptimizer: {restarts: 1}")
    commands = ["list", "run pad.yaml", "certify pad.yaml", "ladder pad.yaml --out l", "report l"]
    done = subprocess.run(
        [sys.executable, "-c", SESSION, "schema", *(f"{command} --json" for command in commands)],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    schema, listing, run, certify, ladder, report = map(json.loads, done.stdout.split("\0")[:-1])
    assert "pad_bits" in schema["$defs"]["Pad"]["properties"]
    assert listing["constructions"]["pad"] == "a one-time pad"
    assert run["value"] == pytest.approx(0.5, abs=1e-5) == certify["upper_bound"]
    assert [step["verdict"] for step in ladder["steps"]] == ["identical", "differ"]
    assert "computational" in Path(report["files"][0]).read_text()


def test_the_layers_above_name_no_construction():
    own = set(FOLDERS) - {"custom"}  # That is also the name of an adversary.
    name = re.compile(rf"""["']({"|".join(own)})["']""")
    layers = ("config", "store", "jobs", "reports", "cli")
    files = [file for layer in layers for file in (ROOT / "qlp_lab" / layer).rglob("*.py")]
    assert len(files) > 40
    assert [file.name for file in files if name.search(file.read_text())] == []
