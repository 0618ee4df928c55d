"""Validating results with immunity that wanes, and with the other changes."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import hetabm
from scenarios import AGES, SIS, any_changes, claimed, failed, gamma, passes_and_tests_r0, run
from tiers import long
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
        "initial_infectious": 50,  # so that no outbreak takes off late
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
    "waning": {"immunity": {"period": 3}, "size": 10_000, "t_end": 50, "replicates": 40},
    "responding": {
        "response": {"start": 0.05, "stop": 0.01, "level": 0.3},
        "size": 5000,
        "replicates": 200,
    },
    "rollout": {
        "vaccination": {"coverage": 0.7, "efficacy": 0.9, "protection_period": 8}
        | {"start": [4, 1, 0], "end": [6, 4, 0]},
        "groups": AGES,
        "initial_infectious": [0, 0, 3],
        "size": 5000,
        "replicates": 100,
    },
    "early spread": {
        "latent_period": 2,
        "latent_infectiousness": 0.5,
        "size": 30_000,
        "replicates": 100,
    },
}


@cache
def runs_of(name):
    return run(**SCENARIOS[name])


@pytest.mark.parametrize(
    "name", [long(name) if name in ("redrawn", "waning") else name for name in SCENARIOS]
)
def test_a_true_ensemble_passes(name):
    answer = hetabm.validate(runs_of(name), false_alarm=FALSE_ALARM)
    assert answer["verdict"] == "passed"
    assert not {
        "immunity",
        "immunity.susceptibility",
        "imports",
        "population.initial_recovered",
    } & set(answer["untested"])


@pytest.mark.parametrize(
    ("name", "table", "keys", "check"),
    [
        ("endemic", "immunity", {"period": 2.1}, "∫R dt / (cases · period)"),
        ("endemic", "immunity", {"susceptibility": 0.7}, "endemic prevalence, in adult"),
        (
            "endemic",
            "groups",
            {"rows": "contacts"},
            "∫β I/N dt / φ, in elder",
        ),
        ("endemic", "susceptibility", gamma(1.05), "S / S₀L(φ) at the end, in adult"),
        ("endemic", "disease", {"infectious_period": 1.1}, "∫I dt / (cases · period)"),
        ("redrawn", "fluctuation", {"period": 3}, "endemic prevalence"),
        (
            "second wave",
            "disease",
            {"r0": 2.52},
            "∫β I/N dt / φ",
        ),
        ("second wave", "disease", {"r0": 2.7}, "mean major final size / N"),
        (
            "second wave",
            "population",
            {"initial_recovered": 499},
            "replicates that lose or invent people",
        ),
        ("imported", "imports", {"rate": 0.02}, "∫β I/N dt / φ"),
        ("fluctuating", "fluctuation", {"period": 2}, "mean major final size / N"),
        ("responding", "response", {"start": 0.055}, "median major peak infectious"),
        ("responding", "response", {"level": 0.4}, "median major duration"),
        ("early spread", "disease", {"latent_infectiousness": 0.6}, "∫β I/N dt / φ from t = 0"),
    ],
)
def test_outbreaks_of_another_scenario_fail(name, table, keys, check, request):
    if not check.startswith("median"):
        request.getfixturevalue("no_reference")
    assert any(row.startswith(check) for row in failed(claimed(runs_of(name), table, **keys), 0.01))


@pytest.mark.parametrize("share", [0.7, 0.3, 0])
def test_a_disease_must_not_persist_where_its_theory_rules_that_out(share, monkeypatch):
    monkeypatch.setattr("hetabm.validation.reference._MOST_PEOPLE", 0)
    check = "endemic prevalence" if share == 0.7 else "reinfections / N, at most"
    assert check in failed(claimed(runs_of("waning"), "immunity", susceptibility=share))


def test_the_response_and_the_weight_of_the_exposed_are_tested():
    assert "response" not in hetabm.validate(runs_of("responding"))["untested"]
    untested = hetabm.validate(runs_of("early spread"))["untested"]
    assert "disease.latent_infectiousness" not in untested


@pytest.mark.usefixtures("unwarned")
def test_a_key_with_too_small_an_effect_is_listed_as_untested():
    assert "fluctuation" in hetabm.validate(runs_of("fluctuating"))["untested"]
    slow = run(engine="binned", bins=8, points=401, **SCENARIOS["redrawn"] | {"t_end": 40})
    assert "fluctuation" not in hetabm.validate(slow)["untested"]


def test_an_option_that_does_nothing_switches_no_check_off():
    def passed(**keys):
        rows = hetabm.validate(run(size=5000, replicates=60, **keys), false_alarm=FALSE_ALARM)
        return {row["check"] for row in rows["checks"] if row["verdict"] == "passed"}

    assert passed() == passed(imports={"rate": 0, "until": 0})
    assert passed(sampling="fixed") == passed(imports={"rate": 0, "until": 3}, sampling="fixed")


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


@pytest.mark.long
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


@pytest.mark.parametrize(
    "keys",
    [
        {"initial_infectious": 0},
        {"initial_infectious": 0, "initial_recovered": 600},
        {"r0": 0, "latent_period": 0.5, "groups": AGES},
    ],
    ids=str,
)
@pytest.mark.usefixtures("unwarned")
def test_a_deterministic_run_in_which_nothing_spreads_neither_fails_nor_passes(keys):
    curve = run(engine="binned", bins=8, size=3000, t_end=20, **keys)
    assert hetabm.validate(curve)["verdict"] == "inconclusive"
