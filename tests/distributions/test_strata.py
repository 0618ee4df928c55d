"""People who are drawn by strata are independent draws from their law, apart from their order."""

import numpy as np
import pytest
from scipy import special, stats

import hetabm
from hetabm import Beta, Discrete, Gamma, Lognormal
from hetabm.distributions.base import law_of
from hetabm.distributions.laws.strata import Strata, strata_of_scores
from hetabm_kernels.people.traits import Source
from scenarios import tables
from verdicts import assert_continuous, assert_counts, assert_mean, assert_variance


def with_mean_one(theirs):
    ours = hetabm.Scenario(tables(susceptibility=theirs)).susceptibility
    return ours, theirs.dist(*theirs.args, scale=1 / theirs.mean())


LAWS = [
    *((Gamma(k), stats.gamma(k, scale=1 / k)) for k in (0.001, 0.05, 0.25, 1, 7, 1e6)),
    *(
        (Beta(a, b), stats.beta(a, b, scale=1 + b / a))
        for a, b in ((1, 2), (0.02, 0.01), (50, 0.5))
    ),
    (Lognormal(10), stats.lognorm(np.sqrt(np.log(101)), scale=101**-0.5)),
    with_mean_one(stats.triang(0.3)),
    with_mean_one(stats.pareto(1.1)),
]


def drawn(draw, rows, size):
    draw(Source(1, 0, 0), out := np.empty((rows, size)))
    return out


@pytest.mark.parametrize(("ours", "theirs"), LAWS, ids=[repr(ours) for ours, _ in LAWS])
def test_each_law_and_its_tails(ours, theirs, effort):
    values = drawn(law_of(ours).draw_by_strata, 4 * effort, 500_000)
    assert values.min() >= 0
    assert_continuous(values, theirs)


@pytest.mark.parametrize(("ours", "theirs"), LAWS, ids=[repr(ours) for ours, _ in LAWS])
def test_the_polynomials_are_as_good_as_the_inverse(ours, theirs):
    strata = law_of(ours)._strata
    earlier, places = strata._earlier, np.random.default_rng(1).random((len(strata._table), 20))
    ranks = (strata._left_out + earlier[:-1])[:, None] + np.diff(earlier)[:, None] * places
    values = np.array(
        [np.polyval(row[:1:-1], x - 0.5) for row, x in zip(strata._table, places, strict=True)]
    )
    in_logarithms = strata._table[:, 1] > 0
    values[in_logarithms] = np.exp(values[in_logarithms])
    np.testing.assert_allclose(values, theirs.ppf(ranks), rtol=2e-11, atol=1e-299)
    assert earlier[-1] > 0.998


def test_the_counts_of_strata_vary_as_those_of_independent_people(effort):
    values = drawn(law_of(Gamma(2)).draw_by_strata, 2000 * effort, 1000)
    assert_variance(values.mean(axis=1), 0.5 / 1000)
    for rank in (0.0002, 0.3, 0.9999):
        below = (values < stats.gamma(2, scale=0.5).ppf(rank)).sum(axis=1)
        assert_mean(below, 1000 * rank)
        assert_variance(below, 1000 * rank * (1 - rank))


def test_a_row_does_not_depend_on_the_others():
    law = law_of(Gamma(0.5))
    law.draw_by_strata(Source(1, 2, 0), third := np.empty((1, 5000)))
    assert np.array_equal(drawn(law.draw_by_strata, 9, 5000)[2:3], third)


@pytest.mark.parametrize("rough", [(0.2, 0.23), (0.6, 0.7), (0, 1)])
def test_ranks_that_no_polynomial_fits_come_from_the_function_itself(rough):
    def noisy_ranks(scores):
        ranks = special.ndtr(scores)
        return ranks * (1 + 1e-9 * np.sin(1e9 * ranks) * ((rough[0] < ranks) & (ranks < rough[1])))

    strata = Strata(noisy_ranks)
    assert strata._earlier[-1] <= 1 - (rough[1] - rough[0])
    assert_continuous(drawn(strata.draw, 5, 100_000), stats.uniform())


def test_normal_scores(effort):
    assert_continuous(drawn(strata_of_scores().draw, 4 * effort, 500_000), stats.norm())


def test_discrete_values_with_rare_ones_at_both_ends():
    weights = np.array([1e-4, 1, 2, 1e-3, 3, 5e-5])
    law = law_of(Discrete(np.arange(6), weights))
    values = drawn(law.draw_by_strata, 4, 500_000) * law.scale
    assert_counts(np.bincount(values.ravel().round().astype(int)), weights)
