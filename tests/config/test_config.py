"""Configs as people save them, and what is said about bad ones."""

import subprocess
import sys

import jsonschema
import pytest
import yaml

from qlp_lab.config import reader
from qlp_lab.config.loader import load
from qlp_lab.config.schema import json_schema
from qlp_lab.config.values import config_text
from qlp_lab.jobs.build import build_game
from qlp_lab.paper.constructions.table import SCRIPTS, SECTIONS
from qlp_lab.shipped import shipped

CLEAN = """\
construction:
  name: otp
  token: {name: subspace, n: 4}
game: {name: distinguish, worlds: [real, no_cache]}
optimizer:
  name: adam
  learning_rate: 0.001
  steps: 1000
"""


def saved(tmp_path, content):
    (tmp_path / "c.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return "c.yaml"


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        *(f"# Schrödinger, café\n{CLEAN}".encode(encoding) for encoding in ("utf-8", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("0.001", "1e-3").replace("1000", "1E3"),
        CLEAN.replace("otp", "OTP").replace("adam", "Adam").replace("no_cache", "No-Cache"),
        CLEAN.upper(),
        f"---\n{CLEAN.replace('n: 4', 'n: 04')}...\n",
    ],
)
def test_a_file_as_people_save_it_is_the_clean_file(tmp_path, content):
    clean = load(saved(tmp_path, CLEAN)).id
    assert load(saved(tmp_path, content)).id == clean
    assert load(saved(tmp_path, CLEAN.replace("0.001", "0.01"))).id != clean


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN + "game: forge\n", "line 9: the key 'game' is already on line 4"),
        (CLEAN.replace("steps: ", "steps:\xa0") + "seed: 1", "line 8: there is a no-break space"),
        (CLEAN.replace("  steps", "\tsteps"), "line 8: there is a tab. Use spaces"),
        (
            CLEAN.replace("0.001", "0,001"),
            "line 7: optimizer.learning_rate is '0,001'. Write numbers without a comma, such as "
            "0.001",
        ),
        (
            "optimizer: {name: adam, learning_rate: 0,05}",
            "line 1: learning_rate is 0,05, with a decimal comma. Write 0.05",
        ),
        (
            CLEAN.replace("steps", "stpes"),
            "line 8: unknown key 'optimizer.stpes'. Did you mean 'steps'?",
        ),
        (
            CLEAN.replace("n: 4", "m: 4"),
            "unknown key 'construction.token.m'. Choose from: name, n.",
        ),
        (CLEAN.replace("n: 4", "n: 3"), "line 3: construction.token.n is 3. Use an even number"),
        (CLEAN.replace("otp", "opt"), "line 2: construction.name is 'opt'. Did you mean 'otp'?"),
        (
            CLEAN.replace("no_cache", "nocache"),
            "game.worlds is 'nocache'. Did you mean 'no_cache'?",
        ),
        ("game: {querys: 2}", "unknown key 'game.querys'. Did you mean 'queries'?"),
        ("game: {queries: yes}", "game.queries is True. Use a number"),
        ("game: {queries: -1}", "game.queries is -1"),
        ("game: {step: 2}", "game.step is 2. This game has no such option"),
        ("adversary: {work_qubits: lots}", "Use a whole number, or 'auto'"),
        ("adversary: ciphertext_probe", "It cannot play this game"),
        ("construction: {function: {table: [[0, 1], [0]]}}", "ragged: table[1] is [0]"),
        ("construction: {function: {table: [[0, 1, 1], [0, 1, 1]]}}", "values of r is 3"),
        ("construction: {function: {table: [[0], [1]], name: coin}}", "exactly one of"),
        ("construction: {name: leq, program: {table: [[[[5, 0]], [[0, 0]]]]}}", "moves to state 5"),
        ("construction: {name: custom}", "construction.import is missing"),
        ("construction: {name: custom, import: 'gone.py:game'}", "there is no file gone.py"),
        ("construction: {function: {import: 'no_such_module:f'}}", "fails to load"),
        ("seed: !!python/object/apply:os.getpid []", "is not allowed"),
        ("seed: [1", "line 1"),
        ("notes: café".encode("cp1252"), "Save the file as UTF-8"),
        (b"\x89PNG\r\n\x1a\n\x00\x01", "not text"),
        ("", "the file is empty"),
        ("- 1", "keys with values"),
        ("#" * (reader.MAX_BYTES + 1), "larger than the limit"),
        ("seed: " + "[" * 50_000, "16 levels"),
        ("a: &a 1\nb: [" + "*a, " * 200 + "]", "100 aliases"),
        ("a: &a [*a]", "aliases expanded"),
        (
            "a0: &a0 [1]\n"
            + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9)),
            "aliases expanded",
        ),
        ("construction: {token: {n: 12}}", "the limit is 8 GB"),
        ("adversary: {work_qubits: 30}", "Lower adversary.work_qubits"),
        ("construction: {name: qlp, nonce_bits: 9}", "limits.max_amplitudes"),
        ("construction: qlp\nadversary: {name: script, moves: [ask 4]}", "no move 'ask 4'"),
        ("torch_device: abacus", "torch_device is 'abacus'"),
    ],
    ids=lambda value: repr(value[-25:]),
)
def test_bad_input_is_explained_and_leaves_nothing(cli, tmp_path, content, said):
    status, out, err = cli("run", saved(tmp_path, content), "--json")
    assert (status, out) == (2, "")
    assert said in err
    assert [path.name for path in tmp_path.iterdir()] == ["c.yaml"]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["otpp"], "Did you mean 'otp'?"),
        (["otp", "queries"], "is not KEY=VALUE"),
        (["otp", "game.querys=3"], "override: unknown key 'game.querys'"),
        (["otp", "--device", "lightning.qbit"], "Did you mean 'lightning.qubit'?"),
        (["otp", "--device", "lightning.qubit"], "Add adversary.name=layered"),
        (["otp_layered", "construction.token.n=6", "--device", "lightning.qubit"], "at most 26"),
    ],
)
def test_bad_arguments(cli, arguments, said):
    status, _, err = cli("run", *arguments)
    assert status == 2
    assert said in err


def test_an_override_that_renames_a_section_drops_what_no_longer_applies():
    assert load("otp", ["game.name=forge"]).config.game.queries == 0
    assert load("otp", ["game.name=forge", "game.queries=1"]).config.game.queries == 1
    assert load("otp", ["adversary.name=layered"]).config.adversary.work_qubits == 2
    assert load("otp", ["adversary.name=fork"]).config.plain()["adversary"] == {"name": "fork"}
    assert (
        load("otp", ["construction.function.name=and"]).config.construction.function.table is None
    )


@pytest.mark.parametrize("name", shipped("configs"))
def test_a_shipped_config_meets_the_schema_and_survives_being_stored(name, tmp_path):
    jsonschema.validate(yaml.safe_load(shipped("configs")[name].read_text()), json_schema())
    job = load(name.upper(), {"notes": "1e3", "name": "yes"})
    if job.code:
        (tmp_path / "source.py").write_bytes(job.code.main.path.read_bytes())
    again = load(saved(tmp_path, config_text(job.portable())))
    assert (again.id, again.config.notes, again.config.name) == (job.id, "1e3", "yes")


def test_the_schema_rejects_a_misspelt_key():
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"optimizer": {"stpes": 3}}, json_schema())


@pytest.mark.parametrize(
    ("construction", "game"), [(c, g) for c, section in SECTIONS.items() for g in section.games]
)
def test_the_catalog_offers_what_the_games_have(construction, game):
    info = SECTIONS[construction].games[game]
    built = build_game(load({"construction": construction, "game": game}))
    offered = {name for name in info.adversaries if name in SCRIPTS}
    assert offered <= set(built.playbook.scripts if built.playbook else ())
    assert list(built.signs) == list(info.worlds[: info.plays])
    for world in info.worlds[info.plays :]:
        worlds = [*info.worlds[: info.plays - 1], world]
        job = load({"construction": construction, "game": {"name": game, "worlds": worlds}})
        assert build_game(job).world(world, built.key_space.key(0)).query


@pytest.mark.parametrize(
    "arguments", [["--help"], ["list"], ["run", "otp", "construction.token.n=3"]]
)
def test_help_and_errors_import_nothing_heavy(arguments):
    program = (
        "import atexit, sys; from qlp_lab.cli.main import main; "
        "atexit.register(lambda: print({'torch', 'pennylane', 'numpy'} & set(sys.modules))); main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True
    )
    assert done.stdout.endswith("set()\n")
