"""Answers are dicts whose keys are declared, and which print as the commands do."""

import copy
import json
import pickle
import subprocess
import sys
import types
import typing
from html.parser import HTMLParser
from pathlib import Path

import pytest
import yaml

import hetabm
from hetabm.analysis.report import TextTable, as_html
from scenarios import AGES, RESPONSE, SEIR, SIS, command, lockdown, run, tables, write_toml
from studies import CV, FLIES, fit_doses, fit_outbreak

SWEEP = {"sweep": {"disease.r0": [0.5, 2]}}
TWO_WAVES = {**SEIR, "contact": lockdown(25, 105, 0.15), "replicates": 150}
TRIAL = {
    "outcomes": {"beds": {"probability": 0.1, "stay": 1}},
    "groups": AGES,
    "vaccination": {"coverage": [0, 1, 1], "efficacy": 0.5},
}
ENDEMIC = {"groups": AGES, "immunity": SIS, "response": RESPONSE, "t_end": 10}
IDLE = {"response": {"start": 1, "stop": 0, "level": 0}}
BINS = {"size": 1e8, "bins": 8, "initial_infectious": 1e5}


@pytest.fixture(scope="module")
def answers():
    results = [
        run(**keys)
        for keys in (
            SWEEP | IDLE | {"outcomes": TRIAL["outcomes"]},
            TWO_WAVES | IDLE | {"outcomes": TRIAL["outcomes"]},
            {"engine": "binned"},
            {"replicates": 1},
            TRIAL,
            ENDEMIC,
            {"draws": {"disease.r0": [2, 3]}, "replicates": 2},
        )
    ]
    return [
        *map(hetabm.summarise, results),
        hetabm.compare(run(**SWEEP, alternatives={"a": {"disease.latent_period": 1}})),
        *map(hetabm.validate, results[::2]),
        *(hetabm.theory(tables(**keys)) for keys in (SWEEP, TWO_WAVES, {"groups": AGES}, ENDEMIC)),
        *(hetabm.sculpt(tables(engine=engine)) for engine in ("gillespie", "binned")),
        hetabm.converge(tables(alternatives={"a": {}}), bins=[4, 8], progress=False),
        hetabm.converge(tables(), sizes=[1e3, 4e3], progress=False),
        hetabm.converge(tables(**BINS), tolerances=[0.1, 0.03], progress=False),
        fit_doses(FLIES, by="group", draws=2, seed=1, check=2, workers=1),
        fit_outbreak(free=[CV], method="curve", draws=2, seed=1, check=2, workers=1),
    ]


def keys_of(value, kind):
    """Check a value against a type, and yield each (type, key) that it has."""
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        yield from keys_of(value, type(value) if type(value) in inner else inner[0])
    elif kind is typing.Any:  # a scenario's tables
        json.dumps(value)
    elif origin is typing.Literal:
        assert value in inner
    elif origin in (list, dict):
        assert type(value) is origin
        for item in value if origin is list else value.values():
            yield from keys_of(item, inner[-1])
    elif issubclass(kind, dict):
        hints = typing.get_type_hints(kind)
        for key, item in value.items():
            yield kind, key
            yield from keys_of(item, hints[key])
    else:
        assert type(value) in ((int, float) if kind is float else (kind,)), (value, kind)


def test_the_keys_are_just_those_that_are_declared(answers):
    found = {pair for answer in answers for pair in keys_of(answer, type(answer))}
    kinds = {kind for kind, _ in found}
    assert found == {(kind, key) for kind in kinds for key in typing.get_type_hints(kind)}
    public = {
        "Summary",
        "Comparison",
        "Theory",
        "Validation",
        "Convergence",
        "Sculpting",
        "DoseFit",
        "OutbreakFit",
    }
    assert {type(answer) for answer in answers} == {getattr(hetabm, name) for name in public}


def test_an_answer_is_still_a_dict(answers):
    for answer in answers:
        assert isinstance(answer, dict)
        assert json.loads(json.dumps(answer)) == answer == dict(answer)
        for twin in (pickle.loads(pickle.dumps(answer)), copy.deepcopy(answer)):
            assert (twin, repr(twin)) == (answer, repr(answer))
        assert repr(answer) == str(answer) != repr(dict(answer))


def test_pyyaml_writes_an_answer_as_the_dict_that_it_is(answers):
    for answer in answers:
        assert yaml.safe_dump(answer) == yaml.safe_dump(dict(answer))
    assert yaml.safe_load(yaml.dump({"nested": answers[0]})) == {"nested": answers[0]}


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", "import yaml; print(yaml.safe_dump(answer))"),
        (
            "import yaml; yaml.SafeDumper.add_multi_representer(set, None)",
            "print(yaml.safe_dump(answer))",
        ),
        ("import sys; sys.modules['yaml'] = None", "print('a:', answer['a'], end='\\n\\n')"),
    ],
    ids=["imported later", "already extended", "not installed"],
)
def test_pyyaml_in_a_new_program(before, after):
    program = f"{before}\nfrom hetabm import Theory\nanswer = Theory(a=1)\n{after}"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "a: 1\n\n"


def test_an_answer_that_was_changed_prints_as_a_dict():
    answer = hetabm.theory(tables())
    del answer["classic"]
    assert (repr(answer), answer._repr_html_()) == (repr(dict(answer)), None)


def test_python_prints_what_the_command_does(tmp_path):
    done = command("theory", write_toml(tmp_path / "s.toml", **SWEEP))
    assert done.stdout == f"{hetabm.theory(tables(**SWEEP))}\n"
    assert "[disease.r0 = 2]" in done.stdout
    assert "reproduction number at the start" in done.stdout


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.words, self.tags = [], set()
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.words += data.split()


def test_a_notebook_shows_the_same_words_in_tables(answers):
    for answer in answers:
        page = Page(answer._repr_html_())
        assert page.words == " Warning: ".join([str(answer), *answer["warnings"]]).split()
        assert "table" in page.tags


def test_text_stays_text_in_html():
    text = "<b>R&D</b>"
    page = Page(as_html([text, TextTable([text], [[text]])]))
    assert (page.words, "b" in page.tags) == ([text] * 3, False)


@pytest.mark.long
def test_a_type_checker_knows_the_keys(tmp_path):
    program = "import hetabm\nreveal_type(hetabm.summarise('a.h5')['majors'])\n"
    (tmp_path / "user.py").write_text(f"{program}hetabm.theory('s.toml')['herd_imunity']\n")
    done = subprocess.run(
        [sys.executable, "-m", "mypy", tmp_path / "user.py"],
        cwd=Path(hetabm.__file__).parents[1],
        capture_output=True,
        text=True,
    )
    assert 'int | None"' in done.stdout
    assert 'Did you mean "herd_immunity"' in done.stdout


def test_every_answer_is_a_tidy_table(answers):
    for answer in answers:
        frame = answer.to_frame()
        assert len(frame)
        assert not frame.map(lambda cell: isinstance(cell, list | dict)).to_numpy().any()
