"""Each rejection sampler against its distribution, by a quadrature over its acceptance region.

A hat that dips under the distribution moves a probability by far less than any sample could show.
"""

import mpmath
import numpy as np
import pytest
from scipy import stats

from hetabm_kernels.random_numbers import binomial, continuous
from tiers import compiled

NODES, WEIGHTS = np.polynomial.legendre.leggauss(96)  # they crowd a cell's ends, where hats dip
RARE = 1e-14


@compiled
def poisson_trials(mean, u, v):
    counts = np.empty(u.size, np.int64)
    for i in range(u.size):
        counts[i] = binomial._poisson_trial(mean, u[i], v[i])
    return counts


@compiled
def binomial_trials(trials, chance, u, v):
    counts = np.empty(u.size, np.int64)
    for i in range(u.size):
        counts[i] = binomial._binomial_trial(trials, chance, u[i], v[i])
    return counts


@compiled
def gamma_trials(shape, proposals, v):
    values = proposals.copy()
    if shape < 1:
        continuous._try_falling(shape, values, v.copy(), np.empty(v.size))
    else:
        continuous._try_peaked(shape, values, v)
    return values


def bisect(is_below, size):
    low, high = np.zeros(size), np.ones(size)
    for _ in range(56):
        middle = (low + high) / 2
        below = is_below(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low


def acceptance(trial, proposals):
    """The chance with which each proposal is accepted."""
    return bisect(lambda v: trial(proposals, v) >= 0, proposals.size)


def accepted_law(trial, counts):
    """The chances of some counts, up to a factor: the area of the pairs (u, v) that give each."""

    def cell_start(wanted):
        def is_below(u):
            proposed = trial(u.clip(1e-9, 1 - 1e-9), np.full(u.size, 1e-300))
            return np.where(proposed < 0, u < 0.5, proposed < wanted)

        return bisect(is_below, wanted.size)[:, None]

    def area(starts, ends):
        u = starts + (ends - starts) * (NODES + 1) / 2
        return acceptance(trial, u.ravel()).reshape(u.shape) @ WEIGHTS * (ends - starts).ravel()

    starts, ends = cell_start(counts), cell_start(counts + 1)
    corner = np.clip(0.5, starts, ends)  # of the hat
    return area(starts, corner) + area(corner, ends)


def largest_error(trial, mean, most, log_chance):
    counts = np.unique(np.round(mean + np.sqrt(mean) * np.linspace(-8, 9, 150)).clip(0, most))
    with mpmath.workdps(40):
        true = np.array([float(mpmath.exp(log_chance(int(k)))) for k in counts])
    found = accepted_law(trial, counts)
    found *= true.max() / found[true.argmax()]
    return np.max((np.abs(found - true) - RARE) / true)


def poisson_error(mean, trial=poisson_trials):
    def log_chance(k):
        return k * mpmath.log(mean) - mean - mpmath.loggamma(k + 1)

    return largest_error(lambda u, v: trial(mean, u, v), mean, np.inf, log_chance)


def test_poisson_counts(effort):
    means = 10 * np.exp(np.random.default_rng(1).exponential(1.5, 15 * effort))
    for mean in [10.0, 14.88, 1500.0, 1e6, *means]:
        assert poisson_error(mean) < 1e-10, mean


def test_a_hat_that_is_slightly_too_low_is_caught():
    assert poisson_error(14.88, lambda mean, u, v: poisson_trials(mean, u, 0.995 * v)) > 1e-8


def test_binomial_counts(effort):
    draw = np.random.default_rng(1)
    means, chances = 10 * np.exp(draw.exponential(1.5, 15 * effort)), draw.random(15 * effort) / 2
    drawn = zip(np.ceil(means / chances).astype(int).tolist(), chances, strict=True)
    for trials, chance in [(20, 0.5), (10**12, 1.001e-11), (10**7, 0.1), *drawn]:

        def log_chance(k, n=trials, p=mpmath.mpf(chance)):  # noqa: B008
            return (
                mpmath.log(mpmath.binomial(n, k)) + k * mpmath.log(p) + (n - k) * mpmath.log1p(-p)
            )

        def trial(u, v, n=trials, p=chance):
            return binomial_trials(n, p, u, v)

        assert largest_error(trial, trials * chance, trials, log_chance) < 1e-10, (trials, chance)


@pytest.mark.parametrize("shape", [0.05, 0.25, 0.5, 0.99, 1.0, 1.01, 4.0, 300.0])
def test_gamma_values(shape):
    """The mass that is accepted between two proposals is the gamma's between their values."""
    proposal = stats.expon() if shape < 1 else stats.norm()
    edges = proposal.ppf(stats.norm.cdf(np.linspace(-2 if shape > 0.99 else -5, 4.5, 80)))
    edges = edges[: 60 if shape < 0.1 else None]  # further values underflow

    def trial(proposals, v):
        return gamma_trials(shape, proposals, v)

    halves = np.diff(edges)[:, None] / 2
    points = edges[:-1, None] + halves * (NODES + 1)
    accepted = acceptance(trial, points.ravel()).reshape(points.shape)
    found = (accepted * proposal.pdf(points) * halves) @ WEIGHTS
    true = np.abs(np.diff(stats.gamma.cdf(trial(edges, np.full(edges.size, 1e-300)), shape)))
    assert found / found.sum() == pytest.approx(true / true.sum(), rel=1e-9, abs=RARE)
