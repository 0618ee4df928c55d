"""Validating results with immunity that wanes, and with the other changes."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import hetabm
from scenarios import AGES, SIS, any_changes, claimed, failed, gamma, passes_and_tests_r0, run
from verdicts import FALSE_ALARM

SCENARIOS = {
    "endemic": {
        "immunity": {"period": 2, "susceptibility": 0.9},
        "groups": AGES,
        "r0": 4,
        "size": 10_000,
        "t_end": 30,
        "replicates": 40,
    },
    "redrawn": {
        "immunity": SIS,
        "fluctuation": {"period": 1},
        "infectiousness": {"power": 1},
        "size": 5000,
        "t_end": 20,
        "replicates": 50,
    },
    "second wave": {
        "initial_recovered": 500,
        "latent_period": 1,
        "latent_infectiousness": 0.5,
        "size": 5000,
        "initial_infectious": 2,
        "replicates": 300,
    },
    "imported": {
        "imports": {"rate": 0.01, "until": 5},
        "initial_infectious": 0,
        "size": 5000,
        "replicates": 100,
    },
    "fluctuating": {"fluctuation": {"period": 5}, "size": 20_000, "replicates": 40, "t_end": 25},
}


@cache
def runs_of(name):
    return run(**SCENARIOS[name])


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_true_ensemble_passes(name):
    answer = hetabm.validate(runs_of(name), false_alarm=FALSE_ALARM)
    assert answer["verdict"] == "passed"
    assert not {"immunity", "fluctuation", "imports", "population.initial_recovered"} & set(
        answer["untested"]
    )


@pytest.mark.parametrize(
    ("name", "table", "keys", "check"),
    [
        ("endemic", "immunity", {"period": 2.1}, "∫R dt / (returns · immune period)"),
        ("endemic", "immunity", {"susceptibility": 0.7}, "endemic prevalence, in adult"),
        (
            "endemic",
            "groups",
            {"rows": "contacts"},
            "φ that the curves should have made / φ, in elder",
        ),
        ("endemic", "susceptibility", gamma(1.05), "never infected / (S₀ · L(φ)), in adult"),
        ("endemic", "disease", {"infectious_period": 1.1}, "∫I dt / (cases · period)"),
        ("redrawn", "fluctuation", {"period": 3}, "endemic prevalence"),
        (
            "second wave",
            "disease",
            {"r0": 2.52},
            "φ that the curves should have made / φ",
        ),
        ("second wave", "disease", {"r0": 2.7}, "mean major final size / N"),
        (
            "second wave",
            "population",
            {"initial_recovered": 499},
            "replicates that lose or invent people",
        ),
        ("imported", "imports", {"rate": 0.02}, "φ that the curves should have made / φ"),
        ("fluctuating", "fluctuation", {"period": 2}, "mean major final size / N"),
    ],
)
def test_outbreaks_of_another_scenario_fail(name, table, keys, check):
    assert check in failed(claimed(runs_of(name), table, **keys), 0.01)


@pytest.mark.parametrize("name", ["redrawn", "second wave", "imported"])
@pytest.mark.usefixtures("unwarned")
def test_a_deterministic_run_passes_and_another_r0_fails(name):
    curve = run(engine="binned", bins=8, **{**SCENARIOS[name], "t_end": 40, "points": 401})
    assert hetabm.validate(curve)["verdict"] == "passed"
    assert failed(claimed(curve, "disease", r0=2.501))


@pytest.mark.long
@pytest.mark.parametrize("name", SCENARIOS)
def test_false_alarm_rates_with_changes(name):
    each = SCENARIOS[name]["replicates"]
    whole = run(workers=2, **{**SCENARIOS[name], "replicates": 30 * each})
    parts = (whole.isel(replicate=slice(at, at + each)) for at in range(0, 30 * each, each))
    assert sum(bool(failed(part, 0.1)) for part in parts) <= stats.binom.isf(FALSE_ALARM, 30, 0.1)
    assert failed(whole) == []


BLINDING = ("response", "contact", "infectiousness")


@pytest.mark.usefixtures("unwarned")
def test_any_true_result_with_changes_is_not_failed(samples):
    """Every third takes off and is open to the checks of R₀, so that some are sure to apply."""
    tested = []
    for seed in range(samples(6, 60)):
        generator = np.random.default_rng(seed)
        keys = any_changes(lambda *options, own=generator: options[own.integers(len(options))])
        keys |= {"t_end": 20, "size": 3000, "replicates": 60, "bins": 8, "tolerance": 1e-8}
        keys |= [
            {"r0": 3, "initial_infectious": 30, "sampling": "fresh", **dict.fromkeys(BLINDING)},
            {},
            {"engine": "binned"},
        ][seed % 3]
        tested.append(passes_and_tests_r0(run(**keys), FALSE_ALARM))
    assert sum(tested) >= samples(1, 10)
