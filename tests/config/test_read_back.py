"""A stored config reads back the same, and an override is never changed in silence."""

from pathlib import Path

import pytest
from examples import QUICK, ROOT
from hypothesis import example, given, settings
from hypothesis import strategies as st

import qlp_lab as lab
from qlp_lab.config import values
from qlp_lab.config.loader import draft, load, parse_overrides
from qlp_lab.errors import IgnoredWarning, InputError
from qlp_lab.jobs.sweep.grid import parse_grid
from qlp_lab.shipped import shipped
from qlp_lab.store.folder import inputs

TRICKY = [
    *"\ufffd\ufeff\uffff\x00\x1a\x1b\x7f\x85\xa0\u2028\u2029\r\n\t #:-?'\"\\\U0001f600",
    *("null", "~", "yes", "no", "on", "1e3", "010", "1_0", ".inf", "2026-01-01", "1:30", "<<"),
    *("=", "---", "!pairs", "```", "a long line " * 12),
]
texts = st.lists(st.sampled_from(TRICKY) | st.text(max_size=4), max_size=4).map("".join)
scalars = texts | st.none() | st.booleans() | st.floats() | st.integers(-(2**900), 2**900)
keys = texts | st.integers() | st.none() | st.tuples(st.integers(), texts)
own = st.recursive(
    scalars,
    lambda inner: st.lists(inner) | st.lists(inner).map(tuple) | st.dictionaries(keys, inner),
    max_leaves=6,
)


def custom(options, **others):
    return {
        "construction": {
            "name": "custom",
            "import": f"{ROOT}/configs/grover.py:game",
            "options": options,
        },
        **others,
    }


def reads_back(config):
    job = draft(config).job({})
    for name, data in inputs(job).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(data)
    again = draft("config.yaml").job({})
    return (repr(again.portable()), again.id) == (repr(job.portable()), job.id)


@settings(max_examples=150)
@given(texts | st.none(), texts, st.dictionaries(texts, own, max_size=3))
@example("\ufffd", "a\ufffdb", {"\ufffd": {"\ufffd": 10**3999}})
def test_any_stored_config_reads_back(name, notes, options):
    assert reads_back(custom(options, name=name, notes=notes))


def test_a_writer_that_changes_text_is_caught(monkeypatch):
    def bare(dumper, text):
        return dumper.represent_scalar("tag:yaml.org,2002:str", text)

    monkeypatch.setitem(values.Dumper.yaml_representers, str, bare)
    assert not reads_back(custom({"a": "1e3"}))


@pytest.mark.parametrize("name", shipped("configs"))
def test_a_shipped_config_reads_back(name):
    assert reads_back(name)


def test_a_config_that_grows_past_the_limit_of_a_file_reads_back():
    Path("mine.yaml").write_text(f"notes: {'é' * 100_000}", "utf-8")
    assert reads_back("mine.yaml")


def test_a_title_that_is_not_unicode_is_mended_with_a_warning():
    with pytest.warns(IgnoredWarning, match="not UTF-8"):
        assert reads_back({"name": "caf\udce9", "notes": "\ud800"})


def nested(levels):
    return [nested(levels - 1)] if levels else 0


def test_the_deepest_config_reads_back():
    assert reads_back(custom({"a": nested(13)}))


@pytest.mark.parametrize(
    "config",
    [
        custom({"a": "\ud800"}),
        custom({"a": {"\udfff": 1}}),
        custom({"a": 10**4000}),
        custom({"a": 10**5000}),
        custom({"a": nested(14)}),
    ],
)
def test_what_would_not_read_back_is_refused_and_leaves_nothing(config):
    with pytest.raises(InputError, match=r"construction\.options\.a.* Use "):
        lab.run(config, out="run")
    assert not Path("run").exists()


def test_a_run_with_a_replacement_character_opens_again(cli):
    assert cli("run", "grover", *QUICK, "notes=a\ufffdb", "--out", "run").status == 0
    assert load("run/config.yaml").config.notes == "a\ufffdb"
    assert cli("draw", "run").status == 0


@pytest.mark.parametrize(
    "text",
    [
        *("#ff0000", "#", "# a", "run #3", "a\t#b", "&a", "&a b", "-", "?", ":", "|", ">", "|-"),
        *("---", "...", "--- a", "a\nb", "a\x85b", "\ufeffa", "a#b", "a\ufffd"),
    ],
)
def test_text_in_an_override_stays_as_typed(text):
    for key in ("construction.options.a", "notes"):
        assert parse_overrides([f"{key}={text}"]) == {key: text}


@pytest.mark.parametrize(
    ("override", "value"),
    [
        ("seed=3 #4", 3),
        ("adversary=layered # why", "layered"),
        ("construction.options.a=[1, 2] #3", [1, 2]),
        ("construction.options.a='b' #c", "b"),
        ("construction.options.a=null #c", None),
    ],
)
def test_a_comment_after_a_value_gets_a_warning(override, value):
    with pytest.warns(IgnoredWarning, match="leaves out '#"):
        assert list(parse_overrides([override]).values()) == [value]


@pytest.mark.filterwarnings("error")
def test_yaml_that_loses_nothing_is_read_as_yaml():
    for text, value in {
        "'#a'": "#a",
        "''": "",
        "null": None,
        "[&x 1, *x]": [1, 1],
        "{}": {},
    }.items():
        assert list(parse_overrides([f"construction.options.a={text}"]).values()) == [value]


def test_bad_overrides_and_grids_are_explained(cli):
    assert "game.queries is '#3'" in cli("run", "otp", "game.queries=#3").err
    assert "not UTF-8" in cli("run", "otp", "seed=\udce9").err
    with pytest.raises(InputError, match="# starts a comment"):
        parse_grid(["construction.options.a=#f00,#0f0"])
    with pytest.warns(IgnoredWarning, match="leaves out '&a &b'"):
        parse_grid(["construction.options.a=&a,&b"])
