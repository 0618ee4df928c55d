from functools import cache
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import hetabm
from hetabm import Beta, Discrete, Gamma, Lognormal
from hetabm.distributions.base import law_of
from hetabm_kernels.people.traits import Source
from scenarios import tables
from tiers import paired
from verdicts import assert_continuous, assert_counts


def frozen(distribution):
    return hetabm.Scenario(tables(susceptibility=distribution)).susceptibility


def kummer(a, b, phi):
    """L, ε̄ and the order by the paper's formula, at 60 digits."""
    with mpmath.workdps(60):
        a, b = mpmath.mpf(a), mpmath.mpf(b)
        z = (a + b) / a * phi
        m0, m1, m2 = (
            mpmath.hyp1f1(a + n, a + b + n, -z, maxprec=10**6, maxterms=10**7) for n in range(3)
        )
        order = m2 * m0 / m1**2 * (a + 1) * (a + b) / (a * (a + b + 1)) - 1
        return float(m0), float(m1 / m0), float(order)


def results(distribution, phi):
    return distribution.surviving(phi), distribution.mean(phi), distribution.order(phi)


@paired(a=[0.01, 0.25, 1, 50, 2000], b=[0.01, 0.5, 35, 2000])
def test_beta_against_mpmath(a, b):
    for phi in (0, 1e-6, 0.3, 2, 15, 50, 2000, 1e5, 1e8):
        assert results(Beta(a, b), phi) == pytest.approx(kummer(a, b, phi), rel=1e-9, abs=1e-300)


@settings(max_examples=60)
@given(st.floats(-2, 3.3), st.floats(-2, 3.3), st.floats(-3, 8))
def test_beta_anywhere_in_the_range(a, b, phi):
    a, b, phi = 10**a, 10**b, 10**phi
    assert results(Beta(a, b), phi) == pytest.approx(kummer(a, b, phi), rel=1e-9, abs=1e-300)


def test_reference_values():
    assert results(Beta(200, 300), 1e4)[1:] == pytest.approx((0.01976175666, 0.004999523054))
    assert Beta(1, 2).order([0, 8]) == pytest.approx([0.5, 0.99587], abs=5e-6)
    assert Lognormal(1).order([8, 100, 1e4]) == pytest.approx([0.3130, 0.1782, 0.0907], abs=5e-5)


CONTINUOUS = [
    (Gamma(0.3), stats.gamma(0.3, scale=1 / 0.3)),
    (Gamma(cv=0.5), stats.gamma(4, scale=0.25)),
    (Beta(2, 3), stats.beta(2, 3, scale=2.5)),
    (Lognormal(2), stats.lognorm(np.log(5) ** 0.5, scale=5**-0.5)),
    (frozen(stats.weibull_min(0.5, scale=7)), stats.weibull_min(0.5, scale=0.5)),
    (frozen(stats.lomax(3.5)), stats.lomax(3.5, scale=2.5)),
    (frozen(stats.uniform(1, 2)), stats.uniform(0.5, 1)),
]


@pytest.mark.parametrize(("ours", "theirs"), CONTINUOUS, ids=lambda value: type(value).__name__)
def test_against_quadrature(ours, theirs):
    pdf = cache(theirs.pdf)  # every moment and every φ starts from the same nodes
    for phi in (0.1, 3, 40):
        cuts = np.unique(np.clip([0, *np.geomspace(1e-9, 1e3, 13), np.inf], *theirs.support()))
        m0, m1, m2 = (
            sum(
                integrate.quad(
                    lambda x, n=n, phi=phi: x**n * np.exp(-x * phi) * pdf(x),
                    *span,
                    epsabs=0,
                    epsrel=1e-10,
                )[0]
                for span in pairwise(cuts)
            )
            for n in range(3)
        )
        assert results(ours, phi) == pytest.approx((m0, m1 / m0, m2 * m0 / m1**2 - 1), rel=1e-7)
        x = np.array([-1, 0.6, 1.2, 9])
        density = theirs.pdf(x) * np.exp(-x * phi) / m0
        np.testing.assert_allclose(ours.density(x, phi), density, rtol=1e-7)
        np.testing.assert_allclose(ours.draw_probability(x, phi), x * density * m0 / m1, rtol=1e-7)


@pytest.mark.parametrize(("ours", "theirs"), CONTINUOUS, ids=lambda value: type(value).__name__)
def test_people_drawn(ours, theirs, effort):
    out = np.empty((3, 100_000 * effort))
    law_of(ours).draw(Source(1, 0, 0), out)
    assert_continuous(out, theirs)


@pytest.mark.parametrize(
    "distribution", [Gamma(0.01), Gamma(3), Beta(0.5, 0.5), frozen(stats.triang(0.3))], ids=repr
)
def test_the_quantile_table_is_as_good_as_the_inverse(distribution):
    scores = np.random.default_rng(1).uniform(-9, 9, 20_000)
    np.testing.assert_allclose(
        law_of(distribution)._tabled(scores),
        law_of(distribution)._quantile(scores),
        rtol=1e-11,
        atol=1e-300,
    )


def test_discrete_values_with_ties_and_zeros():
    distribution, out = Discrete([0, 2, 6, 2, 9], [2, 1, 1, 1, 0]), np.empty((1, 10**5))
    weights = np.array([2, 2, 1]) / 5 * np.exp(-0.7 * np.array([0, 1, 3]))
    assert distribution.surviving(0.7) == pytest.approx(weights.sum())
    np.testing.assert_allclose(
        distribution.density([0, 1, 3, 2], 0.7), [*weights / weights.sum(), 0]
    )
    assert distribution.surviving(1e8) == pytest.approx(0.4)
    law_of(distribution).draw(Source(1, 0, 0), out)
    assert_counts(np.bincount(out[0].round().astype(int)), [2, 2, 0, 1])


def test_a_discrete_scipy_distribution():
    assert frozen(stats.poisson(3)).surviving(2) == pytest.approx(np.exp(3 * np.expm1(-2 / 3)))


@pytest.mark.parametrize(
    "distribution", [Gamma(2), Beta(1, 2), Lognormal(1), hetabm.Homogeneous()], ids=repr
)
def test_results_have_the_shape_of_phi(distribution):
    assert isinstance(distribution.mean(1), float)
    assert distribution.order(np.ones((2, 3))).shape == (2, 3)
    assert distribution.surviving([]).shape == (0,)
    with pytest.raises(hetabm.InputError, match="phi"):
        distribution.mean(-1)


@paired(
    binning=["quantile", "width", "gauss"],
    count=[1, 3, 64, 3000],
    distribution=[
        Gamma(0.05),
        Gamma(1e6),
        Beta(0.5, 0.5),
        Lognormal(3),
        CONTINUOUS[5][0],
        Discrete([0, 0, 0, 1, 1, 2, 50]),
        hetabm.Homogeneous(),
    ],
)
def test_bins_keep_mass_and_mean(distribution, count, binning):
    bins = law_of(distribution).bins(count, binning)
    assert bins.values.size <= count
    assert (np.diff(bins.values) >= -1e-12).all()
    assert (bins.values >= 0).all()
    assert bins.weights.sum() == pytest.approx(1, abs=1e-13)
    in_logarithms = binning == "gauss" and distribution.kind in ("lognormal", "scipy")
    if not in_logarithms or count >= 64:  # the engines rescale the little that those miss
        assert bins.average(bins.values) == pytest.approx(1, abs=1e-9)


def test_quantile_bins_are_conditional_means():
    for count in (5, 20_000):
        edges = stats.gamma(0.25).ppf(np.arange(count + 1) / count)
        exact = np.diff(stats.gamma(1.25).cdf(edges)) * count
        np.testing.assert_allclose(
            law_of(Gamma(0.25)).bins(count, "quantile").values, exact, rtol=1e-8
        )
    np.testing.assert_allclose(law_of(Discrete([0, 0, 0, 4])).bins(3, "quantile").values, [0, 0, 3])
