"""The analytic results, against closed forms and published values."""

import mpmath
import numpy as np
import pytest

import hetabm
from scenarios import ALIKE, gamma, run, tables


def theory(**keys):
    return hetabm.theory(tables(**keys))


@pytest.mark.parametrize("r0", [0, 0.5, 1, 1 + 1e-6, 1.01, 2.5, 1000])
@pytest.mark.parametrize(
    "susceptibility", [gamma(1), {"kind": "scipy", "name": "expon"}], ids=["gamma", "scipy"]
)
def test_the_exponential(r0, susceptibility):
    found = theory(r0=r0, initial_infectious=3, infectious_period=4, susceptibility=susceptibility)
    above = max(r0, 1)
    assert found["final_size"] == pytest.approx(1 - 1 / above, rel=1e-8, abs=0)
    assert found["herd_immunity"] == pytest.approx(1 - above**-0.5, rel=1e-8, abs=0)
    assert found["major_probability"] == pytest.approx(1 - above**-3, rel=1e-8, abs=0)
    assert found["growth_rate"] == pytest.approx((r0 - 1) / 4)


def test_the_classic_sir_stands_beside():
    found = theory(size=1e12, initial_infectious=1)["classic"]
    assert found["final_size"] == pytest.approx(
        float(1 + mpmath.lambertw(-2.5 * mpmath.exp(-2.5)) / 2.5)
    )
    assert found["herd_immunity"] == pytest.approx(0.6)
    assert found["peak_infectious"] == pytest.approx(1 - (1 + np.log(2.5)) / 2.5, rel=1e-9)


@pytest.mark.parametrize(
    ("keys", "variance"),
    [({"susceptibility": ALIKE}, 0.833), ({}, 1.5), ({"sampling": "fixed"}, 1.167)],
)
def test_variance(keys, variance):
    assert theory(r0=2, **keys)["final_size_variance"] == pytest.approx(variance, abs=5e-4)


@pytest.mark.parametrize(("r0", "percent"), [(2, 37.7), (2.5, 46.3), (3, 52.5)])
def test_britton_ball_and_trapman(r0, percent):
    activity = {"kind": "discrete", "values": [0.5, 1, 2], "weights": [0.25, 0.5, 0.25]}
    found = theory(susceptibility=activity, infectiousness={"power": 1}, r0=r0)
    assert 100 * found["herd_immunity"] == pytest.approx(percent, abs=0.05)


@pytest.mark.parametrize("k", [0.05, 1, 4])
def test_herd_immunity_of_a_gamma(k):
    plain, coupled = (
        theory(susceptibility=gamma(k)),
        theory(susceptibility=gamma(k), infectiousness={"power": 1}),
    )
    assert plain["herd_immunity"] == pytest.approx(1 - 2.5 ** (-k / (k + 1)), rel=1e-10)
    assert coupled["herd_immunity"] == pytest.approx(1 - 2.5 ** (-k / (k + 2)), rel=1e-9)


def test_growth_with_latency_and_fixed_periods():
    rate = theory(latent_period=2, infectious_period=3)["growth_rate"]
    assert (1 + 2 * rate) * (1 + 3 * rate) == pytest.approx(2.5)
    rate = theory(latent_period=2, latent_shape=np.inf, infectious_shape=np.inf)["growth_rate"]
    assert 2.5 * (np.exp(-2 * rate) - np.exp(-3 * rate)) / rate == pytest.approx(1)


def test_a_fixed_period():
    found = theory(r0=2, initial_infectious=1, infectious_shape=np.inf)
    assert 1 - found["major_probability"] == pytest.approx(0.203188, abs=5e-7)
    assert found["peak_infectious"] is None


def test_a_copula_of_lognormals_is_a_power():
    """ln δ given ln ε is normal, so its mean goes as ε^(ρ σ_δ / σ_ε)."""
    same = {"kind": "lognormal", "cv": 1}
    copula = theory(susceptibility=same, infectiousness={**same, "correlation": 0.6})
    power = theory(susceptibility=same, infectiousness={"power": 0.6})
    for name in ("final_size", "herd_immunity", "peak_infectious"):
        assert copula[name] == pytest.approx(power[name], rel=1e-7)
    assert copula["major_probability"] < power["major_probability"]


def test_independent_infectiousness_changes_only_the_chances():
    plain, spread = theory(), theory(infectiousness=gamma(0.1))
    assert spread["peak_infectious"] == pytest.approx(plain["peak_infectious"], rel=1e-8)
    assert spread["major_probability"] < plain["major_probability"] - 0.1


def test_what_has_no_formula_is_none():
    contact = {"times": [3], "levels": [0.5]}
    found = theory(contact=contact)
    assert found["major_probability"] is found["final_size_variance"] is None
    assert found["final_size"] == pytest.approx(
        run(engine="binned", binning="gauss", contact=contact).final_size.item() / 2000
    )


def test_a_sweep_gives_each_point():
    points = theory(sweep={"disease.r0": [2, 4]})["points"]
    assert [point["point"] for point in points] == [{"disease.r0": 2}, {"disease.r0": 4}]
    assert [point["final_size"] for point in points] == pytest.approx([0.5, 0.75])
