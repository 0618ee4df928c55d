"""Dose-response fits, against published values, mpmath and iminuit."""

import json
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from iminuit import Minuit
from scipy import stats

import hetabm
from scenarios import told
from studies import CORONAVIRUS, FLIES, ROTAVIRUS, as_csv, fit_doses, holds, numbers
from verdicts import assert_share


def test_rotavirus_has_its_published_values():
    fit, warnings = told(fit_doses, ROTAVIRUS)
    assert numbers(fit, "shape") == pytest.approx([0.2531, 0.131, 0.471], abs=5e-4)
    assert fit["estimates"]["median_dose"]["value"] == pytest.approx(6.171, abs=1e-3)
    assert (fit["deviance"], fit["degrees_of_freedom"]) == (pytest.approx(6.198, abs=1e-3), 6)
    assert fit["susceptibility"] == {"kind": "gamma", "shape": pytest.approx(0.2531, abs=1e-4)}
    assert warnings == fit["warnings"] == []


def test_flies_by_group_with_and_without_a_background(tmp_path):
    (path := tmp_path / "flies.csv").write_text(as_csv(FLIES))
    first, second = fit_doses(path, by="group", background=False, failures=False)["points"]
    assert [first["point"], second["point"]] == [{"group": 1}, {"group": 2}]
    assert numbers(first, "shape") == pytest.approx([1.667, 0.935, 3.47], rel=1e-3)
    assert (first["deviance"], first["degrees_of_freedom"]) == (pytest.approx(19.4, abs=0.05), 5)
    assert "fits badly" in first["warnings"][0]
    assert numbers(second, "shape") == pytest.approx([0.2857, 0.213, 0.385], abs=6e-4)
    assert ["2 of the 46 controls" in text for text in second["warnings"]] == [True]

    second = fit_doses(path, by="group")["points"][1]
    assert numbers(second, "shape") == pytest.approx([0.318, 0.233, 0.436], abs=5e-4)
    assert second["estimates"]["background"]["value"] == pytest.approx(0.037, abs=5e-4)
    assert second["warnings"] == []


def test_coronavirus_with_its_repeated_doses():
    fit = fit_doses(CORONAVIRUS, background=False, failures=False)
    assert numbers(fit, "shape") == pytest.approx([0.267, 0.104, 0.467], abs=6e-4)
    assert (fit["deviance"], fit["degrees_of_freedom"]) == (pytest.approx(35.5, abs=0.05), 8)
    assert any("fits badly" in text for text in fit["warnings"])


def surviving(table, phi):
    if table["kind"] == "beta":
        a, b = table["a"], table["b"]
        return mpmath.hyp1f1(a, a + b, -phi * (a + b) / a)
    sigma = mpmath.sqrt(mpmath.log1p(table["cv"] ** 2))
    return mpmath.quad(
        lambda z: mpmath.npdf(z) * mpmath.exp(-phi * mpmath.exp(sigma * z - sigma**2 / 2)),
        np.linspace(-9, 9, 19).tolist(),
    )


@pytest.mark.parametrize("kind", ["lognormal", "beta"])
def test_the_likelihood_of_other_kinds_is_mpmaths(kind):
    table = {"dose": [1, 3, 10, 30, 100], "exposed": [200] * 5, "infected": [17, 45, 101, 150, 187]}
    fit = fit_doses(table, kind=kind)
    rate, median = (fit["estimates"][name]["value"] for name in ("rate", "median_dose"))
    chances = [float(1 - surviving(fit["susceptibility"], rate * dose)) for dose in table["dose"]]
    expected = stats.binom.logpmf(table["infected"], table["exposed"], chances).sum()
    assert fit["log_likelihood"] == pytest.approx(expected, abs=1e-6)
    assert float(surviving(fit["susceptibility"], rate * median)) == pytest.approx(0.5, abs=1e-4)
    hetabm.Scenario(population={"size": 9}, susceptibility=fit["susceptibility"], disease={"r0": 2})


def test_intervals_are_iminuits():
    doses, exposed = np.array([0, 1, 3, 10, 30, 100, 1e3, 1e4]), np.full(8, 400)
    infected = np.array([21, 50, 103, 190, 281, 330, 358, 361])

    def cost(cv, median_dose, background, failures):
        k = cv**-2
        escape = (1 + doses / median_dose * (2 ** (1 / k) - 1)) ** -k
        chance = 1 - (1 - background) * (1 - (1 - failures) * (1 - escape))
        return -2 * stats.binom.logpmf(infected, exposed, chance).sum()

    minuit = Minuit(cost, cv=1, median_dose=10, background=0.05, failures=0.1)
    minuit.limits, minuit.tol = [(0.01, 5), (1, 99), (0, 0.5), (0, 0.5)], 1e-4
    minuit.migrad().minos(cl=0.95)
    table = {"dose": doses, "exposed": exposed, "infected": infected}
    fit = fit_doses(table, background=True, failures=True)
    assert fit["log_likelihood"] == pytest.approx(-minuit.fval / 2, abs=1e-5)
    for name, own in minuit.merrors.items():
        expected = minuit.values[name] + np.array([0, own.lower, own.upper])
        assert numbers(fit, name) == pytest.approx(expected, abs=0.01 * own.upper)


ALIKE = {"dose": [1, 3, 10, 30, 100], "exposed": [50] * 5, "infected": [4, 12, 33, 48, 50]}


def test_alike_hosts_are_at_the_bound():
    fit = fit_doses(ALIKE)
    assert numbers(fit, "cv")[:2] == [0, 0]
    assert numbers(fit, "shape")[::2] == [None, None]
    assert fit["homogeneity"] == {"statistic": 0, "p_value": 1}
    assert (fit["susceptibility"], fit["warnings"]) == ({"kind": "homogeneous"}, [])
    assert "at its bound" in str(fit)
    assert "to open" in str(fit)


def test_the_test_of_homogeneity_allows_for_the_bound():
    test = fit_doses({**ALIKE, "infected": [6, 15, 31, 45, 49]})["homogeneity"]
    assert test["p_value"] == pytest.approx(stats.chi2.sf(test["statistic"], 1) / 2)
    assert test["statistic"] > 3


@pytest.mark.parametrize(
    ("infected", "extra", "words", "flattened"),
    [
        ([15, 15, 19, 48, 99], "background", "background infection", 1.34),
        ([0, 4, 33, 84, 85], "failures", "failed doses", 1.45),
    ],
)
def test_what_makes_alike_hosts_look_unequal_is_estimated(infected, extra, words, flattened):
    table = {"dose": [0, 1, 10, 100, 1000], "exposed": [100] * 5, "infected": infected}
    fit = fit_doses(table)
    assert holds(fit, "cv", 0)
    assert holds(fit, extra, 0.15)
    assert (f"call for {words}, which" in str(fit), fit["warnings"]) == (True, [])
    excluded = fit_doses(table, background=False, failures=False)
    assert numbers(excluded, "cv")[0] == pytest.approx(flattened, abs=0.01)
    assert any(f"{extra}=False" in text for text in excluded["warnings"])


def test_a_background_shows_without_controls_too():
    table = {"dose": [0.1, 1, 10, 100, 1000], "exposed": [100] * 5}
    fit = fit_doses({**table, "infected": [15, 15, 19, 48, 99]})
    assert (holds(fit, "cv", 0), holds(fit, "background", 0.15)) == (True, True)


@pytest.mark.long
@pytest.mark.parametrize("background", [0.02, 0.15])
@pytest.mark.parametrize("cv", [0, 1])
def test_intervals_hold_under_a_background_that_nobody_mentions(cv, background):
    design = {"dose": [0, 1, 3, 10, 30, 100, 1000], "exposed": [100] * 7}
    truth = {"cv": cv, "median_dose": 30, "background": background}
    plan = fit_doses(design, infected=None, truth=truth, check=400, seed=1, workers=1)
    assert plan["check"]["estimates"]["cv"]["coverage"] >= 0.92


def test_bounds_narrow_the_search_and_the_intervals():
    free = fit_doses(ROTAVIRUS)
    wide, tight = (fit_doses(ROTAVIRUS, bounds={"cv": ends}) for ends in ([1, 2.5], [None, 1.8]))
    assert numbers(wide, "cv") == pytest.approx([*numbers(free, "cv")[:2], 2.5], rel=1e-3)
    assert wide["homogeneity"]["p_value"] is None
    assert (numbers(tight, "cv")[::2], tight["at_bound"]) == (pytest.approx([1.8, 1.8]), ["cv"])
    by_shape = fit_doses(ROTAVIRUS, bounds={"shape": [1.8**-2, None]})
    assert by_shape["log_likelihood"] == pytest.approx(tight["log_likelihood"])


@pytest.mark.parametrize(("infected", "side"), [([0] * 5, 0), ([50] * 5, 1)])
def test_a_group_with_no_response_has_open_ends(infected, side):
    fit = fit_doses({**ALIKE, "infected": infected})
    assert fit["estimates"]["rate"]["interval"][side] is None
    assert fit["estimates"]["cv"]["interval"] == [0, None]
    assert ["not identified" in text for text in fit["warnings"]] == [True]


def test_a_row_for_each_host_gives_the_same_fit():
    hosts = [
        (dose, 1, host < infected)
        for dose, exposed, infected in zip(*ROTAVIRUS.values(), strict=True)
        for host in range(exposed)
    ]
    fit = fit_doses(dict(zip(ROTAVIRUS, zip(*hosts, strict=True), strict=True)))
    assert numbers(fit, "cv") == pytest.approx(numbers(fit_doses(ROTAVIRUS), "cv"), rel=1e-4)
    assert fit["warnings"] == []


def test_a_lognormal_beyond_a_scenarios_limit_says_so():
    fit = fit_doses(ROTAVIRUS, kind="lognormal", failures=False)
    assert fit["estimates"]["cv"]["value"] > fit["susceptibility"]["cv"] == 100
    assert "is cut to that" in fit["warnings"][-1]


def test_any_counts_give_a_consistent_answer_in_any_unit(samples):
    @settings(max_examples=samples(5, 12))
    @given(st.lists(st.integers(0, 12), min_size=3, max_size=6), st.integers(-9, 9))
    def check(infected, power):
        if np.polyfit(range(len(infected)), infected, 1)[0] < 0:  # which may be refused
            infected = infected[::-1]
        table = {"exposed": [12] * len(infected), "infected": infected}
        fit, scaled = (
            fit_doses({**table, "dose": unit * 5.0 ** np.arange(len(infected))})
            for unit in (1, 10.0**power)
        )
        json.dumps(fit, allow_nan=False)
        assert scaled["log_likelihood"] == pytest.approx(fit["log_likelihood"], abs=0.01)
        for name in ("cv", "rate"):
            assert holds(fit, name, fit["estimates"][name]["value"])

    check()


def test_a_row_without_a_result_is_left_out_with_a_warning():
    with pytest.warns(hetabm.InputWarning, match="row 2: the row lacks"):
        fit = fit_doses({**ALIKE, "infected": [4, None, 33, 48, 50]})
    assert [row["dose"] for row in fit["rows"]] == [1, 10, 30, 100]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"infected": [4, 51, 0, 0, 0]}, {}, "row 2: 51 are infected, but only 50 were exposed"),
        ({"dose": [1, 2, -3, 4, 5]}, {}, "row 3: -3 is negative"),
        ({"infected": [0.1] * 5}, {}, "row 1: 0.1 is not a whole number"),
        ({"dose": [0] * 5}, {}, "no dose above 0"),
        ({"exposed": [0] * 5, "infected": [0] * 5}, {}, "no row in which anyone was exposed"),
        ({"arm": list("aaaab")}, {"by": "arm"}, "arm = b has fewer rows than parameters"),
        ({"arm": [*"aaaa", None]}, {"by": "arm"}, "row 5: the row has no arm"),
        ({}, {"exposed": "dose"}, "dose and exposed both name the column"),
        ({}, {"kind": "gama"}, "Did you mean gamma"),
        ({}, {"background": 0.04}, "background must be True or False"),
        ({"infected": [50, 48, 33, 12, 4]}, {}, "falls as the dose rises.*dilution"),
        ({}, {"bounds": {"cv": [2, 1]}}, "must rise"),
        ({}, {"bounds": {"cv": 2}}, "must be a pair"),
        ({}, {"bounds": {"cv": [20, 30]}}, "no room in the range that is searched"),
        ({}, {"bounds": {"failures": [0, 1]}, "failures": False}, "cannot be set for failures"),
        ({}, {"check": 0}, "check must be"),
        ({}, {"infected": None}, "To plan a study"),
        ({}, {"infected": None, "check": 9, "truth": {"cv": 1}}, "must give median_dose or rate"),
        ({}, {"infected": None, "check": 9, "truth": {"a": 1}}, "This model has no a"),
    ],
)
def test_bad_input(changes, options, message):
    with pytest.raises(hetabm.InputError, match=message):
        fit_doses({**ALIKE, **changes}, **options)


@pytest.mark.parametrize(("column", "label"), [("group", "a\ud800"), ("a\ud800", "a")])
def test_a_group_whose_name_no_picture_can_hold(column, label):
    with pytest.raises(hetabm.InputError, match="not a character of text"):
        fit_doses({**ROTAVIRUS, column: [label] * 8}, by=column)


def test_a_planned_study_has_intervals_that_hold(effort):
    design = {"dose": [1, 3, 10, 30, 100, 1000], "exposed": [100] * 6}
    options = {"infected": None, "truth": {"shape": 0.5, "median_dose": 10}, "seed": 1}
    plan = fit_doses(design, check=20 * effort, workers=min(effort, 2), **options)
    assert set(plan) == {"check", "warnings"}
    truths = {"cv": math.sqrt(2), "shape": 0.5, "rate": 0.15, "median_dose": 10}
    for name, own in plan["check"]["estimates"].items():
        assert own["truth"] == pytest.approx(truths[name])
        assert own["typical_interval"][0] < truths[name] < own["typical_interval"][1]
        assert_share(np.arange(20 * effort) < own["coverage"] * 20 * effort, 0.95)
    assert plan["check"]["homogeneity_rejected"] == 1
