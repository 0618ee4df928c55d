"""Leaping's error. A huge population is its own deterministic limit, so the bias shows plainly."""

import numpy as np
import pytest

import hetabm
from hetabm.engines.leaps import Leaps
from scenarios import ALIKE, SEIR, gamma, lockdown, model, run, tables, told
from tiers import paired
from verdicts import assert_mean, assert_same_mean, assert_share, assert_variance

HUGE = {"size": 1e12, "initial_infectious": 1e5, "bins": 32, "binning": "gauss"}


def assert_within_the_promise(**keys):
    leaps, exact = (
        run(engine="tau_leap", replicates=5, **HUGE, **keys),
        run(engine="binned", **HUGE, **keys),
    )
    assert float(leaps.final_size.mean()) == pytest.approx(exact.final_size.item(), rel=1e-3)
    assert float(leaps.peak_infectious.mean()) == pytest.approx(
        exact.peak_infectious.item(), rel=5e-3
    )


@paired(r0=[1.2, 1.5, 2.5, 6, 15], shape=[0.1, 1, 1e4])
def test_default_accuracy(shape, r0):
    assert_within_the_promise(susceptibility=gamma(shape), r0=r0)


@pytest.mark.parametrize(
    "keys",
    [
        {"latent_period": 2},
        {"latent_period": 0.3, "latent_shape": 3, "infectious_shape": 5},
        {"infectiousness": {"power": 1}},
        {"infectiousness": {"kind": "gamma", "shape": 0.2, "correlation": -0.4}},
        {"vaccination": {"coverage": 0.3, "efficacy": 0.7}},
    ],
    ids=str,
)
def test_default_accuracy_of_extended_models(keys):
    assert_within_the_promise(**keys)


def assert_kept_when_contact_changes(replicates, **keys):
    """Chance in the first cases now shows in the size, so it is allowed for."""
    keys = {**HUGE, "initial_infectious": 1e8, "points": 2, "t_end": 1, **keys}
    leaps, warnings = told(run, engine="tau_leap", replicates=replicates, **keys)
    exact = run(engine="binned", **keys)
    assert warnings == []
    assert_mean(leaps.final_size / exact.final_size.item(), 1, bias=1e-3)
    assert_mean(leaps.peak_infectious / exact.peak_infectious.item(), 1, bias=5e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"r0": 6, "initial_infectious": 1e6, "contact": {"times": [2], "levels": [0.1]}},
        {"r0": 15, "contact": {"times": [0.5], "levels": [0]}},
        {"r0": 4, "infectious_shape": 4, "contact": lockdown(1.5, 4, 0.1)},
        {"latent_period": 0.3, "contact": {"times": [5, 7], "levels": [1, 0], "between": "linear"}},
    ],
    ids=["cut", "stopped", "reopened", "ramp"],
)
def test_default_accuracy_when_an_outbreak_is_cut_short(keys):
    assert_kept_when_contact_changes(100, **keys)


@pytest.mark.long
@pytest.mark.parametrize("case", range(100))
def test_default_accuracy_under_random_contact(case):
    draw = np.random.default_rng(case)
    keys = {
        "r0": np.exp(draw.uniform(np.log(1.2), np.log(15))),
        "latent_period": draw.choice([0, 0, 0.3, 2]),
        "infectious_shape": draw.choice([1, 1, 4]),
        "susceptibility": gamma(draw.choice([0.1, 1, 100])),
    }
    pace, changes = 1 / hetabm.theory(tables(**keys))["growth_rate"], draw.choice([1, 2, 3, 6])
    spans = draw.uniform(0.3, 2, changes) * (1 + keys["latent_period"] + pace / 2)
    contact = {
        "times": draw.uniform(2, 8) * pace + np.cumsum(spans),
        "levels": np.where(np.arange(changes) % 2, 1, draw.uniform(0, 1 / keys["r0"], changes)),
        "between": draw.choice(["step", "linear"]),
    }
    assert_kept_when_contact_changes(60, contact=contact, **keys)


def test_many_waves_break_the_promise_only_at_a_stated_tolerance():
    contact = {"times": np.cumsum([0.6, 5.4] * 16)[:-1], "levels": ([0, 1] * 16)[:-1]}
    keys = {**HUGE, "initial_infectious": 1e7, "r0": 10, "contact": contact, "points": 2}
    keys["susceptibility"] = gamma(100)
    exact = run(engine="binned", **keys).final_size.item()
    leaps, (text,) = told(run, engine="tau_leap", replicates=40, tolerance=1e-3, **keys)
    stated = 1e-3 * float(text.partition("course, to ")[2].split()[0])
    assert stated > 1e-3
    assert_mean(leaps.final_size / exact - 1, stated)
    assert_kept_when_contact_changes(10, **keys)


def test_it_is_second_order():
    study = hetabm.converge(tables(**HUGE), tolerances=[0.01, 0.003, 0.001, 0.0003], progress=False)
    assert study["order"]["peak"] > 1.9
    assert max(row["errors"]["final_size"] for row in study["rows"]) < 1e-5


def test_it_is_second_order_when_contact_changes():
    keys = {
        **HUGE,
        "initial_infectious": 1e9,
        "contact": {"times": [2, 4, 7], "levels": [0.8, 0.2, 1], "between": "linear"},
    }
    study = hetabm.converge(tables(**keys), tolerances=[1e-3, 2.5e-4, 6e-5, 1e-5], progress=False)
    assert study["order"]["peak"] > 1.8
    assert study["rows"][0]["errors"]["final_size"] < 4e-4


@pytest.mark.long
@pytest.mark.parametrize(
    "keys",
    [
        {**SEIR, "size": 1e6, "contact": lockdown(40, 130, 0.1)},
        {"size": 1e8, "initial_infectious": 1, "contact": {"times": [8], "levels": [0.1]}},
        {"size": 1e4, "r0": 1.1},
    ],
    ids=["trough", "cut short", "near critical"],
)
def test_what_the_equations_miss_is_not_called_a_bias(keys):
    scenario = tables(bins=16, binning="gauss", replicates=200, **keys)
    study = hetabm.converge(scenario, tolerances=[1e-2, 1e-3], progress=False)
    assert study["reference"] == "tau_leap"
    for row in study["rows"]:
        assert row["errors"]["final_size"] < min(0.05, 4 * row["standard_errors"]["final_size"])


@pytest.mark.parametrize("bins", [None, 16])
def test_take_off_and_noise_from_one_case(bins, samples):
    runs = run(
        engine="tau_leap",
        size=50_000,
        initial_infectious=1,
        r0=2,
        bins=bins,
        binning="gauss",
        replicates=samples(1000, 60_000),
        points=2,
    )
    took_off = runs.final_size.values > 5000
    assert_share(took_off, 0.5, bias=2e-4)
    assert_variance(runs.final_size.values[took_off] / np.sqrt(50_000), 1.5, bias=0.02)


def test_the_peak_of_a_small_population(samples):
    keys = {
        "size": 10_000,
        "initial_infectious": 100,
        "replicates": samples(1500, 4000),
        "points": 2,
    }
    leaps, exact = (run(engine=engine, **keys).peak_infectious for engine in ("tau_leap", "sellke"))
    assert_same_mean(leaps, exact, 2e-3 * float(exact.mean()))


@pytest.mark.long
@pytest.mark.parametrize(("shape", "r0"), [(0.1, 1.2), (0.1, 15), (1, 2.5), (100, 1.2), (100, 15)])
def test_default_accuracy_person_by_person(shape, r0):
    keys = {
        "size": 1e6,
        "initial_infectious": 300,
        "susceptibility": gamma(shape),
        "r0": r0,
        "replicates": 400,
        "points": 2,
    }
    leaps, exact = run(engine="tau_leap", **keys), run(**keys, seed=2)
    for name, promise in (("final_size", 1e-3), ("peak_infectious", 5e-3)):
        assert_same_mean(leaps[name], exact[name], promise * float(exact[name].mean()))


@pytest.mark.parametrize(("latent", "r0"), [(0, 6), (0.1, 15), (0.3, 6), (3, 2.5)])
def test_a_stop_of_all_contact_in_full_growth_keeps_the_promise(latent, r0):
    """In means, the leaps have their error and no noise."""
    keys = {"size": 1e12, "initial_infectious": 1e4, "susceptibility": ALIKE, "r0": r0}
    keys |= {"latent_period": latent, "infectious_shape": 4, "points": 2}
    stop = 14 / hetabm.theory(tables(**keys))["growth_rate"]
    keys["contact"] = {"times": [stop], "levels": [0]}
    found = Leaps(model(**keys)).in_means(stop + 1)["final_size"].item()
    assert found == pytest.approx(run(engine="continuum", **keys).final_size.item(), rel=1e-3)
