"""The rate of transmission in place of R₀."""

import numpy as np
import pytest

import hetabm
import studies
from scenarios import AGES, gamma, run, tables

CONTACTS = np.array(AGES["contacts"])


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


@pytest.mark.parametrize(
    ("keys", "per_beta"),
    [
        ({"infectious_period": 4}, 4),
        ({"susceptibility": gamma(0.5), "infectiousness": {"power": 1}}, 3),
        ({"latent_period": 2, "latent_infectiousness": 0.5}, 2),
        ({"groups": AGES}, radius(CONTACTS)),
        ({"groups": {"sizes": [1, 3], "susceptibility": [2, 1]}}, 1.25),
        (
            {"size": 65, "groups": {**AGES, "per_capita": True}},
            radius(CONTACTS * AGES["sizes"]),
        ),
    ],
    ids=str,
)
def test_r0_follows_from_it_and_both_are_reported(keys, per_beta):
    by_r0 = hetabm.Scenario(tables(r0=0.4 * per_beta, replicates=3, t_end=5, **keys))
    by_beta = by_r0.replace({"disease.beta": 0.4})
    assert by_beta.disease.r0 is None
    for scenario in (by_r0, by_beta):
        theory, runs = hetabm.theory(scenario), hetabm.simulate(scenario)
        for answer in (theory, hetabm.summarise(runs)):
            assert (answer["r0"], answer["beta"]) == pytest.approx((0.4 * per_beta, 0.4))
            assert "β" in str(answer)
        assert theory["classic"]["r0"] == pytest.approx(theory["r0"])


def test_a_sweep_over_a_correlation_holds_transmission_fixed():
    """Lognormals of CV 1 that are joined with the correlation ρ have E[εδ] = 2^ρ."""
    law = {"kind": "lognormal", "cv": 1}
    sweep = {"infectiousness.correlation": [-0.5, 0, 0.5]}
    scenario = hetabm.Scenario(tables(susceptibility=law, infectiousness=law, sweep=sweep))
    points = hetabm.theory(scenario.replace({"disease.beta": 2}))["points"]
    assert [point["r0"] for point in points] == pytest.approx(2 * 2 ** np.array([-0.5, 0, 0.5]))


def test_it_can_be_swept_in_place_of_r0():
    runs = run(infectious_period=2, sweep={"disease.beta": [0.1, 2]})
    assert [point["r0"] for point in hetabm.summarise(runs)["points"]] == [0.2, 4]


@pytest.mark.parametrize("guess", [{}, {"disease.beta": 3}])
def test_a_fit_of_it_is_that_of_r0(guess):
    by_r0 = studies.fit_outbreak(changes=guess)["estimates"]["disease.r0"]
    fit = studies.fit_outbreak(changes=guess, free=["disease.beta", studies.CV])
    assert 4 * fit["estimates"]["disease.beta"]["value"] == pytest.approx(by_r0["value"], rel=1e-4)
    assert "r0" not in fit["scenario"]["disease"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"disease": {"r0": 2, "beta": 1}}, "disease.r0 and disease.beta are both given"),
        ({"disease.r0": 2, "disease.beta": 1}, "disease.r0 and disease.beta are both set"),
        ({"sweep": {"disease.r0": [1], "disease.beta": [1]}}, "both disease.r0 and disease.beta"),
        ({"disease.r0": None}, "disease.r0 is missing.* or give disease.beta"),
        ({"disease.beta": -1}, "disease.beta must"),
        ({"disease.beta": 1e7}, r"disease.beta = 1e\+07 gives an R₀ of 1e\+07"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(hetabm.InputError, match=message):
        hetabm.simulate(hetabm.Scenario(tables()).replace(changes))
