"""Fits that must not depend on the first guess, and what they say of curves that mislead."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import hetabm
from studies import (
    BALTIMORE,
    CV,
    FIRST,
    FLIES,
    KIKWIT,
    PERIOD,
    R0,
    SCHOOL,
    daily_cases,
    fit_doses,
    fit_outbreak,
    model,
    numbers,
    usual_cases,
)

SIZE, LATENT, NOISE, SHARE = (
    "population.size",
    "disease.latent_period",
    "overdispersion",
    "reporting",
)
FLU, EBOLA = {SIZE: 6e5, PERIOD: 1.3, LATENT: 1.3}, {SIZE: 2e5, PERIOD: 7, LATENT: 10, FIRST: 1}
ALIKE = {"susceptibility": hetabm.Homogeneous()}
STEP = {SIZE: 1e5, "contact": {"times": [18], "levels": [0.6]}}
WHEN, LEVEL = "contact.times[0]", "contact.levels[0]"


def reported(table, share):
    return {**table, "count": np.random.default_rng(1).binomial(table["count"], share)}


@pytest.mark.long
@pytest.mark.parametrize("guess", [1, 0.5, 0.1])
def test_baltimores_test_of_homogeneity_agrees_with_its_profile(guess):
    free = [R0, CV, FIRST, NOISE, SHARE]
    fit = fit_outbreak(BALTIMORE, FLU, free=free, observed="onsets", reporting=guess)
    assert list(fit["homogeneity"].values()) == pytest.approx([4.66, 0.015], abs=5e-3)
    assert fit["profile"]["values"][0] == 0
    assert fit["profile"]["statistics"][0] == pytest.approx(4.66, abs=5e-3)
    assert fit["assumed"] == {}


def test_baltimore_among_alike_people():
    fit = fit_outbreak(BALTIMORE, FLU | ALIKE, free=[R0, FIRST, NOISE, SHARE], observed="onsets")
    found = numbers(fit, R0)[0], numbers(fit, SHARE)[0], fit["log_likelihood"]
    assert np.allclose(found, [1.41, 0.018, -370.7], rtol=0, atol=[5e-3, 5e-4, 0.05])


def test_baltimores_cv_rests_on_the_stated_share_reported():
    fit = fit_outbreak(BALTIMORE, FLU, free=[R0, CV, FIRST, NOISE], observed="onsets")
    assert numbers(fit, CV) == pytest.approx([8.99, 8.15, 9.89], abs=5e-3)
    (text,) = fit["warnings"]
    assert "rests on the assumed share reported, reporting = 1," in text
    assert "only 1.03 % of the people" in text
    assert "given reporting = 1 and population.size = 600,000." in str(fit)


def test_a_wrong_share_reported_shows_in_a_large_outbreak_too():
    table = reported(usual_cases(), 0.2)
    assert "fit much better with a reporting of 0.2" in fit_outbreak(table)["warnings"][0]
    assert fit_outbreak(table, reporting=0.2)["warnings"] == []


def test_kikwits_cv_stops_at_a_limit_that_is_named():
    fit = fit_outbreak(KIKWIT, EBOLA, free=[R0, CV, FIRST, NOISE], observed="onsets")
    assert fit["at_limit"] == [CV]
    assert fit["warnings"][0].startswith(f"{CV} stopped at 10, the limit of the search.")
    assert "at the limit of the search" in str(fit)
    for advice in ("not identified", "to the end of the outbreak", "a latent period"):
        assert advice not in " ".join(fit["warnings"])


def test_later_counts_are_advised_only_if_the_outbreak_goes_on():
    for days, is_advised in ((18, True), (80, False)):
        table = {name: column[:days] for name, column in usual_cases().items()}
        fit = fit_outbreak(table, {"imports": {"rate": 1e-9, "until": 1}}, free=["imports.until"])
        assert "not identified" in fit["warnings"][0]
        assert ("to the end of the outbreak" in fit["warnings"][0]) == is_advised


@pytest.mark.parametrize("free", [[R0], [R0, NOISE]])
def test_a_weekly_cycle_is_cured_by_weekly_sums(free):
    seir = {LATENT: 2}
    times, counts = daily_cases(model(seir), 84).values()
    counts = np.round(counts * np.array([1.3, 1.2, 1.1, 1.1, 1.1, 0.6, 0.6])[times % 7])
    daily = {"time": times, "count": counts}
    (text,) = fit_outbreak(daily, seir, free=free, every=1)["warnings"]
    assert "weekly cycle" in text
    weekly = {"time": times[6::7], "count": counts.reshape(-1, 7).sum(axis=1)}
    by_hand, unasked = (fit_outbreak(table, seir, free=free) for table in (weekly, daily))
    assert (unasked["estimates"], unasked["warnings"]) == (by_hand["estimates"], [])
    assert "because the daily counts have a weekly cycle" in unasked["understood"]


def test_advice_on_a_bad_fit_leaves_out_what_the_model_has():
    changes = {**STEP, LATENT: 1, "contact.levels": [0.9]}
    fit = fit_outbreak(daily_cases(model(STEP)), changes, free=[R0, FIRST, NOISE])
    assert fit["warnings"][0].endswith("try freeing the keys of [contact] or another distribution.")
    assert "(--by)" not in fit_doses(FLIES, by="group")["warnings"][0]


def test_messages_name_every_key_and_no_type_of_numpys():
    changes = {**STEP, "vaccination": {"coverage": 0.1, "efficacy": 1}, "imports.rate": 1e-9}
    with pytest.raises(hetabm.InputError, match=r"imports.rate.* overdispersion or delay\.$"):
        fit_outbreak(changes=changes, free=["x"])
    for options in ({"free": [np.float64(1)]}, {"start": np.str_("soon")}):
        with pytest.raises(hetabm.InputError, match=r"not (\[1.0\]|'soon')\.$"):
            fit_outbreak(**options)


def test_the_picture_has_dates_and_draws_uneven_intervals_as_rates():
    times, counts = usual_cases().values()
    ends, start = np.r_[0:10, 13:80:4], np.datetime64("2024-12-01")
    table = {"time": start + times[ends], "count": np.diff(np.cumsum(counts)[ends], prepend=0)}
    ax = hetabm.plot.fit(fit_outbreak(table, free=[R0], start=start), Figure().add_subplot())
    dates, rates = ax.lines[1].get_data()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("date", "reported new cases per day")
    assert (dates[10], rates[10]) == (start + 12, counts[10:14].mean())


CURVES = {  # the table, the known values, the free keys, and what is observed
    "Baltimore": (lambda: BALTIMORE, FLU, [R0, CV, FIRST, NOISE, SHARE], "onsets"),
    "Baltimore, alike": (lambda: BALTIMORE, FLU | ALIKE, [R0, FIRST, NOISE, SHARE], "onsets"),
    "Baltimore, N": (lambda: BALTIMORE, FLU, [R0, CV, FIRST, NOISE, SIZE], "onsets"),
    "Kikwit": (lambda: KIKWIT, STEP | EBOLA, [R0, FIRST, NOISE, WHEN, LEVEL], "onsets"),
    "school": (lambda: SCHOOL, {SIZE: 763}, [R0, CV, FIRST, PERIOD, NOISE, SHARE], "prevalence"),
    "SIR": (lambda: reported(usual_cases(), 0.1), {}, [R0, CV, FIRST, PERIOD, SHARE], "incidence"),
    "a step": (
        lambda: reported(daily_cases(model(STEP), 120), 0.3),
        STEP,
        [R0, CV, FIRST, SHARE, WHEN, LEVEL],
        "incidence",
    ),
}
RANGES = {
    R0: (0.5, 20),
    CV: (0.05, 8),
    FIRST: (0.1, 300),
    NOISE: (1e-3, 5),
    SHARE: (1e-3, 1),
    SIZE: (1e4, 1e8),
    PERIOD: (0.3, 30),
    WHEN: (2, 110),
    LEVEL: (0.05, 3),
}


@pytest.mark.long
@pytest.mark.parametrize("name", CURVES)
def test_twenty_scattered_first_guesses_give_one_answer(name):
    (table, known, free, observed), generator = CURVES[name], np.random.default_rng(1)
    answers = []
    for _ in range(20):
        guess = {key: np.exp(generator.uniform(*np.log(RANGES[key]))) for key in free}
        guess |= {SIZE: round(guess[SIZE])} if SIZE in guess else {}
        options = {key: guess.pop(key) for key in (NOISE, SHARE) if key in guess}
        fit = fit_outbreak(table(), known | guess, free=free, observed=observed, **options)
        estimates = [number for key in free for number in numbers(fit, key)]
        answers.append([fit["log_likelihood"], fit["homogeneity"]["statistic"], *estimates])
    answers = np.array(answers, float)
    assert np.ptp(answers[:, 0]) < 2e-3
    np.testing.assert_allclose(answers, answers[[0] * 20], rtol=5e-3, atol=1e-3)
