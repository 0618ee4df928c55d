"""Outcomes of infections, their incidence, and tables of them."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hetabm
from scenarios import (
    AGES,
    LEAPS,
    MARGINAL,
    claimed,
    command,
    failed,
    gamma,
    named,
    run,
    tables,
    told,
)
from tiers import long
from verdicts import assert_continuous, assert_mean

BEDS = {"probability": 0.02, "delay": 3, "delay_shape": 2, "stay": 2}
OUTCOMES = {"plain": BEDS, "milder": BEDS | {"efficacy": 0.9}, "even": BEDS | {"stay_shape": 2}}
ROLLOUT = {"coverage": 0.6, "efficacy": 0.8, "start": 2, "end": 8}
BEFORE = {"coverage": 0.3, "efficacy": 0.5}
USUAL = {"susceptibility": gamma(1), "r0": 2.5}
# By a plain solver, as shares of N: the outcomes by t = 10 and in all, and the peak occupancy.
KNOWN = {
    None: {"plain": [0.0081921, 0.0120013, 0.0030738], "even": [0.0081921, 0.0120013, 0.0033600]},
    "rollout": {
        "plain": [0.0041927, 0.0062740, 0.0015156],
        "milder": [0.0037443, 0.0053639, 0.0013267],
    },
}


def figures(runs, size):
    found = runs.outcomes.interp(time=10), runs.final_outcomes, runs.occupancy.max("time")
    return {name: np.transpose([x.sel(outcome=name) / size for x in found]) for name in OUTCOMES}


@pytest.mark.parametrize("vaccine", KNOWN)
@pytest.mark.parametrize(
    ("keys", "bias"),
    [
        ({"engine": "binned", "size": 1e6}, 2e-4),
        ({"engine": "tau_leap", "size": 1e8}, 3e-3),
        ({"engine": "gillespie", "size": 3e5}, 0.05),  # with 30 first cases, timing varies
        long({"engine": "gillespie", "size": 1e7}, 0.01),
        long({"engine": "sellke", "size": 1e7}, 0.01),
    ],
    ids=named,
)
def test_known_values(keys, bias, vaccine, unwarned):
    keys = (
        USUAL
        | keys
        | {"initial_infectious": keys["size"] / 1e4, "replicates": 8, "t_end": None, "points": None}
    )
    runs = run(**keys, vaccination=vaccine and ROLLOUT, outcomes=OUTCOMES)
    found = figures(runs, keys["size"])
    for name, expected in KNOWN[vaccine].items():
        if keys["engine"] == "binned":
            assert found[name][0] == pytest.approx(expected, rel=bias)
        else:
            assert_mean(found[name] / expected, 1, bias)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"sampling": "fixed"},
        {"engine": "sellke", "latent_period": 1, "size": 5000},
        {"engine": "tau_leap"},
        LEAPS,
        {"groups": AGES},
        {"engine": "continuum"},
        {"engine": "binned", "groups": AGES},
        LEAPS | {"alternatives": {"a": {}}},
        {"alternatives": {"a": {}}},
    ],
    ids=str,
)
def test_the_protected_are_counted_and_the_outbreak_is_as_it_was(keys, samples, unwarned):
    """With people who are alike but for the vaccine, ε̄ tells how many of each kind are left."""
    keys = {
        "size": 2000,
        "initial_infectious": 200,
        "replicates": samples(40, 1000),
        "t_end": 40,
        "points": 41,
    } | keys
    keys |= {"susceptibility": {"kind": "homogeneous"}, "vaccination": BEFORE, "r0": 2.5}
    runs, without = run(**keys, outcomes=OUTCOMES), run(**keys)
    assert without.equals(runs[list(without)])
    end = runs.isel(time=-1)
    left = end.susceptible * (1 - end.mean_susceptibility) / 0.5
    protected = (runs.protected_infections + left).values.ravel() / keys["size"]
    if protected.size == 1 or "sampling" in keys:
        assert np.ptp(protected) < 1e-9
        assert protected[0] == pytest.approx(0.3, abs=0.04 if "sampling" in keys else 1e-5)
    else:
        assert_mean(protected[: keys["replicates"]], 0.3)
        assert protected.std() < 1.6 * np.sqrt(0.21 / keys["size"])


@pytest.mark.parametrize(
    "keys",
    [{}, MARGINAL, {"engine": "final_size"}, {"immunity": {"period": 3}, "t_end": 9}],
    ids=str,
)
def test_totals_are_binomial_and_validate_knows_it(keys, samples):
    outcomes = {"a": {"probability": 0.3, "delay": 1, "stay": 2}, "b": {"probability": 0.3}}
    keys = (
        USUAL
        | {"size": 2000, "initial_infectious": 50, "replicates": samples(300, 5000), "t_end": 50}
        | keys
    )
    runs = run(**keys, outcomes=outcomes)
    people = runs.infections[:, -1] if "infections" in runs else runs.final_size
    law = stats.binom(people.values[:, None], 0.3)
    ranks = law.cdf(runs.final_outcomes) - np.random.default_rng(1).random(
        (1, 2) * np.array([people.size, 1])
    ) * law.pmf(runs.final_outcomes)
    assert_continuous(ranks, stats.uniform())
    assert_mean(np.prod(ranks - 0.5, axis=1), 0)
    assert not failed(runs)
    assert "time" not in runs or not failed(runs.isel(time=slice(100)))
    assert "b, given the infections" in failed(claimed(runs, "outcomes", b={"probability": 0.31}))
    if "time" in runs and "infections" not in runs:
        assert failed(claimed(runs, "outcomes", a=outcomes["a"] | {"stay": 2.2})) == [
            "a, mean stay"
        ]
        assert runs.final_outcomes.equals(
            run(**keys | {"t_end": 2, "points": 3}, outcomes=outcomes).final_outcomes
        )


def test_first_cases_alone_follow_the_gamma_of_the_delay(samples):
    outcomes = {"a": {"probability": 0.5, "delay": 3, "delay_shape": 4, "stay": 2}}
    runs = run(
        r0=0,
        size=400,
        initial_infectious=400,
        outcomes=outcomes,
        t_end=6,
        points=4,
        replicates=samples(300, 9000),
    )
    so_far = runs.outcomes[..., 0].values[:, 1:]
    chances = 0.5 * stats.gamma(4, scale=0.75).cdf([2, 4, 6])
    assert_mean(so_far, 400 * chances)
    assert_mean((so_far - 400 * chances) ** 2, 400 * chances * (1 - chances))


def test_outcomes_are_swept_drawn_compared_and_tabulated(tmp_path):
    risks = {"elder": 0.5, "adult": 0.1, "child": 0}
    keys = USUAL | {
        "groups": AGES,
        "size": 3000,
        "initial_infectious": 40,
        "replicates": 5,
        "t_end": 28,
        "points": 57,
    }
    keys["outcomes"] = {"=1+1": {"probability": risks, "stay": 1}, "Deaths": {"delay": 1}}
    keys["draws"] = {"outcomes.deaths.probability": [0, 1]}
    keys["sweep"] = {"outcomes.Deaths.delay": [0, 2]}
    keys["alternatives"] = {
        "half": {"outcomes.=1+1.probability": {"scale": 0.5}},
        "+kids": {"outcomes.=1+1.probability[0]": 1},
    }
    runs = run(path := tmp_path / "runs.h5", **keys)
    assert hetabm.simulate(path).identical(runs)
    deaths, beds = (runs.final_outcomes_by_group.sel(outcome=name) for name in ("Deaths", "=1+1"))
    assert (deaths == runs.final_size_by_group * runs.outcomes_deaths_probability).all()
    children = beds.sel(group="child") / runs.final_size_by_group.sel(group="child")
    assert children.mean(["outcomes_deaths_delay", "draw", "replicate"]).values.tolist() == [
        0,
        0,
        1,
    ]
    weekly = hetabm.incidence(path, every=7, by_group=True)
    assert weekly.time.values.tolist() == [7, 14, 21, 28]
    assert (weekly.sum(["time", "group"]) == 2960 - runs.susceptible.isel(time=-1)).all()
    at_once = hetabm.incidence(runs.sel(outcomes_deaths_delay=0, draw=1), every=7, of="Deaths")
    assert (at_once.values == weekly.sum("group")[0, :, 1].values).all()

    found = told(hetabm.compare, runs)[0]["points"][0]["alternatives"]["half"]["=1+1"]
    assert [found["share_averted"], found["peak_occupancy"]["share_averted"]] == pytest.approx(
        [0.5, 0.5], abs=0.1
    )
    one = runs.sel(outcomes_deaths_delay=2, alternative="baseline")
    for part in (one, one.sel(outcome="=1+1")):
        spread = told(hetabm.summarise, part)[0]["points"][0]["outcomes"]["=1+1"]
        assert spread["peak_occupancy"]["mean"] == pytest.approx(
            one.occupancy[..., 0].max("time").mean().item()
        )
    told(hetabm.plot.overview, one)[0].savefig(io.BytesIO())
    for name in ("show", "compare"):
        table = pd.read_csv(io.StringIO(command(name, path, "--csv").stdout))
        assert {"'=1+1", "'=1+1, peak occupancy", "Deaths"} <= set(table.total)
        assert "'+kids" in set(table.alternative)
    options = "--table", "bands", "--every", 7, "--quantiles", 0, 0.5, 0.9
    assert command("export", path, "-o", tmp_path / "a.csv", *options).returncode == 0
    bands = pd.read_csv(tmp_path / "a.csv").query("variable == 'new_infections[elder]'")[:4]
    expected = weekly[0, 0].sel(group="elder").quantile([0, 0.5, 0.9], ["draw", "replicate"])
    np.testing.assert_allclose(bands[["q000", "median", "q900"]].T, expected)
    hetabm.export(one, tmp_path / "b.csv", table="trajectories", every=14)
    assert (
        pd.read_csv(tmp_path / "b.csv")["new_outcomes[Deaths][adult]"].sum()
        == one.outcomes_by_group[..., -1, 1, 1].sum()
    )


@pytest.mark.parametrize("version", [1, 2])
def test_incidence_of_old_files_and_of_reinfections(version):
    with hetabm.load(Path(__file__).parents[1] / f"data/format-{version}.h5") as runs:
        so_far = runs.infections if "immunity" in json.loads(runs.scenario) else -runs.susceptible
        assert (hetabm.incidence(runs).values == so_far.diff("time").values).all()
    runs = run(
        immunity={"period": 1}, t_end=20, points=41, replicates=2, size=500, initial_infectious=50
    )
    assert (hetabm.incidence(runs, every=10).sum("time") == runs.infections[:, -1] - 50).all()
    with pytest.raises(hetabm.InputError, match=r"run.t_end = 20.3 and run.points = 59"):
        hetabm.incidence(runs, every=0.7)


@pytest.mark.parametrize(
    ("outcomes", "cause"),
    [
        (
            {"a": {"probability": 1.5}},
            r"outcomes.a.probability must be a finite number from 0 to 1",
        ),
        ({"a": {"delay": 1}}, r"outcomes.a.probability is missing. Add it to \[outcomes.a\]"),
        ({"a": {"probability": [0.1, 0.2]}}, r"outcomes.a.probability must be one number"),
        ({"a": BEDS | {"delay": -1}}, "outcomes.a.delay must be"),
        ({"a": BEDS | {"delay_shape": 1.5}}, "outcomes.a.delay_shape must be a whole"),
        ({"a": {"probability": 1, "stay_shape": 2}}, "stay_shape needs a stay"),
        ({"a": BEDS | {"dely": 1}}, "Unknown key outcomes.a.dely. Did you mean delay"),
        ({"probability": 0.1}, "Each outcome has its own"),
        ({"final_size": BEDS}, "cannot be named 'final_size'"),
        ({"a": BEDS, "A": BEDS}, "cannot be named 'A'"),
        (OUTCOMES, "marginal engine cannot take an efficacy in .outcomes.* gillespie"),
    ],
)
def test_bad_outcomes_are_refused(outcomes, cause):
    with pytest.raises(hetabm.InputError, match=cause):
        hetabm.simulate(tables(**MARGINAL, vaccination=BEFORE, outcomes=outcomes))
