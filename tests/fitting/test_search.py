"""Optima and profile intervals, on likelihoods whose answers are known."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from hetabm.fitting.estimation import close_rivals, estimate, find_optima, unidentified
from hetabm.fitting.optimum import LogLikelihood, maximise
from hetabm.fitting.parameters import Edge, Parameter, bound, linear

Z = stats.norm.isf(0.025)


def fit(log_likelihood, guess, edges=(Edge(-50), Edge(50)), **own):  # noqa: B008
    parameters = [
        own.get(name) or Parameter(name, linear(), edges, lambda low, high: False) for name in guess
    ]
    likelihood = LogLikelihood(parameters, lambda values: log_likelihood(**values))
    return estimate(likelihood, find_optima(likelihood, [guess]), guess, draw=True)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_a_narrow_normal_ridge(seed):
    generator = np.random.default_rng(seed)
    frame = stats.ortho_group.rvs(3, random_state=generator) * 10 ** generator.uniform(-3.5, 0, 3)
    centre, whiten = generator.normal(size=3), np.linalg.inv(frame)
    found = fit(
        lambda **x: -0.5 * np.sum((whiten @ (list(x.values()) - centre)) ** 2),
        dict.fromkeys("abc", 0.0),
    )
    for own, mean, spread in zip(
        found.estimates.values(), centre, np.linalg.norm(frame, axis=1), strict=True
    ):
        expected = [mean, mean - Z * spread, mean + Z * spread]
        assert [own["value"], *own["interval"]] == pytest.approx(expected, abs=0.005 * spread)


def test_a_natural_bound_is_given_and_an_arbitrary_edge_is_open():
    found = fit(lambda a: -math.exp(a - 3), {"a": 1}, (bound(0), Edge(9)))
    assert found.estimates["a"]["value"] == 0
    assert list(found.at_bound) == ["a"]
    assert found.interval(0) == [0, pytest.approx(3 + math.log(Z**2 / 2 + math.exp(-3)), abs=1e-3)]
    assert fit(lambda a: -math.exp(a - 3), {"a": 1}, (Edge(0), Edge(9))).interval(0)[0] is None


def test_an_end_is_open_where_the_likelihood_cannot_be_computed():
    found = fit(lambda a: -0.5 * a * a if a < 1 else math.nan, {"a": 0.5})
    assert found.interval(0) == [pytest.approx(-Z, abs=1e-3), None]


def test_an_end_is_open_where_only_another_parameters_edge_closes_it():
    narrow = Parameter("b", linear(), (Edge(-1), bound(1)))
    found = fit(lambda a, b: -50 * (a - b) ** 2, {"a": 0, "b": 0}, b=narrow)
    assert found.interval(0) == [None, pytest.approx(1 + Z / 10, abs=1e-3)]


def test_a_profile_that_finds_a_higher_hill_starts_again():
    likelihood = LogLikelihood(
        [Parameter("a", linear(), (Edge(-50), Edge(50)))],
        lambda x: np.logaddexp(-0.5 * x["a"] ** 2, 5 - 8 * (x["a"] - 2.2) ** 2),
    )
    found = estimate(likelihood, [likelihood.at(np.zeros(1))], ["a"], draw=False)
    assert found.values["a"] == pytest.approx(2.2, abs=0.01)


def test_an_interval_spans_two_hills_of_nearly_one_height():
    def two(a):
        return np.logaddexp(-50 * (a - 0.5) ** 2, -0.5 - 50 * (a + 0.5) ** 2)

    low = -0.5 - math.sqrt(Z**2 - 1) / 10
    assert fit(two, {"a": -0.4}).interval(0) == pytest.approx([low, 0.5 + Z / 10], abs=1e-3)


def test_a_whole_number_beside_a_smooth_one():
    whole = Parameter("n", linear(), (bound(1), Edge(10)), whole=True)
    found = fit(lambda a, n: -50 * (a - n) ** 2 - (n - 4.2) ** 2, {"a": 1, "n": 1}, n=whole)
    assert found.estimates["n"] == {"value": 4, "interval": [3, 5]}
    ends = [3 - math.sqrt(Z**2 - 2 * 1.4) / 10, 5 + math.sqrt(Z**2 - 2 * 0.6) / 10]
    assert found.interval(0) == pytest.approx(ends, abs=1e-3)


def test_confounded_parameters_are_named_and_others_are_not():
    found = fit(lambda a, b, c: -50 * (a + b) ** 2 - c * c, dict.fromkeys("abc", 1))
    first, second = unidentified(found, "")
    assert first.startswith("a is not identified by these data: its interval is open to open")
    assert "confounded with b, which" in first
    assert "confounded with a, which" in second


@pytest.mark.parametrize("gap", [1e-9, 1e-7, 1e-5])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_search_that_stalls_a_hair_from_an_edge_ends_on_it(side, gap):
    parameter = Parameter("a", linear(), (Edge(-1), Edge(1)))
    likelihood = LogLikelihood([parameter], lambda x: 1e-3 * side * x["a"])
    assert maximise(likelihood, likelihood.at(np.array([side * (1 - gap)]))).coordinates == [side]


def test_a_sharp_top_near_an_edge_is_not_moved_onto_it():
    parameter = Parameter("a", linear(), (bound(0), Edge(1)))
    likelihood = LogLikelihood([parameter], lambda x: -1e8 * (x["a"] - 5e-5) ** 2)
    top = maximise(likelihood, likelihood.at(np.array([0.5])))
    assert top.coordinates == pytest.approx([5e-5], rel=0.01)


@pytest.mark.parametrize(("lower", "rivals"), [(1, 1), (4, 0)])
def test_a_close_rival_is_named(lower, rivals):
    hills = Parameter("a", linear(), (Edge(-9), Edge(9)), hills=6)
    found = fit(lambda a: np.logaddexp(-((a - 4) ** 2), -((a + 4) ** 2) - lower), {"a": 0}, a=hills)
    named = [(one["statistic"], one["values"]["a"]) for one in found.rival_estimates]
    assert named == [pytest.approx((2 * lower, -4), abs=0.01)] * rivals
    assert ["a = -4, with" in text for text in close_rivals(found)] == [True] * rivals


def test_a_ridge_is_no_rival():
    found = fit(lambda a, b: -((b - a * a / 9) ** 2) - 0.02 * math.cos(a), {"a": 0, "b": 0})
    assert found.rivals == []
