"""How often the intervals hold the truth, over 400 exact outbreaks of each design."""

import re
from pathlib import Path

import numpy as np
import pytest

import hetabm
from studies import (
    CV,
    FIRST,
    PERIOD,
    PUBLISHED,
    R0,
    daily_cases,
    fit_outbreak,
    holds,
    model,
)

PAGE = (Path(__file__).parents[2] / "docs/fitting.md").read_text()
SEIR = {"population.size": 4e4, "disease.latent_period": 3}
STEP = {"population.size": 1e5, "contact": {"times": [18], "levels": [0.6]}}
DEATHS = {"population.size": 1e6, "population.initial_infectious": 100}
DESIGNS = {  # the changes to the usual model, the days, the options, and any further free key
    "SIR": ({}, 80, {"reporting": 0.5}, []),
    "SEIR": (SEIR, 150, {"reporting": 0.3}, []),
    "δ = ε": ({**SEIR, "infectiousness.power": 1}, 150, {"reporting": 0.3}, []),
    "A contact step": (STEP, 120, {"reporting": 0.5}, ["contact.levels[0]"]),
    "Prevalence": ({}, 80, {"observed": "prevalence"}, [PERIOD]),
    "Overdispersed": ({}, 80, {"reporting": 0.5, "overdispersion": 0.1}, ["overdispersion"]),
    "Deaths": (DEATHS, 150, {"reporting": 0.01, "delay": 20, "delay_shape": 4}, []),
    "Published": (PUBLISHED, 100, {"observed": "onsets"}, []),
}


def coverage(name, method):
    """Of R₀ and CV, in per cent. The curve is given negative binomial noise, as is usual."""
    changes, days, options, more = DESIGNS[name]
    free = {R0, CV, FIRST, *more, *["overdispersion"] * (method == "curve")}
    options = {**options, "free": sorted(free), "method": method, "check": 400, "seed": 1}
    plan = fit_outbreak({"time": range(1, days + 1)}, changes, count=None, workers=1, **options)
    return [100 * plan["check"]["estimates"][key]["coverage"] for key in (R0, CV)]


@pytest.mark.long
@pytest.mark.parametrize("name", DESIGNS)
def test_the_filters_intervals_hold_and_the_docs_say_how_often(name):
    filtered, curve = (coverage(name, method) for method in ("filter", "curve"))
    assert all(92 <= share <= 98 for share in filtered)
    stated = re.search(rf"^\| {name} \|.*\| (.+) / (.+) \| (.+) / (.+) \|$", PAGE, re.M).groups()
    assert list(map(float, stated)) == pytest.approx([*filtered, *curve], abs=0.8)


@pytest.mark.long
def test_the_intervals_of_a_joint_fit_hold():
    entry = {
        "table": {"time": range(1, 101)},
        "time": "time",
        "observed": "onsets",
        "reporting": 1,
        "overdispersion": 0,
        "free": [FIRST],
    }
    ahead = model(PUBLISHED).replace({FIRST: 400, "population.initial_exposed": 1000})
    outbreaks = {"a": {"scenario": model(PUBLISHED), **entry}, "b": {"scenario": ahead, **entry}}
    check = hetabm.fit_outbreaks(outbreaks, [R0, CV], check=400, seed=1, workers=1)["check"]
    shares = [100 * performance["coverage"] for performance in check["estimates"].values()]
    assert all(92 <= share <= 98 for share in shares)
    stated = re.search(r"held R₀ in (\S+) % and CV in (\S+) %", " ".join(PAGE.split())).groups()
    assert list(map(float, stated)) == pytest.approx(shares[:2], abs=0.8)


LATE = {  # the days that are missed, the latent period and the mean delay
    "From the start": (0, 0, 0),
    "From day 13": (12, 0, 0),
    "From day 17, near the peak": (16, 0, 0),
    "From day 31, latent for 3 days": (30, 3, 0),
    "From day 21, with a delay of mean 10 and shape 4": (20, 0, 10),
}


def fit_late(missed, latent, delay, seed):
    """Fit noisy, half-reported counts, with nothing stated but what the fit asks for."""
    true = model({"population.size": 1e5, FIRST: 20, "disease.latent_period": latent})
    generator, cases = np.random.default_rng(seed), daily_cases(true, 100, seed)["count"]
    days = np.repeat(np.arange(100), generator.binomial(cases.astype(int), 0.5))
    days = days + generator.random(days.size) + generator.gamma(4, delay / 4, days.size)
    counts = np.bincount(days.astype(int), minlength=100)[missed:100]
    counts = np.floor(
        counts * generator.gamma(10, 0.1, counts.size) + generator.random(counts.size)
    )
    asked = {"interval": 1, "reporting": 0.5, "observed": "incidence", "end": counts.size}
    asked |= {"delay": delay, "delay_shape": 4} if delay else {}
    scenario = true.replace({"population": {"size": 1e5}})
    return hetabm.fit_outbreak(scenario, {"n": counts}, count="n", free=[R0, CV], **asked)


@pytest.mark.long
@pytest.mark.parametrize("name", LATE)
def test_the_intervals_hold_with_nothing_stated(name):
    fits = [fit_late(*LATE[name], seed) for seed in range(400)]
    shares = [sum(holds(fit, *truth) for fit in fits) / 4 for truth in ((R0, 2.5), (CV, 1))]
    assert min(shares) >= 92
    stated = re.search(rf"^\| {name} \| (.+) / (.+) \|$", PAGE, re.M).groups()
    assert list(map(float, stated)) == pytest.approx(shares, abs=0.8)
