"""A message names the cause, and a user's text stays text."""

import gzip
import os
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hetabm
from hetabm import InputError, Scenario
from hetabm.base import input_limits
from scenarios import AGES, command, lockdown, process, run, tables, write_toml

ESCAPE = "\x1b[2Jkid"


def test_a_name_cannot_control_the_terminal(tmp_path):
    path = write_toml(tmp_path / "s.toml", groups={**AGES, "names": [ESCAPE, "b\x9b", "c"]})
    wrong = ["--set", "groups.susceptibility={a=1}"]
    for call in (
        ["run", path, "-o", tmp_path / "runs.h5"],
        *([verb, tmp_path / "runs.h5"] for verb in ("show", "theory", "validate")),
        ["theory", path, *wrong],
    ):
        done = command(*call)
        text = done.stdout + done.stderr
        assert ("\x1b" in text, "\x9b" in text, r"\x1b[2Jkid" in text) == (False, False, True)
    assert ESCAPE in hetabm.theory(path)["group_sizes"]


def test_a_terminal_that_has_only_ascii(tmp_path):
    done = process(
        "theory", write_toml(tmp_path / "s.toml"), env={**os.environ, "PYTHONIOENCODING": "ascii"}
    )
    assert ("\nR0 " in done.stdout, "\nbeta, " in done.stdout, "?" in done.stdout) == (
        True,
        True,
        False,
    )


def test_python_does_not_repeat_the_account_of_the_groups(capsys):
    hetabm.simulate(tables(groups=AGES, replicates=1))
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"imports": {"rate": 1, "start": 3}}, r"imports\.start\. Choose from rate or until"),
        (
            {"groups": AGES, "vaccination": {"coverage": 1, "efficacy": {"kind": "beta", "a": 1}}},
            "cannot be a distribution",
        ),
        ({"disease.r0": "high"}, r"must be a number, not 'high'\.$"),
        ({"disease.r0": "2,5"}, "without quotes"),
        ({"sweep": pd.DataFrame({"disease.r0": [1, 2]})}, "sweep must be a table"),
        ({"run": np.ones(2), "run.seed": 1}, "run must be a table"),
        (
            {"contact": pd.DataFrame({"times": [1]}), "contact.between": "step"},
            "contact must be a table",
        ),
        ({"sweep": {f"contact.levels[{i}]": [1] for i in range(31)}}, "31 keys; the limit is 29"),
        ({"contact": {"times": range(10**12), "levels": [1]}}, "from 1 to 100,000 numbers"),
        ({3: 1}, "must be values by key"),
        (pd.Series({"disease.r0": 2}), "must be values by key"),
    ],
)
def test_bad_changes(changes, message):
    with pytest.raises(InputError, match=message):
        Scenario(tables()).replace(changes)


def test_a_sweep_with_as_many_keys_as_a_file_can_hold(tmp_path):
    sweep = {f"contact.levels[{i}]": [1] for i in range(input_limits.SWEEP_KEYS)}
    contact = {"times": range(30), "levels": np.ones(30)}
    with run(tmp_path / "runs.h5", groups=AGES, contact=contact, sweep=sweep, replicates=2) as runs:
        assert runs.infectious_by_group.values.ndim == 32


def test_no_part_of_a_scenario_can_be_set():
    scenario = Scenario(tables())
    for part, key in ((scenario, "disease"), (scenario.disease, "r0"), (scenario.run, "other")):
        with pytest.raises(AttributeError, match=r"replace\(\)"):
            setattr(part, key, 3)
        with pytest.raises(AttributeError, match=r"replace\(\)"):
            delattr(part, key)


def test_a_wrong_free_key_is_offered_every_entry():
    scenario, counts = tables(contact=lockdown(1, 2, 0.5)), {"t": [1, 2], "n": [1, 2]}
    for key in ("contact.level[1]", "contact.levels[2]"):
        with pytest.raises(InputError, match=r"contact\.levels\[1\]"):
            hetabm.fit_outbreak(scenario, counts, time="t", count="n", free=[key])


def test_a_huge_cell_is_named(read):
    with pytest.raises(InputError, match="line 3: a cell has over 131,072 characters"):
        read(f"risk,note\n1,a\n2,{'x' * 140_000}\n3,b\n")


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
def test_a_table_may_have_just_as_many_rows_as_the_limit(read, monkeypatch, pack):
    monkeypatch.setattr(input_limits, "TABLE_ROWS", 2000)
    assert len(read(pack(b"risk\n" + b"1\n" * 2000))[0]) == 2000
    for content in (b"risk\n" + b"1\n" * 2000 + b"1", b"1\r" * 2001):
        with pytest.raises(InputError, match="limit of 2,000 rows"):
            read(pack(content))


@pytest.mark.long
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"risk\n" + b"1.234567\n" * 50_000_001, "limit of 50,000,000 rows"),
        (lambda: gzip.compress(b"1" * 10**7) * 201, "limit of 2 GB"),
    ],
    ids=["rows", "gzip"],
)
def test_a_table_past_a_limit_is_refused_without_its_memory(tmp_path, content, message):
    (path := tmp_path / "table.csv").write_bytes(content())
    tracemalloc.start()
    with pytest.raises(InputError, match=message):
        Scenario(tables(susceptibility={"kind": "empirical", "file": path}))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    path.unlink()
    assert peak < 3e8


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_the_newer_random_variables_of_scipy():
    def size(susceptibility):
        return run(engine="continuum", susceptibility=susceptibility).final_size.item()

    family = stats.make_distribution(stats.gamma)
    assert size(family(a=2)) == pytest.approx(size(hetabm.Gamma(2)), rel=1e-9)
    assert size(stats.exp(stats.Normal())) == pytest.approx(size(stats.lognorm(1)), rel=1e-9)
    assert size(stats.Binomial(n=5, p=0.3)) == pytest.approx(size(stats.binom(5, 0.3)), rel=1e-9)
    assert run(susceptibility=stats.Uniform(a=0, b=2), size=5000).final_size.max() > 2000
    with pytest.raises(InputError, match="must be frozen"):
        size(family)
