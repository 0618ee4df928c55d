"""Tables of any length, with ties, jumps and zeros, joined to an infectiousness by a copula."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import hetabm
from hetabm.model.quadrature import coupling_of
from scenarios import gamma, model, run, tables
from tiers import paired
from verdicts import assert_mean

SIGMA = np.sqrt(np.log(5))  # of a lognormal with a CV of 2


def table(ties, others, tied_value=1.0, top=2.0):
    return np.append(np.full(ties, tied_value), np.linspace(0, top, others + 2)[1:-1])


def by_value(values, correlation):
    """The distinct values, their shares, and their shares weighted by the lognormal beside them.

    Weighting by e^(σz) shifts a normal score by ρσ, so the last are in closed form.
    """
    distinct, counts = np.unique(values, return_counts=True)
    cuts = special.ndtri(np.append(0, np.cumsum(counts)) / values.size)
    weighted = np.diff(special.ndtr(cuts - correlation * SIGMA))
    return distinct / values.mean(), counts / values.size, weighted


def exact_final_size(values, correlation, r0):
    eps, shares, loads = by_value(values, correlation)
    phi = optimize.brentq(lambda x: r0 * loads @ -np.expm1(-eps * x) / (loads @ eps) - x, 1e-6, 1e4)
    return shares @ -np.expm1(-eps * phi)


def test_a_heavy_tie_among_many_values_runs_at_the_stated_r0():
    values = np.append(np.ones(3150), np.random.default_rng(1).uniform(0, 2, 2100))
    keys = {
        "susceptibility": hetabm.Empirical(values),
        "infectiousness": {**gamma(0.3), "correlation": -0.7},
        "r0": 1.5,
        "size": 2e5,
        "initial_infectious": 200,
    }
    # Each person's mean δ over the ranks that they span, by plain sums.
    scores = stats.norm.ppf((np.arange(5250 * 8) + 0.5) / (5250 * 8))
    places, weights = special.roots_hermitenorm(24)
    fine = np.linspace(-12, 12, 4001)
    quantiles = stats.gamma(0.3, scale=1 / 0.3).isf(stats.norm.sf(fine))
    delta = np.interp(-0.7 * scores[:, None] + np.sqrt(0.51) * places, fine, quantiles)
    delta, eps = delta @ weights / weights.sum(), np.repeat(np.sort(values) / values.mean(), 8)

    def excess(phi):
        return 1.5 * np.mean(delta * (1 - 0.999 * np.exp(-eps * phi))) / np.mean(eps * delta) - phi

    exact = 1 - 0.999 * np.mean(np.exp(-eps * optimize.brentq(excess, 0.01, 10)))
    found = hetabm.theory(tables(**keys))["final_size_with_first_cases"]
    assert found == pytest.approx(exact, abs=1e-4)
    assert_mean(run(engine="final_size", replicates=60, **keys).final_size / 2e5, exact, 2e-4)


@paired(others=[200, 2040, 2060, 19_000, 21_000, 300_000], tied_value=[0.0, 1.0, 50.0])
def test_no_length_of_table_changes_the_answer(others, tied_value):
    values = table(3 * others // 2, others, tied_value)
    found = hetabm.theory(
        tables(
            susceptibility=hetabm.Empirical(values),
            infectiousness={"kind": "lognormal", "cv": 2, "correlation": -0.7},
            infectious_shape=1.5,
        )
    )
    assert found["final_size"] == pytest.approx(exact_final_size(values, -0.7, 2.5), rel=2e-5)


@settings(max_examples=25)
@given(
    ties=st.integers(0, 6000),
    others=st.integers(1, 6000),
    tied_value=st.sampled_from([0.0, 0.3, 1.0, 1000.0]),
    correlation=st.sampled_from([-1, -0.97, -0.5, 0.3, 0.9, 1]),
    swapped=st.booleans(),
)
def test_the_mean_product_with_a_table_on_either_side(
    ties, others, tied_value, correlation, swapped
):
    values = table(ties, others, tied_value)
    pair = [hetabm.Empirical(values), hetabm.Lognormal(2)][:: -1 if swapped else 1]
    own = {"distribution": pair[1], "correlation": correlation}
    eps, _, loads = by_value(values, correlation)
    found = coupling_of(model(susceptibility=pair[0], infectiousness=own).traits)
    assert found == pytest.approx(eps @ loads, rel=2e-4 if swapped else 1e-5)


def test_people_who_spread_nothing_are_not_blended_with_the_others():
    values = np.append(np.zeros(2990), np.linspace(1, 2, 3010))
    found = hetabm.theory(tables(infectiousness=hetabm.Empirical(values), initial_infectious=1))
    means = 2.5 * values / values.mean()
    dies = optimize.brentq(lambda q: np.mean(1 / (1 + means * (1 - q))) - q, 0, 0.99)
    assert found["major_probability"] == pytest.approx(1 - dies, rel=1e-4)


@pytest.mark.parametrize("count", [150, 170, 5000])
@pytest.mark.parametrize("r0", [1.05, 3, 1000])
def test_a_thinned_table_keeps_its_final_size(count, r0):
    """Above 160 values, theory stands a Gauss rule in for the table."""
    values = np.concatenate([np.zeros(count), np.ones(count), np.geomspace(1e-7, 1e3, count)])
    found = hetabm.theory(
        tables(susceptibility=hetabm.Empirical(values), r0=r0, infectious_shape=1.5)
    )
    assert found["final_size"] == pytest.approx(exact_final_size(values, 0, r0), rel=1e-8)
