"""Latency, superspreading and vaccines, simulated and held against their formulas."""

import numpy as np
import pytest
from scipy import optimize, stats

import hetabm
from hetabm.engines.sampling import Sampler
from scenarios import ALIKE, EXACT, STOCHASTIC, gamma, model, people, run, tables
from tiers import paired
from verdicts import assert_continuous, assert_mean, assert_share


@pytest.mark.parametrize("engine", [*EXACT, "tau_leap"])
def test_seir_growth(engine, samples):
    """The infected, weighted by their future offspring, grow exactly as e^(gt) while few."""
    rate = optimize.brentq(lambda g: (1 + 2 * g) * (1 + g) - 2.5, 0, 2)
    keys = {
        "susceptibility": ALIKE,
        "size": 1e8,
        "initial_infectious": 50,
        "replicates": samples(400, 1000),
    }
    runs = run(
        engine=engine,
        latent_period=2,
        t_end=8,
        points=5,
        contact={"times": [8], "levels": [0]},
        **keys,
    )
    worth = (runs.exposed / (1 + 2 * rate) + runs.infectious) / 50
    assert_mean(worth / np.exp(rate * runs.time), 1, bias=2e-3 * (engine == "tau_leap"))


@pytest.mark.parametrize("engine", ["sellke", "final_size"])
def test_extinction_with_a_fixed_period(engine, effort):
    runs = run(
        engine=engine,
        size=4000,
        initial_infectious=1,
        r0=2,
        infectious_shape=np.inf,
        replicates=6000 * effort,
        points=2,
    )
    assert_share(runs.final_size < 500, 0.203188, bias=5e-4)


def test_many_first_cases_with_a_fixed_period_recover_at_once():
    runs = run(
        engine="sellke",
        size=60_000,
        initial_infectious=30_000,
        r0=0,
        infectious_shape=np.inf,
        t_end=2,
        points=5,
        replicates=2,
    )
    assert runs.infectious.values.tolist() == [[30_000, 30_000, 0, 0, 0]] * 2


@paired(
    settings=[*STOCHASTIC, {"engine": "binned", "bins": 2000}, {"engine": "continuum"}],
    vaccine=["leaky", "all_or_nothing", "most_susceptible"],
)
def test_vaccine_formulas(settings, vaccine):
    def surviving(phi):
        cut = -np.log(0.4)  # of the exponential, for the most susceptible 40 %
        return {
            "leaky": 0.6 / (1 + phi) + 0.4 / (1 + 0.2 * phi),
            "all_or_nothing": 0.32 + 0.68 / (1 + phi),
            "most_susceptible": -np.expm1(-cut * (1 + phi)) / (1 + phi)
            + np.exp(-cut * (1 + 0.2 * phi)) / (1 + 0.2 * phi),
        }[vaccine]

    exact = optimize.brentq(lambda z: 1 - 0.995 * surviving(6 * z) - z, 0.01, 1)
    vaccination = {
        "coverage": 0.4,
        "efficacy": 0.8,
        "target" if vaccine == "most_susceptible" else "kind": vaccine,
    }
    settings = {**settings, "bins": 400} if settings.get("bins") == 24 else settings
    runs = run(
        size=20_000,
        initial_infectious=100,
        r0=6,
        vaccination=vaccination,
        replicates=200,
        points=2,
        **settings,
    )
    if runs.sizes["replicate"] == 1:
        assert runs.final_size.item() / 20_000 == pytest.approx(exact, rel=1e-6)
    else:
        assert_mean(runs.final_size / 20_000, exact, bias=1e-4)


def drawn(rows=1, **keys):
    sampler = Sampler(model(**keys).group)
    traits = sampler.new_arrays(rows)
    sampler.draw(1, 0, *traits)
    return traits


@pytest.mark.parametrize("correlation", [-0.7, 0.5])
def test_the_copula_keeps_both_margins(correlation):
    eps, delta = drawn(
        size=200_000,
        susceptibility=gamma(2),
        infectiousness={**gamma(0.3), "correlation": correlation},
    )
    margins = stats.gamma(2, scale=0.5), stats.gamma(0.3, scale=1 / 0.3)
    for values, margin in zip((eps, delta), margins, strict=True):
        assert_continuous(values, margin)
    scores = stats.norm.ppf(margins[0].cdf(eps[0])) * stats.norm.ppf(margins[1].cdf(delta[0]))
    assert_mean(scores, correlation)


def test_the_most_susceptible_are_vaccinated_and_ties_are_shared():
    def left(values, coverage):
        vaccination = {"coverage": coverage, "efficacy": 1, "target": "most_susceptible"}
        return (
            drawn(
                4000,
                size=None,
                initial_infectious=1,
                susceptibility=people(values),
                vaccination=vaccination,
            )[0]
            > 0
        )

    assert (left([3, 1, 5, 2, 4], 0.4) == [True, True, False, True, False]).all()
    assert_mean(left([1, 2, 2, 2, 9], 0.4), [1, 2 / 3, 2 / 3, 2 / 3, 0])


@paired(
    settings=STOCHASTIC,
    infectiousness=[
        {"power": 1},
        gamma(0.1),
        {"kind": "discrete", "values": [1, 20], "weights": [9, 1], "correlation": 0.6},
    ],
)
def test_r0_stays_true_and_take_off_follows_theory(settings, infectiousness, effort):
    keys = {
        "size": 4000,
        "initial_infectious": 1,
        "r0": 4,
        "infectiousness": infectiousness,
        "points": 2,
    }
    if "bins" in settings:
        settings = {**settings, "binning": "gauss"}
    found, runs = hetabm.theory(tables(**keys)), run(replicates=1500 * effort, **keys, **settings)
    took_off = runs.final_size.values > 2000 * found["final_size"]
    assert found["reproduction_number"] == 4
    assert_share(took_off, found["major_probability"], bias=3e-3)
    assert_mean(runs.final_size.values[took_off] / 4000, found["final_size"], bias=3e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {
            "infectiousness": {
                "kind": "discrete",
                "values": [0, 1, 5],
                "weights": [5, 3, 2],
                "correlation": -1,
            }
        },
        {
            "infectiousness": {
                "kind": "discrete",
                "values": [0, 1],
                "weights": [4, 1],
                "correlation": 0.5,
            }
        },
        {
            "susceptibility": {"kind": "discrete", "values": [1, 2]},
            "infectiousness": {**gamma(0.5), "correlation": 0.8},
            "vaccination": {"coverage": 0.3, "efficacy": 0.9, "target": "most_susceptible"},
        },
    ],
    ids=["opposed", "zeros", "ties"],
)
@pytest.mark.usefixtures("unwarned")
def test_people_bins_and_theory_are_the_same_population(keys, samples):
    keys = {
        "size": 50_000,
        "initial_infectious": 200,
        "r0": 3,
        "replicates": samples(40, 200),
        "points": 2,
        **keys,
    }
    exact = hetabm.theory(tables(**keys))["final_size_with_first_cases"]
    assert run(engine="binned", bins=2000, **keys).final_size.item() / 50_000 == pytest.approx(
        exact, abs=3e-4
    )
    for settings in ({"engine": "final_size"}, {"engine": "tau_leap", "bins": 200}):
        assert_mean(run(**keys, **settings).final_size / 50_000, exact, bias=1e-3)
