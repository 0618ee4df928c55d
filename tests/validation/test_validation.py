"""Validation passes what is true, at its stated rate, and fails what is not."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hetabm
from hetabm.engines import leaps, stochastic
from hetabm.engines.sampling import Sampler
from hetabm.model.model import Stages
from scenarios import (
    ALIKE,
    SEIR,
    STOCHASTIC,
    any_scenario,
    gamma,
    lockdown,
    named,
    passes_and_tests_r0,
    people,
    run,
    told,
)
from tiers import paired
from verdicts import FALSE_ALARM

LARGE = {"size": 1e5, "replicates": 100, "points": 101}
EXTENDED = {
    **SEIR,
    "size": 20_000,
    "initial_infectious": 50,
    "latent_shape": 2,
    "infectious_shape": 3,
    "infectiousness": {**gamma(0.5), "correlation": 0.5},
    "contact": lockdown(20, 45, 0.4),
    "vaccination": {"coverage": 0.2, "efficacy": 0.7},
}


def failures(runs, **options):
    checks = hetabm.validate(runs, **options)["checks"]
    return [row["check"] for row in checks if row["verdict"] == "failed"]


def claiming(runs, key, value, table="disease"):
    scenario = json.loads(runs.scenario)
    scenario[table][key] = value
    return runs.assign_attrs(scenario=json.dumps(scenario))


def assert_passes(runs, least, verdict="passed"):
    report = hetabm.validate(runs, false_alarm=FALSE_ALARM)
    assert [row for row in report["checks"] if row["verdict"] == "failed"] == []
    assert report["verdict"] == verdict, report["untested"]
    assert report["counts"]["passed"] >= least
    return report


@paired(
    settings=STOCHASTIC,
    keys=[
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
)
def test_true_ensembles_pass(settings, keys, effort):
    runs = run(**{"size": 20_000, "replicates": 200 * effort, "points": 41, **keys, **settings})
    assert_passes(runs, 6 if settings["engine"] == "final_size" else 20)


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
        latent_period=0.5,
        snapshots=[0.5, 100] * (settings["engine"] == "binned"),
        **settings,
    )
    assert assert_passes(runs, 18)["untested"] == []
    assert failures(runs.assign(mean_susceptibility=runs.mean_susceptibility * 1.00001))


@pytest.mark.parametrize(
    "keys",
    [
        {"engine": "binned", "bins": 4, "latent_period": 0.5, "snapshots": [0.5]},
        {"groups": {"sizes": [1, 2]}, "size": 300},
        {"immunity": {"period": 3}, "t_end": 5, "size": 300},
    ],
    ids=["bins", "groups", "waning"],
)
@pytest.mark.usefixtures("no_reference", "unwarned")
def test_a_dataset_without_a_variable_is_validated_or_refused_by_its_name(keys):
    runs, refusals = run(points=11, **keys), {}
    for name in runs.data_vars:
        try:
            assert failures(runs.drop_vars(name), false_alarm=FALSE_ALARM) == []
        except hetabm.InputError as error:
            refusals[name] = str(error)
    assert {"final_size", "infectious", "progress", "peak_infectious"} <= set(refusals)
    assert refusals == {name: f"The dataset lacks the variable {name}." for name in refusals}


def test_every_variable_of_a_deterministic_run_is_checked():
    runs = run(engine="binned", susceptibility=ALIKE, latent_period=0.5, snapshots=[0.5, 100])
    for name in set(runs.data_vars) - {"order"}:  # which is 0 here
        error = 1.001 if name in ("peak_time", "duration") else 1.00001
        assert failures(runs.assign({name: runs[name] * error})), name
    assert failures(runs.assign(order=runs.order + 1e-5))


def test_the_continuum_is_not_only_held_against_itself(monkeypatch):
    true = Stages.rates
    monkeypatch.setattr(Stages, "rates", lambda *given: (true(*given)[0] * [1.02, 1], 1))
    assert "∫E dt / (cases · period)" in failures(run(engine="continuum", **SEIR))
    assert hetabm.validate(run(engine="continuum", points=5, **SEIR))["verdict"] == "inconclusive"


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
    assert report["verdict"] == "inconclusive"
    assert "disease.r0" in report["untested"]


def test_the_verdict_names_what_went_untested():
    """Too many people for a reference, and a grid too coarse to time anything."""
    runs = run(
        **{**SEIR, "size": 1e9}, engine="tau_leap", bins=8, binning="gauss", replicates=50, points=9
    )
    untested = assert_passes(runs, 10, "inconclusive")["untested"]
    assert {"disease.latent_period", "disease.infectious_period", "peak_time"} <= set(untested)
    assert not {"disease.r0", "susceptibility", "final_size"} & set(untested)


def test_a_reference_ensemble_serves_where_no_formula_does():
    runs = run(
        size=200, initial_infectious=3, r0=4, contact=lockdown(1, 2, 0.5), replicates=1000, points=2
    )
    assert_passes(runs, 8)
    assert "median major final size" in failures(claiming(runs, "r0", 4.4))
    assert "median major duration" in failures(claiming(runs, "infectious_period", 1.1))


@pytest.mark.long
def test_very_many_small_outbreaks_are_timed_too():
    runs = run(size=30, initial_infectious=2, replicates=40_000, points=61, t_end=10)
    assert failures(runs) == []
    assert "∫β I/N dt / φ" in failures(claiming(runs, "r0", 2.55))


def test_it_warns_of_bins_that_match_their_own_theory_but_not_the_distribution():
    keys = {"susceptibility": {"kind": "lognormal", "cv": 3}, "infectiousness": {"power": 1}}
    report, issued = told(
        hetabm.validate, run(engine="binned", bins=100, binning="quantile", size=1e8, **keys)
    )
    assert report["warnings"] == issued
    assert "12.4 %" in issued[0]
    assert "6.65 %" in issued[0]


def test_a_file_of_format_1_is_checked_with_what_it_holds():
    assert_passes(Path(__file__).parents[1] / "data/format-1.h5", 12, "inconclusive")


def test_it_catches_2_percent_in_the_mean_and_other_edits(request):
    runs = run(**LARGE)
    assert_passes(runs, 13)
    request.getfixturevalue("no_reference")
    assert "ε̄ / ε̄(φ) halfway" in failures(
        runs.assign(mean_susceptibility=runs.mean_susceptibility * 1.02)
    )
    assert "(1 + order) / theory at the end" in failures(runs.assign(order=runs.order * 1.02))
    assert "S / S₀L(φ) halfway" in failures(runs.assign(progress=runs.progress * 1.02))
    one_more = runs.recovered + (runs.replicate == 7)
    assert failures(runs.assign(recovered=one_more)) == ["replicates that lose or invent people"]


@cache
def too_large_for_a_reference(engine):
    runs = run(engine=engine, size=3e5, replicates=150, snapshots=[0.2, 1, 100])
    assert assert_passes(runs, 20)["untested"] == []
    return runs


@paired(
    engine=["gillespie", "tau_leap"],
    edit=[
        ("peak_infectious", 1.04, "peak / the curve at its time"),
        ("peak_infectious", 1.5, "replicates whose peak is off their curve"),
        ("peak_infectious", 0.99, "replicates that lose or invent people"),
        ("peak_time", 1.1, "peak / the curve at its time"),
        ("peak_time", 2, "replicates whose peak is off their curve"),
        ("duration", 0.5, "replicates whose duration is off their curve"),
        ("duration", 1.02, "replicates whose duration is off their curve"),
        ("events", 1.0001, "replicates whose events do not add up"),
        ("snapshot_counts", 1.1, "replicates whose snapshots are off their curve"),
        ("snapshot_counts", np.nan, "replicates whose snapshots are off their curve"),
    ],
)
def test_totals_must_fit_the_curves(engine, edit):
    runs, (name, factor, check) = too_large_for_a_reference(engine), edit
    assert check in failures(runs.assign({name: runs[name] * factor}))


@pytest.mark.parametrize("engine", ["gillespie", "tau_leap"])
def test_snapshots_must_be_of_the_right_people(engine):
    runs = too_large_for_a_reference(engine)
    shifted = runs.snapshot_counts.roll(snapshot_bin=4)
    assert failures(runs.assign(snapshot_counts=shifted)) == [
        "replicates whose snapshots are off their curve"
    ]


@pytest.mark.parametrize("engine", ["gillespie", "final_size"])
def test_it_catches_replicates_that_come_twice(engine):
    runs = run(engine=engine, replicates=200)
    for twice in (np.arange(200) // 2, np.arange(200) % 70):
        found = failures(runs.isel(replicate=twice).assign_coords(replicate=runs.replicate))
        assert "largest correlation between replicates" in found
        assert ("replicates that repeat another" in found) == (engine == "gillespie")
    assert failures(runs.sortby("final_size")) == []


@pytest.mark.parametrize("fault", ["no vaccination", "ε × 1.1", "δ × 1.1"])
@pytest.mark.usefixtures("no_reference")
def test_it_catches_fixed_people_who_are_drawn_wrongly(fault, monkeypatch):
    def draw(self, key, first, values, own, true=Sampler.draw):
        true(self, key, first, values, own)
        values *= 1.1 if fault == "ε × 1.1" else 1
        own *= 1.1 if fault == "δ × 1.1" else 1

    monkeypatch.setattr(Sampler, "draw", draw)
    if fault == "no vaccination":
        monkeypatch.setattr(Sampler, "_vaccinate", lambda *given: None)
    found = failures(run(**EXTENDED, sampling="fixed", replicates=2))
    assert f"fixed people's mean of 1 − exp(−{'δ' if 'δ' in fault else 'ε'})" in found


@pytest.mark.parametrize("engine", ["gillespie", "tau_leap", "final_size"])
@pytest.mark.usefixtures("no_reference")
def test_it_catches_2_percent_in_beta(engine, monkeypatch):
    true, flows = stochastic.kernel_model, leaps.flows_of
    monkeypatch.setattr(stochastic, "kernel_model", lambda model, mean: true(model, mean / 1.02))
    monkeypatch.setattr(leaps, "flows_of", lambda *given: flows(*given[:2], 1.02 * given[2]))
    assert "mean major final size / N" in failures(run(engine=engine, **LARGE))


@pytest.mark.usefixtures("no_reference")
def test_it_catches_a_kernel_that_picks_people_uniformly(monkeypatch):
    """People then fall as if all had the mean, and those left stay a fair sample."""
    monkeypatch.setattr(Sampler, "draw", lambda self, key, first, values, own: values.fill(1))
    runs = run(**LARGE)
    found = failures(runs.assign(order=runs.order + 1))
    assert {"ε̄ / ε̄(φ) halfway", "ε̄ / (S/S₀)^(1/k) halfway", "S / S₀L(φ) at the end"} <= set(found)


@cache
def extended(engine):
    return run(**EXTENDED, engine=engine, replicates=200, points=801, snapshots=[0.1])


def test_nothing_of_an_extended_model_goes_untested():
    assert assert_passes(extended("gillespie"), 27)["untested"] == []


@paired(
    engine=["gillespie", "tau_leap"],
    case=[
        (("r0", 3.06), "∫β I/N dt / φ"),
        (("infectious_period", 4.08), "∫I dt / (cases · period)"),
        (("latent_period", 3.06), "∫E dt / (cases · period)"),
        (("infectious_shape", 4), "mean square of the infectious period / theory"),
        (("latent_shape", 3), "mean square of the latent period / theory"),
        (("levels", [0.42, 1], "contact"), "∫β I/N dt / φ from t = 20.12 to 45.06"),
        (("correlation", 0.45, "infectiousness"), "∫β I/N dt / φ from t = 45.06 to 350"),
        (("efficacy", 0.65, "vaccination"), "ε̄ / ε̄(φ) halfway"),
        (("initial_infectious", 51, "population"), "replicates that lose or invent people"),
        (("sampling", "fixed", "population"), "∫β I/N dt / φ"),
    ],
)
@pytest.mark.usefixtures("no_reference")
def test_it_catches_each_parameter_of_an_extended_model(engine, case):
    claim, check = case
    assert check in failures(claiming(extended(engine), *claim))


def test_it_catches_the_wrong_variance_and_take_off():
    runs = run(engine="final_size", size=1e6, initial_infectious=1, replicates=20_000)
    found = failures(claiming(runs, "infectious_shape", 2))
    assert found == ["chance of take-off", "variance of major final size / N"]


def false_alarms(ensembles, rates, **keys):
    """Ensembles are slices of one large one, whose replicates are independent.

    The rates must fall. Limits then widen, so only those that have failed can fail again.
    """
    runs, size = run(**{**keys, "replicates": keys["replicates"] * ensembles}), keys["replicates"]
    parts = [
        runs.isel(replicate=slice(start, start + size))
        for start in range(0, size * ensembles, size)
    ]
    for rate in rates:
        parts = [part for part in parts if failures(part, false_alarm=rate)]
        yield len(parts)


@pytest.mark.long
def test_the_false_alarm_rate_is_as_stated(samples):
    """The checks overlap, so the rate may be below the stated one, but not by over half."""
    total = samples(60, 150)
    (count,) = false_alarms(total, [0.4], size=2000, replicates=50, points=41)
    assert stats.binom.ppf(FALSE_ALARM, total, 0.2) <= count
    assert count <= stats.binom.isf(FALSE_ALARM, total, 0.4)


@pytest.mark.long
@pytest.mark.parametrize(
    "keys",
    [
        {"size": 1e5, "replicates": 100},
        {"size": 1e4, "initial_infectious": 1, "replicates": 400},
        {"size": 1e4, "sampling": "fixed", "replicates": 100},
        {"size": 3000, "r0": 1.05, "replicates": 400},
        {**EXTENDED, "replicates": 100},
        {**EXTENDED, "replicates": 100, "engine": "tau_leap", "bins": 8, "size": 1e9}
        | {"infectiousness": {"power": 1}},
        {**SEIR, "size": 1e4, "engine": "sellke", "latent_shape": np.inf, "infectious_shape": 0.5}
        | {"infectiousness": {"power": 1}, "replicates": 100},
    ],
    ids=["large", "one case", "fixed", "near critical", "extended", "leaping", "any shape"],
)
def test_false_alarm_rates(keys, request):
    rates = [0.1, 0.01]
    counts = list(false_alarms(400, rates, points=101, **keys))
    print(request.node.name, dict(zip(rates, counts, strict=True)))
    assert (counts <= stats.binom.isf(FALSE_ALARM, 400, rates)).all()


@pytest.mark.long
@pytest.mark.usefixtures("unwarned")
def test_true_results_of_any_scenario_do_not_fail(effort):
    tested = []
    for seed in range(10 * effort):
        keys = any_scenario(np.random.default_rng(seed))
        keys["replicates"] = min(keys["replicates"], 30 * effort)
        tested.append(passes_and_tests_r0(run(**keys), FALSE_ALARM / (10 * effort)))
    assert sum(tested) >= effort


@pytest.mark.long
@paired(r0=[1.2, 2, 6], shape=[0.1, 1, 1e4], cases=[1, 10])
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
    report = hetabm.validate(
        run(size=size, replicates=60_000 * effort, **keys), false_alarm=FALSE_ALARM
    )
    verdicts = {row["check"]: row["verdict"] for row in report["checks"]}
    assert "failed" not in verdicts.values()
    assert verdicts["mean major final size / N"] == "passed"


def test_a_sweep_is_checked_point_by_point():
    runs = run(size=10_000, replicates=100, sweep={"disease.r0": [2, 3]})
    assert_passes(runs, 22)
    assert_passes(runs.sel(disease_r0=3), 11)
    assert failures(runs.assign_coords(disease_r0=[3, 2]))
