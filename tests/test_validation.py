"""Validation passes what is true, at its stated rate, and fails what is not."""

import json

import numpy as np
import pytest
from scipy import stats

import hetabm
from hetabm.engines import stochastic
from hetabm.population.people import Sampler
from scenarios import ALIKE, STOCHASTIC, gamma, named, people, run
from verdicts import FALSE_ALARM

LARGE = {"size": 1e5, "replicates": 400, "points": 101, "workers": 2}


def failures(runs, **options):
    checks = hetabm.validate(runs, **options)["checks"]
    return [row["check"] for row in checks if row["verdict"] == "failed"]


def assert_passes(runs, least):
    report = hetabm.validate(runs, false_alarm=FALSE_ALARM)
    assert report["verdict"] == "passed", [
        row for row in report["checks"] if row["verdict"] == "failed"
    ]
    assert report["counts"]["passed"] >= least


@pytest.mark.parametrize("settings", STOCHASTIC, ids=named)
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"susceptibility": ALIKE, "initial_infectious": 1},
        {"susceptibility": {"kind": "beta", "a": 0.5, "b": 0.5}, "sampling": "fixed"},
        {"susceptibility": people(np.arange(20_000) % 7), "initial_infectious": 2000},
        {
            "latent_period": 1,
            "infectious_shape": 2,
            "infectiousness": {"power": 1},
            "r0": 4,
            "vaccination": {"coverage": 0.2, "efficacy": 0.5},
        },
        {"infectiousness": {**gamma(0.5), "correlation": 0.5}, "sampling": "fixed"},
    ],
    ids=["gamma", "alike", "fixed", "listed", "extended", "copula"],
)
def test_true_ensembles_pass(settings, keys, effort):
    runs = run(**{"size": 20_000, "replicates": 200 * effort, "points": 41, **keys, **settings})
    assert_passes(runs, 4 if settings["engine"] == "final_size" else 10)


@pytest.mark.parametrize(
    "settings",
    [
        {"engine": "continuum"},
        {"engine": "binned", "bins": 3},
        {"engine": "binned", "binning": "gauss"},
    ],
    ids=named,
)
def test_deterministic_runs_pass_and_a_small_error_fails(settings):
    runs = run(
        susceptibility={"kind": "beta", "a": 1, "b": 2},
        contact={"times": [3], "levels": [0.6]},
        **settings,
    )
    assert_passes(runs, 6)
    assert failures(runs.assign(mean_susceptibility=runs.mean_susceptibility * 1.00001))


@pytest.mark.parametrize(
    "keys",
    [
        {"size": 50, "initial_infectious": 1},
        {"r0": 1.02, "initial_infectious": 1},
        {"r0": 0.5},
        {"replicates": 5, "r0": 1},
        {"initial_infectious": 0},
    ],
    ids=str,
)
def test_checks_that_do_not_apply_are_not_passed(keys):
    report = hetabm.validate(run(**{"replicates": 300, **keys}))
    rows = {row["check"]: row for row in report["checks"]}
    for name in ("chance of take-off", "mean major final size / N"):
        assert (rows[name]["verdict"], rows[name]["observed"]) == ("not applicable", None)
        assert rows[name]["note"]
    assert report["verdict"] == ("passed" if report["counts"]["passed"] > 1 else "inconclusive")


def test_it_catches_2_percent_in_the_mean_and_other_edits():
    runs = run(**LARGE)
    assert_passes(runs, 13)
    assert "ε̄ / ε̄(φ) halfway" in failures(
        runs.assign(mean_susceptibility=runs.mean_susceptibility * 1.02)
    )
    assert "(1 + order) / theory at the end" in failures(runs.assign(order=runs.order * 1.02))
    assert "S / S₀L(φ) halfway" in failures(runs.assign(progress=runs.progress * 1.02))
    assert failures(runs.assign(recovered=runs.recovered + (runs.replicate == 7))) == [
        "replicates that lose or invent people"
    ]


@pytest.mark.parametrize("engine", ["gillespie", "tau_leap", "final_size"])
def test_it_catches_2_percent_in_beta(engine, monkeypatch):
    true = stochastic.pair_rate
    monkeypatch.setattr(stochastic, "pair_rate", lambda *given: 1.02 * true(*given))
    assert "mean major final size / N" in failures(run(engine=engine, **LARGE))


def test_it_catches_a_kernel_that_picks_victims_uniformly(monkeypatch):
    """Such a kernel's victims fall as if all had the mean, and those left stay a fair sample."""
    monkeypatch.setattr(Sampler, "draw", lambda self, key, first, values, own: values.fill(1))
    runs = run(**LARGE)
    found = failures(runs.assign(order=runs.order + 1))
    assert {"ε̄ / ε̄(φ) halfway", "ε̄ / (S/S₀)^(1/k) halfway", "S / S₀L(φ) at the end"} <= set(found)


def claiming(runs, key, value):
    scenario = json.loads(runs.scenario)
    scenario["disease"][key] = value
    return runs.assign_attrs(scenario=json.dumps(scenario))


def test_it_catches_the_wrong_clock_and_the_wrong_beta_under_changing_contact():
    runs = run(size=20_000, replicates=200, contact={"times": [3, 6], "levels": [0.6, 1]})
    assert_passes(runs, 10)
    assert len(failures(claiming(runs, "infectious_period", 1.02))) == 2
    assert failures(claiming(runs, "r0", 2.55)) == ["∫β I/N dt / φ"]


def test_it_catches_the_wrong_variance_and_take_off():
    runs = run(engine="final_size", size=1e6, initial_infectious=1, replicates=20_000)
    assert failures(claiming(runs, "infectious_shape", 2)) == [
        "chance of take-off",
        "variance of major final size / N",
    ]


def false_alarms(ensembles, rates, **keys):
    """Ensembles are slices of one large one, whose replicates are independent."""
    runs, size = run(**{**keys, "replicates": keys["replicates"] * ensembles}), keys["replicates"]
    parts = [
        runs.isel(replicate=slice(start, start + size))
        for start in range(0, size * ensembles, size)
    ]
    return [sum(bool(failures(part, false_alarm=rate)) for part in parts) for rate in rates]


def test_the_false_alarm_rate_is_as_stated():
    """The checks overlap, so the rate may be below the stated one, but not by over half."""
    (count,) = false_alarms(300, [0.2], size=5000, replicates=60, points=21, workers=2)
    assert stats.binom.ppf(FALSE_ALARM, 300, 0.1) <= count <= stats.binom.isf(FALSE_ALARM, 300, 0.2)


@pytest.mark.long
@pytest.mark.parametrize(
    "keys",
    [
        {"size": 1e5, "replicates": 100},
        {"size": 1e4, "initial_infectious": 1, "replicates": 400},
        {"size": 1e4, "sampling": "fixed", "replicates": 100},
        {"size": 3000, "r0": 1.05, "replicates": 400},
    ],
    ids=str,
)
def test_false_alarm_rates(keys):
    counts = false_alarms(600, [0.01, 0.1], points=21, workers=2, **keys)
    print(keys, counts)
    assert (counts <= stats.binom.isf(FALSE_ALARM, 600, [0.01, 0.1])).all()


@pytest.mark.parametrize("r0", [1.2, 2, 6])
@pytest.mark.parametrize("shape", [0.1, 1, 1e4])
@pytest.mark.parametrize("cases", [1, 10])
def test_the_allowed_biases_cover_the_true_ones(r0, shape, cases, effort):
    """At the smallest N where sizes are checked, with so many replicates that only bias is left."""
    keys = {
        "engine": "final_size",
        "r0": r0,
        "susceptibility": gamma(shape),
        "initial_infectious": cases,
    }
    found = hetabm.theory(
        {"population": {"size": 10**6}, "susceptibility": gamma(shape), "disease": {"r0": r0}}
    )
    size = max(round(130 * found["final_size_variance"] / found["final_size"] ** 2), 500)
    assert_passes(run(size=size, replicates=60_000 * effort, **keys), 3)


def test_a_sweep_is_checked_point_by_point():
    runs = run(size=10_000, replicates=100, sweep={"disease.r0": [2, 3]})
    assert_passes(runs, 22)
    assert_passes(runs.sel(disease_r0=3), 11)
    assert failures(runs.assign_coords(disease_r0=[3, 2]))
