"""Fits to outbreaks: published values, iminuit, every kind of free key, and the warnings."""

import os
import signal

import joblib
import numpy as np
import pytest
from iminuit import Minuit

import hetabm
from hetabm.fitting.outbreaks.diagnosis import residuals
from hetabm.fitting.outbreaks.filtering import Design, Likelihood
from hetabm.fitting.outbreaks.keys import numbers_of
from hetabm.fitting.sampling import read_sampling, run_check
from scenarios import told
from studies import (
    CV,
    FIRST,
    PERIOD,
    R0,
    SCHOOL,
    daily_cases,
    fit_outbreak,
    holds,
    model,
    numbers,
    usual_cases,
)
from verdicts import assert_share


def test_the_boarding_school_by_the_usual_curve():
    school = {"population": {"size": 763, "initial_infectious": 1}, PERIOD: 2}
    options = {"observed": "prevalence", "method": "curve"}
    free, alike = [R0, PERIOD, "overdispersion"], {"susceptibility": hetabm.Homogeneous()}
    fit = fit_outbreak(SCHOOL, school | alike, free=free, **options)
    assert numbers(fit, R0) == pytest.approx([3.191, 2.765, 3.697], abs=1e-3)
    assert 1 / fit["estimates"][PERIOD]["value"] == pytest.approx(0.541, abs=5e-4)
    assert fit["log_likelihood"] == pytest.approx(-60.835, abs=1e-3)
    assert (fit["start"], fit["homogeneity"]["p_value"]) == ("1978-01-21", None)
    assert ["intervals are too narrow" in text for text in fit["warnings"]] == [True]

    fit = fit_outbreak(SCHOOL, school, free=[*free, CV], **options)
    assert numbers(fit, CV) == pytest.approx([0, 0, 0.43], abs=5e-3)
    assert fit["scenario"]["susceptibility"] == {"kind": "homogeneous"}


def test_intervals_are_iminuits():
    times, counts = (column.astype(float) for column in usual_cases().values())
    likelihood = Likelihood(Design(model(), times, "incidence", "filter", 1.0, 0.0), counts)
    names = [R0, CV, FIRST]

    def cost(values):
        return -2 * likelihood(dict(zip(names, map(float, values), strict=True)))

    minuit = Minuit(cost, [2.5, 1, 10], name=names)
    minuit.limits, minuit.tol = [(1, 9), (0.1, 3), (0.1, 99)], 1e-4
    minuit.migrad().minos(cl=0.95)
    fit, warnings = told(fit_outbreak, changes={R0: 6, CV: 0.1, FIRST: 500}, free=names)
    assert fit["log_likelihood"] == pytest.approx(-minuit.fval / 2, abs=1e-5)
    for name, own in minuit.merrors.items():
        expected = minuit.values[name] + np.array([0, own.lower, own.upper])
        assert numbers(fit, name) == pytest.approx(expected, abs=0.01 * own.upper)
    assert warnings == fit["warnings"] == []
    assert fit["homogeneity"]["p_value"] < 1e-9


def test_a_gamma_fits_alike_by_its_shape_and_by_its_cv():
    by_cv, by_shape = fit_outbreak(), fit_outbreak(free=["Disease.R0", "susceptibility.shape"])
    value, low, high = np.array(numbers(by_cv, CV)) ** -2
    assert numbers(by_shape, "susceptibility.shape") == pytest.approx([value, high, low], rel=1e-4)
    assert by_shape["profile"]["name"] == CV


def test_the_scenario_runs_with_whole_people():
    fit = fit_outbreak(changes={"run": {"replicates": 3}}, free=[R0, FIRST, "population.size"])
    scenario = hetabm.Scenario(fit["scenario"])
    assert scenario.disease.r0 == fit["estimates"][R0]["value"]
    assert scenario.population.initial_infectious == round(fit["estimates"][FIRST]["value"])
    assert hetabm.simulate(fit["scenario"], progress=False).final_size.size == 3


STEP = {"contact": {"times": [14, 30], "levels": [0.5, 1]}}
VACCINE = {"vaccination": {"coverage": 0.4, "efficacy": 0.6}}
LATENT, LONG_LATENT = {"disease.latent_period": 3}, {"disease.latent_period": 6, R0: 4}
CLASSES = {"susceptibility": {"kind": "discrete", "values": [1, 4], "weights": [3, 1]}}
KEYS = {  # the true scenario, the true value, and the scenario of the first guess
    PERIOD: ({}, 4, {PERIOD: 1}),
    "population.size": ({}, 1e5, {"population.size": 1000}),
    "reporting": ({}, 1, {}),
    "overdispersion": ({}, 0, {}),
    "disease.latent_period": (LATENT, 3, {}),
    "disease.latent_shape": ({**LONG_LATENT, "disease.latent_shape": 2}, 2, LONG_LATENT),
    "disease.infectious_shape": ({"disease.infectious_shape": 2}, 2, {}),
    "contact.levels[0]": (STEP, 0.5, {**STEP, "contact.levels": [1, 1]}),
    "contact.times[0]": (STEP, 14, {**STEP, "contact.times": [20, 30]}),
    "vaccination.efficacy": (VACCINE, 0.6, {**VACCINE, "vaccination.efficacy": 0.1}),
    "vaccination.coverage": (VACCINE, 0.4, {**VACCINE, "vaccination.coverage": 0}),
    "infectiousness.power": ({"infectiousness.power": 1}, 1, {"infectiousness.power": 0}),
    "infectiousness.shape": (
        {"infectiousness": hetabm.Gamma(0.2)},
        0.2,
        {"infectiousness": hetabm.Exponential()},
    ),
    CV: ({"susceptibility": hetabm.Lognormal(2)}, 2, {"susceptibility": hetabm.Lognormal(1)}),
    "susceptibility.a": (
        {"susceptibility": hetabm.Beta(1, 2)},
        1,
        {"susceptibility": hetabm.Beta(3, 2)},
    ),
    "susceptibility.values[1]": (CLASSES, 4, {**CLASSES, "susceptibility.values": [1, 2]}),
}


@pytest.mark.parametrize("key", KEYS)
def test_any_key_is_found_from_a_wrong_guess(key):
    true, value, guess = KEYS[key]
    large = {"population.size": 1e5, FIRST: 100}
    fit = fit_outbreak(daily_cases(model(large | true)), large | guess, free=[key])
    found, low, high = numbers(fit, key)
    # Twice the interval is about four standard errors, a false alarm in 1e4.
    assert 2 * low - found <= value <= 2 * high - found
    # The law of δ shows only in the noise, so one outbreak in twelve rightly warns of its interval.
    wide = "infectiousness.shape is not identified well"
    assert [text for text in fit["warnings"] if not text.startswith(wide)] == []
    hetabm.Scenario(fit["scenario"])


def test_a_scipy_distribution_has_its_arguments_free():
    weibull = {"susceptibility": {"kind": "scipy", "name": "weibull_min", "args": [1.2]}}
    assert holds(
        fit_outbreak(changes=weibull, free=["susceptibility.args[0]"]), "susceptibility.args[0]", 1
    )


def test_reporting_and_the_size_are_confounded():
    early = {name: column[:18] for name, column in usual_cases().items()}
    fit = fit_outbreak(early, free=[R0, CV, "population.size"])
    assert fit["estimates"][CV]["interval"] == [0, None]
    assert fit["warnings"][0].startswith(f"{CV} is not identified")
    assert "confounded with population.size," in fit["warnings"][0]


def test_noisy_counts_fit_badly_until_overdispersion_is_free():
    times, counts = usual_cases().values()
    noisy = {"time": times, "count": np.round(counts * np.random.default_rng(1).gamma(5, 0.2, 80))}
    assert "try freeing overdispersion" in fit_outbreak(noisy)["warnings"][0]
    assert fit_outbreak(noisy, free=[R0, CV, "overdispersion"])["warnings"] == []


def test_a_missing_change_of_contact_shows_even_with_overdispersion():
    large = {"population.size": 1e6, FIRST: 100}
    cases = daily_cases(model(large | STEP))
    fit = fit_outbreak(cases, large, free=[R0, CV, "overdispersion"])
    assert any("stay on one side of the forecasts" in text for text in fit["warnings"])


def test_a_small_population_is_told_of():
    small = {"population.size": 120}
    fit = fit_outbreak(daily_cases(model(small), 30), small, free=[R0])
    assert ["population of 120 is too small" in text for text in fit["warnings"]] == [True]


def test_an_outbreak_that_began_late_is_told_of():
    fit = fit_outbreak(
        method="curve",
        start=-25,
        changes={CV: 1},
        free=[R0, FIRST],
        table={"time": range(81), "count": [None, *usual_cases()["count"]]},
    )
    assert "less than one first case" in fit["warnings"][-1]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"free": ["disease.rO"]}, "disease.ro cannot be free. Did you mean disease.r0"),
        ({}, {"free": ["r0"]}, "Write it with its table, as disease.r0"),
        ({}, {"free": ["run.replicates"]}, "run.replicates cannot be free"),
        ({}, {"free": ["contact.levels[0]"]}, r"Add a \[contact\] table"),
        (STEP, {"free": ["contact.levels"]}, r"as in contact.levels\[0\]"),
        (STEP, {"free": ["contact.levels[2]"]}, r"contact.levels\[2\] cannot be free"),
        ({**STEP, "contact.times": [90, 99]}, {"free": ["contact.times[1]"]}, "after the last"),
        ({"susceptibility": hetabm.Homogeneous()}, {}, 'Give kind = "gamma"'),
        ({}, {"free": [CV, "susceptibility.shape"]}, "which set the same thing"),
        ({}, {"free": [R0, R0]}, "twice"),
        ({}, {"free": []}, "free must list keys"),
        ({}, {"free": ["disease.latent_shape"]}, "without a disease.latent_period"),
        ({"disease.infectious_shape": 1.5}, {}, "cannot represent disease.infectious_shape = 1.5"),
        (
            {"disease.latent_shape": "inf"},
            {"free": ["disease.latent_period"]},
            "latent_shape = inf",
        ),
        ({"population.sampling": "fixed"}, {}, "cannot represent population.sampling"),
        ({"infectiousness": {"kind": "exponential", "correlation": 0.5}}, {}, "correlation"),
        (
            {"susceptibility": {"kind": "people", "values": [1] * 10_000}},
            {"free": R0},
            "listed people",
        ),
        ({FIRST: 0}, {}, "a few first cases"),
        ({"sweep": {R0: [2, 3]}}, {}, r"not a \[sweep\]"),
        ({PERIOD: 1e-6}, {}, "periods are in the table's unit of time"),
        ({FIRST: 0.5}, {"check": 9}, "check needs exact outbreaks"),
        ({}, {"reporting": 50}, "reporting, which is a share, must be"),
        ({}, {"observed": "cumulative"}, "Choose from incidence, onsets, removals or prevalence"),
        ({}, {"count": None}, "To plan a study without data, give check"),
    ],
)
def test_bad_input(changes, options, message):
    with pytest.raises(hetabm.InputError, match=message):
        fit_outbreak(changes=changes, **options)


def test_a_check_depends_on_its_seed_and_not_on_its_workers():
    with joblib.parallel_config("multiprocessing"):  # which cannot report as it goes
        one, two, other = (
            fit_outbreak(free=[R0], check=4, seed=seed, workers=workers)
            for seed, workers in ((1, 1), (1, 2), (2, 1))
        )
    assert one == two != other
    assert one["check"]["estimates"][R0]["truth"] == one["estimates"][R0]["value"]


def test_a_process_of_a_check_that_is_killed():
    def trial(seed, index):
        os.kill(os.getpid(), signal.SIGKILL)

    with pytest.raises(hetabm.RunError, match="A process died"):
        run_check(read_sampling(2, None, seed=1, workers=2), trial, {})


@pytest.mark.long
def test_a_plan_shows_that_the_filters_intervals_hold_and_the_curves_do_not():
    design = {"time": range(2, 61, 2)}
    options = {"count": None, "free": [R0], "check": 60, "seed": 1, "workers": 1}
    filtered, curve = (
        fit_outbreak(design, {FIRST: 2}, method=m, **options) for m in ("filter", "curve")
    )
    assert_share(np.arange(60) < 60 * filtered["check"]["estimates"][R0]["coverage"], 0.95)
    assert filtered["warnings"] == []
    assert ["too narrow for this design" in text for text in curve["warnings"]] == [True]


def test_rare_cases_in_a_long_record_leave_fair_residuals():
    means = np.full(15_000, 0.05)
    counts = np.random.default_rng(1).poisson(means).astype(float)
    scores = residuals(counts, np.array([means, means]))
    assert abs(scores.mean()) < 0.1
    assert 0.6 < scores.var() < 1
    assert abs(np.corrcoef(scores[1:], scores[:-1])[0, 1]) < 0.1


@pytest.mark.parametrize(
    ("changes", "key", "guess"),
    [
        ({"population.initial_recovered": 4000}, "population.initial_recovered", None),
        ({"imports.rate": 2e-4, FIRST: 0}, "imports.rate", 1e-5),
        ({"imports": {"rate": 1e-3, "until": 20}, R0: 0.8}, "imports.until", 30),
        (
            {"disease.latent_period": 4, "disease.latent_infectiousness": 1},
            "disease.latent_infectiousness",
            None,
        ),
    ],
)
def test_the_options_of_later_waves_can_be_free(changes, key, guess):
    changes = {"population.size": 3e4, **changes}
    truth = numbers_of(model(changes))[key]
    fit = fit_outbreak(
        daily_cases(model(changes)), {**changes, key: guess}, free=[key], check=2, workers=1, seed=1
    )
    value, low, high = numbers(fit, key)
    assert abs(value - truth) < high - low < truth  # within about four standard errors
    assert numbers_of(hetabm.Scenario(fit["scenario"]))[key] == pytest.approx(value, rel=1e-3)
    assert fit["check"]["estimates"][key]["median"] == pytest.approx(value, abs=high - low)


@pytest.mark.parametrize(
    "table",
    [
        {"immunity": {"period": 9}},
        {"fluctuation": {"period": 9}},
        {"response": {"start": 0.1, "stop": 0, "level": 0}},
    ],
)
def test_changes_that_the_filter_cannot_represent_are_refused(table):
    with pytest.raises(hetabm.InputError, match=f"cannot represent {next(iter(table))}"):
        fit_outbreak(changes=table)
