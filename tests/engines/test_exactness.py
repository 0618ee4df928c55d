"""The stochastic engines against exact laws, plain slow versions and each other."""

from functools import cache

import numpy as np
import pytest

from references import master_equation, slow_outbreak
from scenarios import ALIKE, EXACT, STOCHASTIC, TIMED, gamma, majors, named, people, run
from tiers import long, paired
from verdicts import (
    assert_law,
    assert_mean,
    assert_same_law,
    assert_same_mean,
    assert_share,
    assert_variance,
)

UNEQUAL = [0.0, 0.2, 0.7, 1.0, 3.0, 6.0]
RAMP = {"times": [0.5, 1.5, 2.0], "levels": [2.0, 0.0, 1.5], "between": "linear"}
MODELS = {
    "plain": ({}, {}, UNEQUAL),
    "coupled": ({"infectiousness": {"power": 1.0}}, {"power": 1}, UNEQUAL),
    "staged": (
        {
            "latent_period": 0.7,
            "latent_shape": 2,
            "infectious_shape": 2,
            "infectious_period": 1.5,
            "infectiousness": {"power": 0.5},
        },
        {"latent": (2, 0.7), "infectious": (2, 1.5), "power": 0.5},
        UNEQUAL[2:],
    ),
    "reopening": (
        {"contact": {"times": [0.4, 1.2], "levels": [0.0, 2.0]}},
        {"contact": lambda time: 1 if time < 0.4 else 0 if time < 1.2 else 2},
        UNEQUAL,
    ),
    "ramp": (
        {"contact": RAMP, "latent_period": 0.3},
        {
            "contact": lambda time: np.interp(time, RAMP["times"], RAMP["levels"], left=1),
            "latent": (1, 0.3),
        },
        UNEQUAL[1:],
    ),
}


def listed(values, **keys):
    return run(
        susceptibility=people(values), size=None, initial_infectious=1, t_end=3, points=7, **keys
    )


@cache
def solved(model):
    _, reference, values = MODELS[model]
    return master_equation(values, 2.5, np.linspace(0, 3, 7), **reference)


@pytest.mark.parametrize("engine", [*EXACT, "tau_leap", "final_size"])
@pytest.mark.parametrize("model", MODELS)
def test_master_equation(engine, model, effort):
    keys, _, values = MODELS[model]
    if engine == "final_size" and "contact" in keys:
        pytest.skip("it has no clock")
    runs = listed(values, engine=engine, replicates=40_000 * effort, **keys)
    law, expected = solved(model)
    assert_law(runs.final_size.values, law)
    if engine != "final_size":
        total = (runs.susceptible * runs.mean_susceptibility).fillna(0)
        runs["total"] = total
        runs["squares"] = (total * runs.mean_susceptibility * (1 + runs.order)).fillna(0)
        runs["over"] = runs.duration <= runs.time
        assert_mean(
            np.hstack([runs[name].transpose("replicate", "time") for name in expected]),
            np.hstack(list(expected.values())),
        )


def test_the_master_equation_catches_a_3_percent_error_in_beta():
    runs = listed(UNEQUAL, r0=2.5 * 1.03, replicates=200_000)
    with pytest.raises(AssertionError):
        assert_law(runs.final_size.values, master_equation(UNEQUAL, 2.5, [0.0])[0])


@pytest.mark.parametrize("settings", STOCHASTIC, ids=named)
def test_black_and_ross(settings, effort):
    law = [
        0,
        0.33333,
        0.08640,
        0.04908,
        0.03814,
        0.03638,
        0.04079,
        0.05256,
        0.07614,
        0.11862,
        0.16854,
    ]
    keys = {"size": 10, "initial_infectious": 1, "r0": 20 / 9, "points": 2, **settings}
    assert_law(run(susceptibility=ALIKE, replicates=30_000 * effort, **keys).final_size.values, law)


@paired(
    engine=[*EXACT, "final_size"],
    case=[
        ({"susceptibility": ALIKE}, 0.833),
        ({}, 1.5),
        ({"susceptibility": people(-np.log((np.arange(20_000) + 0.5) / 20_000))}, 1.167),
        ({"sampling": "fixed"}, 1.167),
    ],
)
def test_variance_of_the_final_size(engine, case, samples):
    population, variance = case
    runs = run(
        engine=engine,
        size=20_000,
        initial_infectious=20,
        r0=2,
        replicates=samples(1200, 4000),
        points=2,
        **population,
    )
    drawn_once = 0.04 * ("sampling" in population)  # whose own variance differs by about 1 %
    assert_variance(majors(runs).final_size / np.sqrt(20_000), variance, bias=0.005 + drawn_once)


@pytest.mark.parametrize(
    ("engine", "latent", "infectious"),
    [
        ("gillespie", None, 1),
        long("sellke", None, 1),
        ("gillespie", 3, 2),
        ("sellke", 0.3, np.inf),
        long("sellke", np.inf, 0.4),
    ],
)
def test_totals_match_a_plain_slow_version(engine, latent, infectious, samples):
    generator = np.random.default_rng(4)
    eps = generator.gamma(2, size=700)
    eps /= eps.mean()
    delta = eps if latent else np.ones(700)

    def period(shape, mean):
        return lambda: mean if shape == np.inf else generator.gamma(shape, mean / shape)

    periods = period(latent or np.inf, 0.5 if latent else 0), period(infectious, 1)
    beta = 4 / np.mean(eps * delta)
    slow = np.array(
        [slow_outbreak(generator, eps, delta, beta, 4, *periods) for _ in range(samples(120, 600))]
    )
    keys = (
        {"latent_period": 0.5, "latent_shape": latent, "infectiousness": {"power": 1}}
        if latent
        else {}
    )
    runs = run(
        engine=engine,
        susceptibility=people(eps),
        size=700,
        initial_infectious=4,
        r0=4,
        infectious_shape=infectious,
        replicates=samples(1000, 3000),
        **keys,
    )
    for name, column in zip(
        ["final_size", "peak_infectious", "peak_time", "duration"], slow.T, strict=True
    ):
        assert_same_law(runs[name].values, column)


POPULATIONS = {
    "heavy-tailed": {"susceptibility": {"kind": "lognormal", "cv": 4}},
    "bimodal": {"susceptibility": {"kind": "discrete", "values": [0.1, 5], "weights": [9, 1]}},
    "empirical": {
        "susceptibility": {"kind": "empirical", "values": [0, 0, 1, 1, 1, 2, 3, 3, 8, 40]}
    },
    "fixed": {"susceptibility": gamma(0.3), "sampling": "fixed"},
    "extended": {
        "latent_period": 1.5,
        "latent_shape": 2,
        "infectious_shape": 3,
        "infectiousness": {"kind": "gamma", "shape": 0.4, "correlation": 0.6},
        "vaccination": {"coverage": 0.2, "efficacy": 0.6, "target": "most_susceptible"},
        "r0": 5,
    },
}


@paired(population=POPULATIONS, engine=["tau_leap", "sellke", "final_size"])
def test_the_four_engines_agree(population, engine, samples):
    keys = {"size": 20_000, "initial_infectious": 40, "t_end": 16, "points": 9}
    keys |= {"replicates": samples(200, 8000), **POPULATIONS[population]}
    direct = run(**keys)
    # Fixed people must be the same people, and the seed decides those.
    other = run(engine=engine, **keys, seed=1 if population == "fixed" else 2)
    assert_same_law(direct.final_size.values, other.final_size.values)
    timed = ("peak_infectious", "peak_time", "duration", "infectious", "mean_susceptibility")
    for name in timed if engine != "final_size" else ():
        leap = 0.005 * (engine == "tau_leap") * float(direct[name].mean("replicate").max())
        assert_same_mean(direct[name], other[name], leap)


@pytest.mark.parametrize("settings", TIMED, ids=named)
def test_pure_recovery_is_exponential_to_the_last_time(settings):
    runs = run(
        r0=0,
        initial_infectious=1000,
        infectious_period=2,
        t_end=7,
        points=8,
        replicates=400,
        **settings,
    )
    chord = 3 * (settings["engine"] == "tau_leap")  # between the ends of a leap: (0.16² / 8) · 1000
    assert_mean(runs.infectious, 1000 * np.exp(-runs.time.values / 2), bias=chord)
    assert (runs.final_size == 1000).all()
    assert (runs.progress == 0).all()


@pytest.mark.parametrize("settings", TIMED, ids=named)
def test_nobody_is_infected_without_contact_and_the_outbreak_then_resumes(settings):
    contact = {"times": [2, 4], "levels": [0, 1]}
    runs = run(size=50_000, initial_infectious=200, contact=contact, t_end=8, points=9, **settings)
    assert (runs.susceptible.sel(time=2) == runs.susceptible.sel(time=4)).all()
    assert (runs.progress.sel(time=2) == runs.progress.sel(time=4)).all()
    assert (runs.susceptible.sel(time=8) < runs.susceptible.sel(time=4) - 5000).all()


@pytest.mark.parametrize(
    "settings", [{"engine": "final_size"}, {"engine": "tau_leap", "bins": 4}], ids=named
)
def test_one_case_in_a_trillion(settings, effort):
    r0, count = (2.5, 200_000) if settings["engine"] == "final_size" else (0.8, 50_000)
    runs = run(
        size=1e12, initial_infectious=1, r0=r0, replicates=count * effort, points=2, **settings
    )
    assert_share(runs.final_size == 1, 1 / (1 + r0))
    assert_share(runs.final_size < 1e6, min(1 / r0, 1))


@pytest.mark.parametrize("settings", STOCHASTIC, ids=named)
def test_counts_pass_32_bits(settings):
    r0 = 0.5 if settings["engine"] in EXACT else 3
    runs = run(
        size=2**33, susceptibility=ALIKE, r0=r0, initial_infectious=30, replicates=3, **settings
    )
    if r0 > 1:
        np.testing.assert_allclose(runs.final_size / 2**33, 0.9404798, rtol=1e-4)
    if "time" in runs:
        assert (runs.susceptible + runs.infectious + runs.recovered == 2**33).all()


@pytest.mark.parametrize("engine", [*EXACT, "tau_leap"])
def test_weights_thirty_orders_apart(engine):
    """Also outgrows the usual slab: the faint are all in the last pile."""
    values = np.repeat([1.0, 1e-30, 2e-30], [500, 10_000, 10_000])
    runs = run(
        engine=engine, susceptibility=people(values), size=None, r0=60, t_end=50, snapshots=[1.0]
    ).isel(time=-1)
    assert ((runs.final_size >= 500) & (runs.final_size <= 510)).all()
    np.testing.assert_allclose(runs.mean_susceptibility, 1.5e-30 / values.mean(), rtol=1e-3)
    np.testing.assert_allclose(runs.order, 1 / 9, rtol=1e-3)
    assert (runs.snapshot_counts.sum("snapshot_bin").squeeze() == runs.susceptible).all()


def test_fresh_people_differ_and_fixed_people_do_not_and_neither_is_rescaled():
    start = {"initial_infectious": 0, "size": 50, "replicates": 4000, "points": 2}
    fresh = run(**start).mean_susceptibility.isel(time=0)
    assert_mean(fresh, 1)
    assert_variance(fresh, 1 / 50)
    fixed = run(**start, sampling="fixed").mean_susceptibility.isel(time=0).values
    assert np.ptp(fixed) < 1e-14
    assert abs(fixed[0] - 1) > 1e-6
