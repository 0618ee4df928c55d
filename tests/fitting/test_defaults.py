"""What a fit of an outbreak does with each assumption that is left out."""

import datetime
from functools import cache, partial

import numpy as np
import pytest
from matplotlib.figure import Figure

import hetabm
from studies import CV, FIRST, PERIOD, R0, daily_cases, holds, model, numbers

LARGE = {"population.size": 1e5, FIRST: 20}
UNSTATED = {"population": {"size": 1e5}}
DAY = np.datetime64("2021-03-01")
WEEKS = [f"2023-W{week}" for week in range(10, 16)]


@cache
def cases():
    return daily_cases(model(LARGE))["count"]


def fit(counts=None, changes=None, times=None, name="count", **options):
    counts = cases() if counts is None else counts
    table = {"time": np.arange(1, len(counts) + 1) if times is None else times, name: counts}
    options = {"time": "time", "count": name, "free": [R0, CV], **options}
    return hetabm.fit_outbreak(model(LARGE).replace(changes or {}), table, **options)


def test_noise_is_estimated_unless_it_is_stated():
    generator = np.random.default_rng(1)
    noisy = generator.poisson(cases() * generator.gamma(10, 0.1, 80))
    found, fixed = fit(noisy, reporting=1), fit(noisy, reporting=1, overdispersion=0)
    assert all(holds(found, *truth) for truth in ((R0, 2.5), (CV, 1), ("overdispersion", 0.1)))
    assert "the fit estimates overdispersion too" in found["understood"]
    assert list(fixed["estimates"]) == [R0, CV]


def test_the_first_cases_are_estimated_unless_the_scenario_states_some():
    found = fit(None, UNSTATED, reporting=1, overdispersion=0)
    assert (list(found["estimates"]), found["start"]) == ([R0, CV, FIRST], 0)
    assert holds(found, FIRST, 20)
    latent = {**UNSTATED, "disease.latent_period": 1}
    for changes, more in (
        (latent, [FIRST, "population.initial_exposed"]),
        ({**latent, "population.initial_exposed": 20}, []),
        ({**UNSTATED, "imports.rate": 1e-4}, []),
    ):
        found = fit(cases()[:30], changes, free=[R0], observed="incidence", overdispersion=1)
        assert list(found["estimates"]) == [R0, *more]


def test_counts_that_contradict_full_reporting_are_named():
    whole, part = (fit(np.round(cases() * share), free=[R0]) for share in (1, 0.4))
    assert whole["warnings"] == []
    assert "fit much better with a reporting of 0.4" in part["warnings"][-1]


def test_reports_that_were_already_waiting_move_time_0_back():
    generator = np.random.default_rng(1)
    days = np.repeat(np.arange(80), generator.binomial(cases().astype(int), 0.5))
    days = days + generator.random(days.size) + generator.gamma(4, 2.5, days.size)
    counts = np.bincount(days.astype(int))[20:80]
    found = fit(counts, UNSTATED, reporting=0.5, delay=10, delay_shape=4)
    assert (holds(found, R0, 2.5), holds(found, CV, 1), found["start"] < -9) == (True, True, True)


def test_an_outbreak_that_is_first_seen_late_is_followed_back():
    late = partial(fit, cases()[16:], times=DAY + np.arange(64), reporting=1, overdispersion=0)
    found, stated = late(UNSTATED), late(UNSTATED, start=DAY - 1)
    assert (holds(found, R0, 2.5), holds(found, CV, 1), holds(stated, R0, 2.5)) == (1, 1, 0)
    first = next(row for row in found["rows"] if row["count"] is not None)
    assert np.datetime64(found["start"]) + int(first["time"]) == DAY
    assert f"so time 0 is {first['time'] - 1:g} earlier" in found["understood"]
    with pytest.raises(hetabm.InputError, match=r"under way.*--start"):
        late({**UNSTATED, "contact": {"times": [60], "levels": [0.9]}})


@pytest.mark.parametrize(
    ("arguments", "asked"),
    [
        ({"reporting": None}, r"give reporting=0.5 \(--reporting 0.5\)"),
        ({"changes": {"disease.latent_period": 5}}, "give observed='onsets' "),
        ({"free": ["disease.latent_period"]}, "give observed='onsets' "),
        ({"name": "deaths"}, "give delay=20, delay_shape=4 "),
        ({"name": "deaths", "observed": "Onsets"}, "give delay=20, delay_shape=4 "),
        ({"name": "Admissions", "delay": 7}, "give delay_shape=4 "),
        ({"free": ["delay"]}, "give delay_shape=4 "),
        ({"time": None}, "give interval=7 "),
        ({"times": DAY + np.arange(80), "changes": {PERIOD: None}}, f"give {PERIOD} = 4 in the"),
        ({"times": WEEKS, "counts": [9, 80, 300, 200, 50, 9], "changes": {PERIOD: 1}}, "= 7.0"),
        (
            {"name": "deaths", "time": None, "reporting": None},
            "--reporting 0.5 --delay 20 --delay-shape 4 --interval 7",
        ),
    ],
)
def test_what_only_the_user_knows_is_asked_for_in_one_message(arguments, asked):
    with pytest.raises(hetabm.InputError, match=f"only you can know.*{asked}"):
        fit(**{"reporting": 1, **arguments})


def test_each_answer_is_taken():
    weekly, known = cases()[:77].reshape(-1, 7).sum(axis=1), {"reporting": 1}
    plain = fit(weekly, times=7 * np.arange(1, 12), **known)
    for same in (
        fit(weekly, time=None, interval=7, **known),
        fit(every=7, **known),
        fit(every=7, name="deaths", delay=0, **known),
        fit(times=DAY + np.arange(80), every=7, **known),
    ):
        assert same["estimates"] == plain["estimates"]
    assert holds(fit(weekly, times=7 * np.arange(1, 12), free=[R0, CV, "reporting"]), CV, 1)


def test_periods_begin_with_the_first_count_and_a_gap_spoils_its_own():
    counts = np.where(np.isin(np.arange(40), [0, 1, 15]), np.nan, cases()[:40])
    rows = fit(counts, free=[R0], every=10, overdispersion=0)["rows"]
    assert [row["time"] for row in rows] == [2, 12, 22, 32]
    assert [row["count"] for row in rows] == [None, counts[2:12].sum(), None, counts[22:32].sum()]


@pytest.mark.parametrize(
    ("times", "end"),
    [
        (None, 24),
        (DAY + np.arange(27), "2021-03-24"),
        (DAY + np.arange(27), datetime.date(2021, 3, 24)),
    ],
)
def test_last_counts_that_seem_incomplete_need_an_end(times, end):
    counts = np.round(cases()[:27] * np.r_[np.ones(24), 0.8, 0.5, 0.1])
    with pytest.raises(hetabm.InputError, match=rf"last 3 counts.*incomplete.*--end {end}\)"):
        fit(counts, times=times, reporting=1)
    found = fit(counts, times=times, reporting=1, end=end)
    assert found["estimates"] == fit(cases()[:24], reporting=1)["estimates"]


def test_a_stated_end_is_obeyed():
    counts = np.append(cases()[:26], 0)
    assert len(fit(counts, reporting=1, end=27)["rows"]) == 27


@pytest.mark.long
def test_complete_counts_are_hardly_ever_refused():
    """The test is at 0.1 %, and the counts stop anywhere in the outbreak."""
    generator, refusals = np.random.default_rng(1), 0
    for seed in range(300):
        counts = daily_cases(model(LARGE), generator.integers(12, 60), seed)["count"]
        noise = generator.gamma(10, 0.1, counts.size) if seed % 2 else 1
        try:
            fit(generator.poisson(0.5 * counts * noise), reporting=0.5, cumulative=False)
        except hetabm.InputError:
            refusals += 1
    assert refusals <= 3


def test_bounds_hold_the_estimate_and_its_interval():
    found = fit(reporting=1, bounds={CV: [1.2, 3], "overdispersion": [None, 0.001]})
    assert numbers(found, CV)[:2] == pytest.approx([1.2, 1.2])
    assert numbers(found, "overdispersion")[2] <= 0.001 * (1 + 1e-9)
    assert CV in found["at_bound"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"end": 0.5}, "end is before the first count, at 1"),
        ({"end": "soon"}, "end must be a number"),
        ({"end": "soon", "times": DAY + np.arange(80)}, "end must be a date"),
        ({"every": 100}, "leaves no whole period"),
        ({"every": 0}, "every must be"),
        ({"interval": 7}, "interval is for a table with no times"),
        ({"bounds": {PERIOD: [1, 2]}}, f"bounds cannot be set for {PERIOD}"),
        ({"bounds": {R0: [-2, -1]}}, "no room"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(hetabm.InputError, match=message):
        fit(reporting=1, **options)


def test_the_course_is_the_fitted_scenarios_own_and_is_drawn():
    found = fit(changes={CV: 0.3}, free=[R0], overdispersion=0)
    ode = {"run": {"engine": "continuum", "t_end": 80, "points": 81}}
    runs = hetabm.simulate(hetabm.Scenario(found["scenario"]).replace(ode))
    course = [row["course"] for row in found["rows"]]
    assert course == pytest.approx(-np.diff(runs.susceptible.values.ravel()), rel=1e-3, abs=1e-3)
    assert list(hetabm.plot.fit(found, Figure().add_subplot()).lines[-1].get_ydata()) == course


@pytest.mark.long
def test_a_fall_and_a_rise_of_contact_are_both_searched():
    for level in (0.3, 3):
        true = {"disease.r0": 1.6, "contact": {"times": [20], "levels": [level]}}
        counts = daily_cases(model(LARGE | true))["count"]
        free = [R0, CV, "contact.times[0]", "contact.levels[0]"]
        first, second = (
            fit(counts, {"contact": {"times": [time], "levels": [guess]}}, free=free, reporting=1)
            for time, guess in ((1, 0.1), (70, 9))
        )
        assert first["estimates"] == second["estimates"]
        assert (numbers(first, free[-1])[0] > 1) == (level > 1)
        assert abs(numbers(first, free[-2])[0] - 20) < 1
