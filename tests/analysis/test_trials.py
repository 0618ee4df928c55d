"""Which groups make a trial, its apparent efficacy, and its pictures."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import hetabm
from scenarios import AGES, gamma, run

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


def test_first_cases_in_the_vaccinated_arm_are_warned_of():
    summary = hetabm.summarise(trial(TWO, efficacy=1, size=1e4, initial_infectious=500))
    assert summary["apparent_efficacy"]["mean"] < 0.9
    assert "first cases left out it is 1. Quote" in summary["warnings"][0]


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
