"""The order in which people fall, however it is made."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hetabm_kernels.people import rejection, window
from hetabm_kernels.people.permutation import begin, next_window
from tiers import compiled
from verdicts import assert_same_mean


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
    index = np.empty(-(-values.size // rejection.INDEX_STRIDE) if indexed else 0)
    squares = rejection.fill_index(values, index)
    people = window.Traits(
        values.size, values[None], np.arange(float(values.size))[None], index, squares
    )
    stop = np.zeros(1, np.uint8)
    return window.new_permutation(people, first_cases, values.size + 1, horizon, stop)


@settings(max_examples=60)
@given(
    st.sampled_from([1, 2, 13, 600, 40_000]),
    st.sampled_from([0, 1, 30, 200]),
    st.floats(0, 0.9),
    st.booleans(),
    st.integers(0, 3),
)
def test_everyone_falls_once_in_order_and_totals_do_not_drift(size, decades, zeros, indexed, cases):
    generator = np.random.default_rng(size)
    values = 10.0 ** (-decades * generator.random(size)) * (generator.random(size) >= zeros)
    cases, out = min(cases, size), np.empty((5, size))
    permutation = prepared(values, indexed, cases)
    everyone(permutation, 0, cases, out)  # leaves state behind for the next
    thresholds, eps, who, total, _ = out[:, : everyone(permutation, 1, cases, out)]
    expected = set(np.flatnonzero(values)) - set(permutation.chosen[:cases])
    assert sorted(who) == sorted(expected)
    assert np.array_equal(eps, values[who.astype(int)])
    assert (np.diff(thresholds) >= 0).all()
    for place in range(0, eps.size, eps.size // 20 + 1):
        assert total[place] == pytest.approx(math.fsum(eps[place:]), rel=1e-11, abs=0)


@pytest.mark.parametrize("indexed", [True, False])
def test_no_threshold_depends_on_the_horizon(indexed):
    values, found = np.random.default_rng(4).gamma(0.3, 1 / 0.3, 50_000), []
    for horizon in (1e30, 0.0, 0.01, 0.2, 3.0, 4000.0):
        found.append(out := np.zeros((5, values.size)))
        everyone(prepared(values, indexed, 5, horizon), 0, 5, out)
        assert np.array_equal(out[:3], found[0][:3])
        np.testing.assert_allclose(out[3:], found[0][3:], rtol=1e-11)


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
