"""The gammas that stand in for a distribution, and the bins that do."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hetabm
from scenarios import run, tables, told

SURVEY = {"kind": "empirical", "column": "contacts", "weight_column": "people"}
SURVEY["file"] = Path(__file__).parents[2] / "experiments/contacts.csv"
TOTALS = ("final_size", "peak_infectious", "herd_immunity")


def sculpt(susceptibility, **keys):
    keys = {
        "size": 1e8,
        "initial_infectious": 1,
        "r0": 2.5,
        "engine": "binned",
        "bins": 2000,
    } | keys
    return told(hetabm.sculpt, tables(susceptibility=susceptibility, **keys))[0]


@pytest.mark.parametrize(
    ("people", "own", "effective", "moments"),
    [  # computed apart from hetabm
        (
            hetabm.Lognormal(2),
            [0.45322, 0.08507, 0.25655],
            [0.52490, 0.45322, 0.09756, 0.27051],
            [0.25, 0.28705, 0.05931, 0.16745],
        ),
        (
            hetabm.Beta(1, 2),
            [0.68660, 0.16570, 0.43731],
            [1.57200, 0.68660, 0.15970, 0.42881],
            [2, 0.72470, 0.17135, 0.45712],
        ),
        (SURVEY, [0.63483], [1.18616, 0.63483], [0.89365, 0.57584]),
    ],
)
def test_known_values(people, own, effective, moments):
    study = sculpt(people)
    assert [study["outbreak"][key] for key in TOTALS[: len(own)]] == pytest.approx(own, abs=1e-5)
    for name, expected in (("effective", effective), ("moments", moments)):
        found = [study["gammas"][name][key] for key in ("shape", *TOTALS)]
        assert found[: len(expected)] == pytest.approx(expected, abs=1e-5)
    assert repr(study).startswith(f"For this outbreak, use k = {effective[0]:.4g}.")


@pytest.mark.parametrize(
    "keys", [{}, {"contact": {"times": [9], "levels": [0.6]}}, {"infectiousness": {"power": 1}}]
)
def test_a_gamma_stands_in_for_itself(keys):
    study = sculpt(hetabm.Gamma(0.7), **keys)
    for gamma in study["gammas"].values():
        assert gamma == pytest.approx(study["outbreak"] | {"shape": 0.7}, rel=1e-5)
    assert study["rows"][1]["matched_distance"] < 0.002


def test_gammas_that_do_not_exist():
    assert sculpt(hetabm.Homogeneous())["gammas"] == dict.fromkeys(
        ("limit", "moments", "effective")
    )
    assert sculpt(hetabm.Gamma(1), r0=0.9)["gammas"]["effective"] is None
    heavy = sculpt(stats.lomax(1.5))
    assert (heavy["gammas"]["moments"], float(heavy["rows"][0]["continuum"]["order"])) == (
        None,
        math.inf,
    )
    assert hetabm.plot.sculpting(heavy).get_ylim()[1] < 5


@pytest.mark.parametrize("keys", [{}, {"engine": "gillespie", "size": 2e5, "bins": None}])
def test_people_who_cannot_be_infected_are_counted_apart(keys):
    study = sculpt(hetabm.Discrete([0, 1, 3], [2, 1, 1]), **keys)
    first = study["rows"][0]
    assert [study["immune_share"], first["mean"], first["order"]] == pytest.approx(
        [0.5, 2, 0.25], rel=0.02
    )
    assert first["matched_distance"] == pytest.approx(
        0.5 - stats.gamma(4, scale=0.5).cdf(1), abs=0.01
    )
    assert first["survivors"] == pytest.approx(first["continuum"]["survivors"], rel=0.02)
    assert hetabm.plot.sculpting(study).get_ylim()[1] < 1
    vaccine = {"coverage": 0.4, "efficacy": 0.5, "kind": "all_or_nothing"}
    study = sculpt(hetabm.Gamma(2), vaccination=vaccine, **keys)
    assert (study["immune_share"], study["limit_shape"], study["reached_at"]) == (
        pytest.approx(0.2),
        2,
        0,
    )
    assert len(hetabm.plot.collapse(study).patches) > 2


def test_the_advice_when_people_run_out_can_be_followed():
    people = {"engine": "gillespie", "bins": None}
    (warning,) = sculpt(hetabm.Beta(3, 2), **people, size=2000)["warnings"]
    size = int(re.search(r"population.size to ([\d,]+)", warning)[1].replace(",", ""))
    assert sculpt(hetabm.Beta(3, 2), **people, size=size)["reached"]
    assert "No run can" in sculpt(hetabm.Beta(20, 2), **people, size=2000)["warnings"][0]


@pytest.mark.parametrize(
    ("count", "binning"), [(5, "gauss"), (50, "gauss"), (7, "quantile"), (9, "width")]
)
@pytest.mark.parametrize(
    "people", [hetabm.Lognormal(2), hetabm.Empirical(np.arange(300) % 170)], ids=repr
)
def test_the_bins_are_those_that_an_engine_takes(people, count, binning, unwarned):
    values, weights = people.bins(count, binning)
    assert [weights.sum(), weights @ values] == pytest.approx([1, 1])
    assert values.size <= count
    keys = {
        "engine": "binned",
        "bins": count,
        "binning": binning,
        "size": 1e6,
        "initial_infectious": 10,
    }
    runs = told(run, susceptibility=people, **keys)[0]
    left = np.exp(-np.outer(runs.progress[0], values)) @ weights
    assert runs.susceptible.values[0] == pytest.approx((1e6 - 10) * left, rel=1e-6)


def test_alternatives_are_studied_as_they_are_alone():
    changes = {
        "gauss": {"run.binning": "gauss"},
        "heavy": {"susceptibility": hetabm.Lognormal(3), "run.binning": "width"},
    }
    scenario = hetabm.Scenario(tables(size=1e6))
    study = hetabm.converge(scenario.replace({"alternatives": changes}), bins=[4, 8, 16])
    for point, (name, own) in zip(
        study["points"], {"baseline": {}, **changes}.items(), strict=True
    ):
        alone = hetabm.converge(scenario.replace(own), bins=[4, 8, 16])
        assert point == {"point": {"alternative": name}, **alone}
    assert (point["bins_needed"], point["extrapolated"]) == (None, False)
    assert len(hetabm.plot.convergence(study).lines) == 3
    assert "[alternative = heavy]" in repr(study)
