"""A fit's likelihood as a function, and draws from it."""

import math
import pickle

import numpy as np
import pytest

import hetabm
from scenarios import run, tables, told
from verdicts import assert_mean

TOWN = {"size": 2e4, "initial_infectious": 20, "r0": 2.5, "infectious_period": 3}
TOWN["susceptibility"] = {"kind": "gamma", "cv": 1}
KEYS = {"time": "t", "count": "n", "reporting": 1, "overdispersion": 0}
FREE = ["disease.r0", "susceptibility.cv"]


def counts(seed=1):
    runs = run(**TOWN, seed=seed, replicates=1, t_end=16, points=9)
    return {"t": runs.time.values[1:], "n": -np.diff(runs.susceptible[0])}


def assert_like_quadrature(draws, log_density, effective):
    """Means, variances and the covariance of two values, against a grid."""
    axes = (np.linspace(x.mean() - 7 * x.std(), x.mean() + 7 * x.std(), 31) for x in draws)
    grid = np.reshape(np.meshgrid(*axes), (2, -1))
    weights = np.exp((logs := np.array(list(map(log_density, grid.T)))) - logs.max())
    mean, spread = np.average(grid, axis=1, weights=weights), np.cov(grid, aweights=weights, ddof=0)
    x, y = gaps = draws - mean[:, None]
    assert effective > 0.85 * x.size
    assert_mean(np.c_[gaps.T, x * x, y * y, x * y], [0, 0, *spread.diagonal(), spread[0, 1]])


def test_the_likelihood_is_the_one_that_is_maximised():
    arguments = tables(**TOWN), counts()
    options = {**KEYS, "free": FREE, "bounds": {"disease.r0": [1, 5]}}
    fit, function = (
        hetabm.fit_outbreak(*arguments, **options),
        hetabm.likelihood(*arguments, **options),
    )
    twin = pickle.loads(pickle.dumps(function))
    assert (twin.names, twin.bounds) == (FREE, [(1, 5), (0, 10)])
    assert twin([fit["estimates"][key]["value"] for key in FREE]) == pytest.approx(
        fit["log_likelihood"]
    )
    assert twin([5.1, 1]) == twin([2, -1]) == twin([math.nan, 1]) == -math.inf
    with pytest.raises(hetabm.InputError, match="a number for each of"):
        twin([2])


def test_draws_agree_with_a_quadrature_and_go_into_an_ensemble(samples):
    arguments, count = (tables(**TOWN), counts()), samples(300, 5000)
    fit = hetabm.fit_outbreak(*arguments, **KEYS, free=FREE, draws=count, seed=1)
    function = hetabm.likelihood(*arguments, **KEYS, free=FREE)
    assert_like_quadrature(
        np.array([fit["draws"][key] for key in FREE]), function, fit["draws_effective"]
    )
    runs = hetabm.simulate(hetabm.Scenario(fit["scenario"]).replace({"run.engine": "final_size"}))
    assert runs.final_size.shape == (count, 1)
    assert runs.disease_r0.values.tolist() == fit["draws"]["disease.r0"]


def test_draws_of_doses_agree_with_a_quadrature(samples):
    doses, exposed, infected = np.geomspace(1, 1e4, 5), 200, np.array([9, 44, 110, 152, 183])
    table = {"dose": doses, "exposed": [exposed] * 5, "infected": infected}
    options = {key: key for key in table} | {"draws": samples(1000, 20_000), "seed": 1}
    fit = hetabm.fit_doses(table, **options)
    assert fit["draws"] == hetabm.fit_doses(table, **options)["draws"]

    def log_density(values):
        cv, log_median = values
        spared = (1 + doses * np.expm1(np.log(2) * cv**2) / np.exp(log_median)) ** (-1 / cv**2)
        return infected @ np.log1p(-spared) + (exposed - infected) @ np.log(spared)

    draws = np.array([fit["draws"]["cv"], np.log(fit["draws"]["median_dose"])])
    assert_like_quadrature(draws, log_density, fit["draws_effective"])


def test_each_outbreak_of_a_joint_fit_gets_its_own_draws():
    own = {
        "scenario": tables(**TOWN),
        **KEYS,
        "method": "curve",
        "free": ["population.initial_infectious"],
    }
    outbreaks = {name: own | {"table": counts(seed)} for seed, name in enumerate("ab")}
    fit = told(hetabm.fit_outbreaks, outbreaks, ["disease.r0"], draws=20, seed=1)[0]
    first = np.round(fit["draws"]["b.population.initial_infectious"]).tolist()
    expected = {"disease.r0": fit["draws"]["disease.r0"], "population.initial_infectious": first}
    assert fit["outbreaks"]["b"]["scenario"]["draws"] == expected


def test_draws_that_have_not_converged_say_so(monkeypatch):
    monkeypatch.setattr("hetabm.fitting.sampling._LONGEST_TIME", 1)
    warnings = told(
        hetabm.fit_outbreak, tables(**TOWN), counts(), **KEYS, free=FREE, draws=50, seed=1
    )[1]
    assert any("have not converged" in text for text in warnings)
