"""Validating results with groups."""

import numpy as np
import pytest
from scipy import stats

import hetabm
from scenarios import AGES, claimed, failed, gamma, run
from verdicts import FALSE_ALARM

RICH = {
    "groups": {**AGES, "susceptibility": [0.5, 1, 2], "distributions": {"elder": gamma(4)}},
    "vaccination": {"coverage": [0, 0.2, 0.7], "efficacy": 0.6},
    "infectiousness": {"power": 0.5},
    "latent_period": 0.5,
    "size": 5000,
    "initial_infectious": 2,
}
APART = {"sizes": [1, 1], "contacts": [[1, 1e-4], [1e-4, 1]]}


@pytest.fixture(scope="module")
def runs():
    return run(replicates=300, **RICH)


def test_a_true_ensemble_passes(runs):
    answer = hetabm.validate(runs, false_alarm=FALSE_ALARM)
    assert answer["verdict"] == "passed"
    assert not {"groups", "vaccination", "infectiousness"} & set(answer["untested"])


@pytest.mark.parametrize(
    ("table", "keys", "check"),
    [
        ("groups", {"rows": "contacts"}, "∫β I/N dt / φ, in elder"),
        (
            "groups",
            {"infectiousness": [1, 1, 1.3]},
            "∫β I/N dt / φ, in elder",
        ),
        ("groups", {"susceptibility": [0.52, 1, 2]}, "ε̄ / ε̄(φ) at the end, in child"),
        (
            "groups",
            {"distributions": {"elder": gamma(3)}},
            "(1 + order) / theory halfway, in elder",
        ),
        ("disease", {"r0": 2.6}, "mean major final size / N, in adult"),
        ("disease", {"infectious_shape": 50}, "chance of take-off"),
        ("disease", {"latent_period": 0.55}, "∫E dt / (cases · period)"),
    ],
)
def test_outbreaks_of_another_scenario_fail(runs, table, keys, check):
    assert check in failed(claimed(runs, table, **keys), 0.01)


def test_a_group_that_gains_a_person_fails(runs):
    changed = runs.copy(deep=True)
    changed["recovered_by_group"][3, 50, 1] += 1
    assert failed(changed) == ["replicates whose groups do not add up"]


@pytest.mark.parametrize(
    "keys",
    [{"sampling": "fixed"}, {"contact": {"times": [3], "levels": [0.7]}}],
)
def test_fixed_people_and_changing_contact_are_tested_too(keys):
    runs = run(groups=AGES, size=5000, replicates=100, **keys)
    answer = hetabm.validate(runs, false_alarm=FALSE_ALARM)
    assert (answer["verdict"], "groups" in answer["untested"]) == ("passed", False)
    assert "∫β I/N dt / φ, in adult" in failed(claimed(runs, "disease", r0=2.55))
    assert "median major final size, in elder" in failed(claimed(runs, "disease", r0=5))


@pytest.mark.parametrize("engine", ["binned", "continuum"])
@pytest.mark.usefixtures("unwarned")
def test_a_deterministic_run_passes_and_its_transpose_fails(engine):
    curve = run(engine=engine, bins=6, **RICH)
    assert hetabm.validate(curve)["verdict"] == "passed"
    assert "largest gap in the groups' final sizes" in failed(
        claimed(curve, "groups", rows="contacts")
    )


def test_groups_that_take_off_apart_raise_no_alarm():
    assert failed(run(groups=APART, size=6000, initial_infectious=2, replicates=300)) == []


@pytest.mark.long
@pytest.mark.parametrize(
    "keys",
    [
        RICH,
        {
            "groups": {"sizes": [1, 20], "contacts": [[20, 4], [0.2, 1]]},
            "size": 10_000,
            "initial_infectious": 5,
        },
    ],
    ids=["rich", "a core"],
)
def test_false_alarm_rates_with_groups(keys):
    whole = run(replicates=100 * 100, points=101, **keys)
    count = sum(
        bool(failed(whole.isel(replicate=slice(at, at + 100)), 0.1)) for at in range(0, 10_000, 100)
    )
    assert count <= stats.binom.isf(FALSE_ALARM, 100, 0.1)
    assert failed(whole) == []


@pytest.mark.usefixtures("no_reference")
def test_an_entry_is_either_listed_as_untested_or_caught_when_it_is_wrong():
    groups = {**AGES, "contacts": [[8, 5, 0.01], [1.8, 7.5, 0.9], [0.5, 2.6, 1.7]]}
    contact = {"times": [4, 200], "levels": [0.8, 0.5]}
    keys = {"size": 30_000, "initial_infectious": 100, "replicates": 100, "t_end": 30}
    runs = run(groups=groups, contact=contact, **keys)
    untested = hetabm.validate(runs)["untested"]
    assert {"groups.contacts[0][2]", "contact.levels[1]"} <= set(untested)
    assert not {"groups", "groups.contacts[0][0]", "contact", "contact.levels[0]"} & set(untested)
    assert failed(claimed(runs, "contact", levels=[0.9, 0.5]))
    for row, column in np.ndindex(3, 3):
        wrong = np.array(groups["contacts"])
        wrong[row, column] *= 1.25
        is_listed = f"groups.contacts[{row}][{column}]" in untested
        assert is_listed or failed(claimed(runs, "groups", contacts=wrong.tolist()))


@pytest.mark.usefixtures("no_reference")
def test_the_vaccine_of_a_tiny_group_is_listed_as_untested():
    vaccination = {"coverage": [0.3, 0.5], "efficacy": 0.6}
    runs = run(groups={"sizes": [4998, 2]}, size=5000, vaccination=vaccination, replicates=100)
    untested = hetabm.validate(runs)["untested"]
    assert [key for key in untested if key.startswith("vacc")] == ["vaccination.coverage[1]"]
