"""The order in which people fall, however it is made."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from hetabm_kernels.people import rejection, window
from hetabm_kernels.people.permutation import begin, next_window
from tiers import compiled
from verdicts import assert_continuous, assert_mean, assert_same_mean


@compiled
def everyone(permutation, replicate, first_cases, out):
    begin(permutation, 3, replicate, 0, first_cases)
    count, state = 0, permutation.state[0]
    while state.length:
        for row in range(5):
            for i in range(state.length):
                out[row, count + i] = permutation.window[row, i]
        count += state.length
        next_window(permutation)
    return count


def prepared(values, indexed, first_cases, horizon=0.3):
    """Of people whose δ is their number."""
    people = window.TraitRows(values.size, values[None], np.arange(float(values.size))[None])
    people, stop = rejection.with_index(people) if indexed else people, np.zeros(1, np.uint8)
    return window.new_permutation(people, first_cases, values.size + 1, horizon, stop)


@settings(max_examples=60)
@given(
    st.sampled_from([1, 2, 13, 600, 40_000]),
    st.sampled_from([0, 1, 30, 200]),
    st.floats(0, 0.9),
    st.booleans(),
    st.integers(0, 3),
    st.sampled_from([0.0, 0.3, 30.0]),
)
def test_everyone_falls_once_in_order_and_totals_do_not_drift(
    size, decades, zeros, indexed, cases, horizon
):
    generator = np.random.default_rng(size)
    values = 10.0 ** (-decades * generator.random(size)) * (generator.random(size) >= zeros)
    cases, out = min(cases, size), np.empty((5, size))
    permutation = prepared(values, indexed, cases, horizon)
    everyone(permutation, 0, cases, out)  # leaves state behind for the next
    thresholds, eps, who, total, _ = out[:, : everyone(permutation, 1, cases, out)]
    expected = set(np.flatnonzero(values)) - set(permutation.chosen[:cases])
    assert sorted(who) == sorted(expected)
    assert np.array_equal(eps, values[who.astype(int)])
    assert (np.diff(thresholds) >= 0).all()
    for place in range(0, eps.size, eps.size // 20 + 1):
        assert total[place] == pytest.approx(math.fsum(eps[place:]), rel=1e-11, abs=0)


@pytest.mark.parametrize("horizon", [0.0, 0.05, 3.0, 1e30])
@pytest.mark.parametrize("indexed", [True, False])
def test_each_threshold_is_exponential_and_independent_whatever_the_horizon(
    indexed, horizon, effort
):
    values = np.sort(np.random.default_rng(4).gamma(0.3, 1 / 0.3, 4100))
    permutation, out = prepared(values, indexed, 0, horizon), np.empty((5, values.size))
    resisted = np.empty((250 * effort, values.size))
    for replicate, row in enumerate(resisted):
        everyone(permutation, replicate, 0, out)
        row[out[2].astype(int)] = out[0] * out[1]
    for block in np.split(resisted, range(512, values.size, 512), axis=1):
        assert_continuous(block, stats.expon())
    by_place = resisted[:, :4096].reshape(-1, 512)
    assert_mean(by_place, 1)
    assert_mean(((by_place[:, 1:] - 1) * (by_place[:, :-1] - 1)).ravel(), 0)


@pytest.mark.parametrize("indexed", [True, False])
def test_the_order_and_thresholds_are_those_of_a_plain_sort(indexed, effort):
    generator, count = np.random.default_rng(2), 4000 * effort
    values, ranks = generator.gamma(0.3, 1 / 0.3, 600), [0, 1, 5, 30, 60, 64, 66, 80, 300]
    permutation, out, found, plain = prepared(values, indexed, 0), np.empty((5, 600)), [], []
    for replicate in range(count):
        everyone(permutation, replicate, 0, out)
        found.append(out[:2, ranks])
        thresholds = generator.exponential(size=600) / values
        order = np.argsort(thresholds)[ranks]
        plain.append([thresholds[order], values[order]])
    assert_same_mean(found, plain)
