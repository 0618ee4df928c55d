"""Which groups make a trial, its apparent efficacy, and its pictures."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import hetabm
from scenarios import AGES, ALIKE, SIS, gamma, run
from verdicts import assert_share

TWO = {"sizes": [1, 1]}


def trial(groups, coverage=(0, 1), efficacy=0.5, **keys):
    keys = {"engine": "continuum", "size": 1e9, **keys}
    return run(groups=groups, vaccination={"coverage": coverage, "efficacy": efficacy}, **keys)


def efficacy_of(runs):
    figure = hetabm.summarise(runs)["apparent_efficacy"]
    return figure and figure["mean"]


@pytest.mark.parametrize(
    ("groups", "coverage"),
    [
        (AGES, [0, 0, 1]),
        ({**TWO, "susceptibility": [1, 0.5]}, [0, 1]),
        ({**TWO, "distributions": {"1": gamma(4)}}, [0, 1]),
        ({**TWO, "contacts": [[1, 0.1], [0.1, 1]], "infectiousness": [1, 2]}, [0, 1]),
        ({"sizes": [1, 1, 1], "contacts": [[1, 0, 1], [0, 2, 0], [1, 0, 3]]}, [0, 1, 0.5]),
    ],
    ids=["ages", "multipliers", "distributions", "communities", "neighbours"],
)
def test_arms_that_differ_in_more_than_the_vaccine_are_no_trial(groups, coverage):
    runs = trial(groups, coverage, efficacy=0)
    assert efficacy_of(runs) is None
    assert "efficacy" not in str(hetabm.summarise(runs))
    with pytest.raises(hetabm.InputError, match="is no trial"):
        hetabm.plot.apparent_efficacy(runs)


@pytest.mark.parametrize(
    ("groups", "coverage"),
    [
        ({"sizes": [3, 1], "infectiousness": [1, 0.5]}, [0, 1]),
        ({**TWO, "contacts": [[1, 0.1], [0.1, 1]]}, [0, 1]),
        ({"sizes": [1, 9, 9, 1], "susceptibility": [1, 1, 3, 3]}, [0, 1, 0, 1]),
        ({"sizes": [1, 1, 20], "susceptibility": [2, 2, 1]}, [0, 1, 0]),
    ],
    ids=["less infectious", "communities", "unbalanced strata", "within a population"],
)
def test_a_placebo_has_no_efficacy(groups, coverage):
    assert efficacy_of(trial(groups, coverage, efficacy=0)) == pytest.approx(0, abs=1e-9)
    assert efficacy_of(trial(groups, coverage, efficacy=1)) == pytest.approx(1, abs=1e-6)


def test_a_trial_among_people_whose_distribution_is_not_stored():
    people = stats.rv_histogram(([1, 2], [0, 1, 2]), density=True)
    assert efficacy_of(trial(TWO, efficacy=0, susceptibility=people)) == pytest.approx(0, abs=1e-9)


EXACT = {"engine": "gillespie", "size": 1e4, "susceptibility": ALIKE}


@pytest.mark.parametrize("keys", [{"size": 1e4}, EXACT, {**EXACT, "immunity": SIS, "t_end": 5}])
def test_the_first_cases_are_left_out(keys):
    assert efficacy_of(trial(TWO, efficacy=1, initial_infectious=300, **keys)) == pytest.approx(1)


@pytest.mark.parametrize(("efficacy", "expected"), [(1, 1), (0, 0)])
def test_cases_from_before_the_dose_are_left_out(efficacy, expected):
    vaccination = {"coverage": [1, 0], "efficacy": efficacy, "start": 4, "end": 8}
    keys = {"groups": {"sizes": [1, 9]}, "size": 1e6, "engine": "binned"}
    runs = run(vaccination=vaccination, **keys)
    assert efficacy_of(runs) == pytest.approx(expected, abs=1e-6)
    so_far = hetabm.plot.apparent_efficacy(runs, Figure().add_subplot()).lines[0].get_ydata()
    assert so_far[-1] == pytest.approx(100 * expected, abs=1e-4)
    assert efficacy_of(run(vaccination=vaccination, t_end=6, **keys)) is None


APART = [[1, 0], [0, 1]]


@pytest.mark.parametrize(
    ("groups", "keys"),
    [
        ({**TWO, "contacts": APART}, {"initial_recovered": [1000, 0], "initial_infectious": 50}),
        ({**TWO, "contacts": APART}, {"initial_infectious": [0, 50]}),
        ({"sizes": [1, 9], "contacts": APART}, {"initial_infectious": 1}),
    ],
    ids=["an earlier wave", "an arm that meets no case", "an arm that is often missed"],
)
def test_a_placebo_is_not_credited_with_an_unequal_start(groups, keys):
    summary = hetabm.summarise(trial(groups, [1, 0], efficacy=0, **EXACT, **keys))
    assert summary["apparent_efficacy"] is None
    assert summary["reasons"]["apparent_efficacy"] in str(summary)


def test_those_whom_an_earlier_wave_took_are_not_at_risk():
    keys = {"susceptibility": ALIKE, "size": 1e6, "initial_recovered": [3e4, 0], "engine": "binned"}
    runs = trial({"sizes": [1, 9]}, [1, 0], efficacy=0, **keys)
    assert efficacy_of(runs) == pytest.approx(0, abs=1e-9)


def test_arms_that_mix_are_a_trial_wherever_the_first_cases_are():
    runs = trial(TWO, efficacy=0, size=1e4, initial_infectious=[900, 0])
    assert efficacy_of(runs) == pytest.approx(0, abs=1e-9)


def test_the_interval_of_the_efficacy_holds_the_truth(effort):
    """Under an outside hazard alone, alike people's risks are 1 − exp(−θφ), with few cases."""
    keys = {"r0": 0, "initial_infectious": 0, "imports": {"rate": 0.1, "until": 1}, "points": 2}
    runs = trial(TWO, **EXACT | {"size": 60}, replicates=40 * (count := 100 * effort), **keys)
    true, held = 1 - np.expm1(-0.05) / np.expm1(-0.1), []
    for part in range(count):
        summary = hetabm.summarise(runs.isel(replicate=slice(part, None, count)))
        low, high = summary["apparent_efficacy"]["mean_interval"]
        held.append(low <= true <= high)
    assert_share(held, 0.95, bias=0.01)


def test_the_pictures_of_a_trial_under_an_outside_hazard():
    """A gamma's survivors are (1 + θφ/k)^−k, with a mean ε of θ / (1 + θφ/k)."""
    keys = {"r0": 0, "initial_infectious": 0, "imports": {"rate": 0.05}, "t_end": 20}
    runs = trial(TWO, engine="gillespie", size=4e4, susceptibility=gamma(0.2), points=41, **keys)
    assert hetabm.summarise(runs)["warnings"] == []
    phi = 0.05 * runs.time.values
    risks = [100 - 100 * (1 + theta * phi / 0.2) ** -0.2 for theta in (1, 0.5)]
    lines = hetabm.plot.cumulative_incidence(runs, Figure().add_subplot()).lines
    assert [line.get_label() for line in lines] == ["controls", "vaccinated"]
    np.testing.assert_allclose([line.get_ydata() for line in lines], risks, atol=0.4)

    so_far, by_hazard, true = hetabm.plot.apparent_efficacy(runs, Figure().add_subplot()).lines
    expected = 100 - 100 * risks[1][10:] / risks[0][10:]
    np.testing.assert_allclose(so_far.get_ydata()[10:], expected, atol=2)
    phi = 0.05 * by_hazard.get_xdata()
    expected = 100 - 50 * (1 + phi / 0.2) / (1 + 0.5 * phi / 0.2)
    np.testing.assert_allclose(by_hazard.get_ydata(), expected, atol=1)
    assert true.get_ydata()[0] == 50
