"""Ensembles that are not one mode of minor outbreaks and one of major ones."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import hetabm
from hetabm.analysis.clusters import splits
from scenarios import ALIKE, SEIR, lockdown, majors, people, run, tables, told
from tiers import paired
from verdicts import assert_share

SUBCRITICAL = {"size": 1e5, "initial_infectious": 1000, "r0": 0.7, "replicates": 200}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"r0": 2.5, "vaccination": {"coverage": 0.72, "efficacy": 1}},
        {"r0": 2.5, "contact": {"times": [0], "levels": [0.28]}},
    ],
    ids=["plain", "vaccinated", "distanced"],
)
def test_many_first_cases_make_no_major_outbreak_below_the_threshold(keys):
    runs = run(**{**SUBCRITICAL, **keys})
    summary = hetabm.summarise(runs)
    assert (summary["majors"], summary["final_size"], summary["warnings"]) == (0, None, [])
    mean = summary["all_outbreaks"]["final_size"]["mean"]
    assert mean == pytest.approx(float(runs.final_size.mean()))
    assert re.search(rf"None can be major.*All outbreaks.*{mean:.0f}", str(summary), re.S)
    if not keys:
        assert mean == pytest.approx(3108, abs=50)  # 3.9 standard errors


def test_a_file_of_the_first_release_gets_the_right_cutoff(tmp_path):
    runs = run(**SUBCRITICAL)
    old = runs.assign_coords(major_cutoff=3155.0).assign_attrs(format_version=np.int64(1))
    assert hetabm.summarise(old) == hetabm.summarise(runs)
    hetabm.export(old, tmp_path / "bands.csv", table="bands")
    assert set(pd.read_csv(tmp_path / "bands.csv").outbreaks) == {200}


def test_contact_that_rises_later_can_make_outbreaks_major():
    contact = {"times": [1], "levels": [4]}
    assert hetabm.summarise(run(**{**SUBCRITICAL, "replicates": 5}, contact=contact))["majors"] == 5


def test_a_second_wave_that_only_sometimes_comes(tmp_path):
    runs = run(contact=lockdown(25, 105, 0.15), replicates=200, workers=2, **SEIR)
    summary, warnings = told(hetabm.summarise, runs)
    sizes = runs.final_size.values[runs.final_size.values >= summary["cutoff"]]
    assert not ((sizes > 15_000) & (sizes < 60_000)).any()
    parts = sizes[sizes < 30_000], sizes[sizes > 30_000]
    for cluster, part in zip(summary["clusters"], parts, strict=True):
        assert (cluster["count"], cluster["probability"]) == (part.size, part.size / 200)
        assert cluster["final_size"]["mean"] == pytest.approx(part.mean())
    (text,) = [text for text in warnings if "2 clusters by final size" in text]
    assert "Cluster 2" in str(summary)
    assert text in told(hetabm.plot.outbreak, runs, Figure().add_subplot())[1]
    assert text in told(hetabm.export, runs, tmp_path / "bands.csv", table="bands")[1]


def test_either_of_two_waves_may_be_the_higher():
    runs = run(size=20_000, replicates=200, contact=lockdown(3.7, 9, 0.3))
    summary = hetabm.summarise(runs)
    assert 0.1 < (runs.peak_time > 9).mean() < 0.9
    assert summary["clusters"] == []
    assert "2 clusters by peak time" in summary["warnings"][0]


NEAR_ONE = {"engine": "final_size", "size": 1e5, "initial_infectious": 1}


@pytest.mark.parametrize(
    "keys",
    [
        *({**NEAR_ONE, "r0": r0, "replicates": 10**5} for r0 in (1.001, 1.01, 1.02)),
        {**NEAR_ONE, "r0": 1.02, "replicates": 30},
        {"initial_infectious": 1, "replicates": 500, "contact": {"times": [2], "levels": [0.1]}},
    ],
    ids=["1.001", "1.01", "1.02", "few replicates", "cut short"],
)
def test_with_no_valley_there_is_no_chance_of_a_major_outbreak(keys):
    summary = hetabm.summarise(runs := run(**keys))
    assert [summary[key] for key in ("cutoff", "majors", "major_probability")] == [None] * 3
    assert summary["final_size"] == summary["all_outbreaks"]["final_size"]
    assert summary["final_size"]["mean"] == pytest.approx(float(runs.final_size.mean()))
    assert summary["reasons"]["major_probability"] in str(summary)
    assert hetabm.summarise(runs, cutoff=50)["majors"] == (runs.final_size >= 50).sum()


def test_exports_and_pictures_cope_with_no_valley(tmp_path):
    runs = run(initial_infectious=1, replicates=200, sweep={"disease.r0": [0.5, 1.05, 3]})
    summary = hetabm.summarise(runs)
    assert [point["majors"] is None for point in summary["points"]] == [False, True, False]
    assert "no valley" in str(summary)
    for table in ("replicates", "trajectories"):
        hetabm.export(runs, path := tmp_path / f"{table}.csv", table=table)
        empty = pd.read_csv(path).groupby("disease_r0").major.count() == 0
        assert empty.tolist() == [False, True, False]
    hetabm.export(runs, path := tmp_path / "bands.csv", table="bands")
    assert set(pd.read_csv(path).query("disease_r0 == 1.05").outbreaks) == {200}
    chances = hetabm.plot.sweep(runs, Figure().add_subplot(), variable="major_probability")
    assert np.isnan(chances.lines[0].get_ydata().astype(float)).tolist() == [False, True, False]
    labels = hetabm.plot.overview(runs, at={"disease.r0": 1.05}).axes[0].get_legend().texts
    assert labels[0].get_text() == "median of 200 outbreaks"


@pytest.mark.parametrize("r0", [1.1, 1.3, 2])
def test_where_there_is_a_valley_the_chance_is_theorys(r0):
    summary = hetabm.summarise(run(**NEAR_ONE, r0=r0, replicates=20_000))
    assert_share(np.arange(20_000) < summary["majors"], 1 - 1 / r0, bias=0.003)


def test_outbreaks_that_take_off_late_in_a_rollout_are_major(effort):
    keys = {"size": 1e7, "initial_infectious": 1, "r0": 2, "engine": "tau_leap", "points": 2}
    vaccination = {"coverage": 0.9, "efficacy": 0.9, "start": 0, "end": 30}
    runs = run(**keys, vaccination=vaccination, replicates=200 * effort, workers=2)
    summary = hetabm.summarise(runs)
    assert 100 < summary["cutoff"] == runs.major_cutoff < 1000
    assert_share(runs.final_size >= summary["cutoff"], 0.475, bias=0.02)


def test_a_valley_that_theory_misses_is_found_in_the_ensemble():
    runs = run(initial_infectious=1, replicates=300)
    for stored in (0.0, 1200.0):
        found = hetabm.summarise(runs.assign_coords(major_cutoff=stored))
        assert found["majors"] == hetabm.summarise(runs)["majors"]


def test_the_intervals_of_fixed_people_are_said_to_be_their_own(samples):
    """The stated margin covers the distribution's mean as often as the interval does not."""
    keys = {"engine": "final_size", "size": 1e4, "sampling": "fixed", "replicates": 100}
    true = 1e4 * hetabm.theory(tables(**keys))["final_size_with_first_cases"]
    covered = []
    for seed in range(samples(25, 60)):
        summary = hetabm.summarise(run(seed=seed, **keys))
        (text,) = summary["warnings"]
        margin = float(re.search(r"one population.* about (\d+)\.", text)[1])
        covered.append(abs(summary["final_size"]["mean"] - true) < margin)
    assert_share(covered, 0.95)


@pytest.mark.parametrize(
    ("keys", "warns"),
    [
        ({"susceptibility": ALIKE}, False),
        ({"susceptibility": people(np.arange(2000) % 5)}, False),
        ({"susceptibility": ALIKE, "vaccination": {"coverage": 0.1, "efficacy": 1}}, True),
        ({"engine": "binned"}, False),
    ],
    ids=["alike", "listed", "vaccinated", "deterministic"],
)
def test_only_people_who_were_drawn_are_one_sample(keys, warns):
    assert bool(hetabm.summarise(run(sampling="fixed", **keys))["warnings"]) == warns


@paired(count=[10, 30, 200, 20_000], shape=[1, 3, 1000])
def test_one_mode_is_seldom_split(shape, count):
    samples = np.random.default_rng(1).gamma(
        shape, 40 / shape, (1000 if count < 999 else 30, count)
    )
    found = [bool(splits(sample) or splits(sample.astype(int))) for sample in samples]
    assert_share(found, 0, bias=0.01)


@given(st.lists(st.integers(15, 300), min_size=1, max_size=3), st.integers(0, 1000))
def test_distinct_clusters_are_all_found(counts, seed):
    draw = np.random.default_rng(seed)
    parts = [draw.normal(1000 * (1 + 2 * i), 30, count) for i, count in enumerate(counts)]
    values = np.sort(np.concatenate(parts))
    assert np.diff([0, *np.searchsorted(values, splits(values)), values.size]).tolist() == counts


def test_a_valley_need_not_be_empty():
    draw = np.random.default_rng(1)
    values = [draw.normal(10, 1, 500), draw.uniform(10, 50, 60), draw.normal(50, 2, 300)]
    (split,) = splits(np.concatenate(values))
    assert 15 < split < 45


def response(start, stop, level):
    return {"response": {"start": start, "stop": stop, "level": level}}


ONE = {"initial_infectious": 1}
SMALL_BUT_MAJOR = {
    "a response": {"size": 1e5, **response(0.005, 0, 0.2)},
    "an early response": {"size": 4e5, **response(0.0004, 0, 0)},
    "nearly all vaccinated": {
        **ONE,
        "size": 1e6,
        "r0": 2000,
        "vaccination": {"coverage": 0.999, "efficacy": 1},
        "engine": "marginal",
    },
    "towns that never meet": {
        **ONE,
        "size": 15_000,
        "groups": {"sizes": [1] * 30, "contacts": np.eye(30)},
    },
    "nearly all are first cases": {"initial_infectious": 1800},
}


@pytest.mark.parametrize("name", SMALL_BUT_MAJOR)
def test_the_cutoff_follows_what_the_scenario_does(name):
    keys = SMALL_BUT_MAJOR[name]
    runs, chance = run(replicates=100, **keys), hetabm.theory(tables(**keys))["major_probability"]
    further = runs.final_size - json.loads(runs.scenario)["population"]["initial_infectious"]
    assert further.median() < json.loads(runs.scenario)["population"]["size"] ** (2 / 3)
    assert_share(runs.final_size >= runs.major_cutoff, chance)


def test_outbreaks_that_a_response_stops_all_took_off_and_give_no_warning():
    summary = hetabm.summarise(run(**SMALL_BUT_MAJOR["a response"]))
    assert (summary["major_probability"], summary["warnings"]) == (1, [])


@pytest.mark.parametrize(
    "contact", [{"times": [2], "levels": [0.1]}, lockdown(2, 60, 0.1)], ids=["for good", "long"]
)
def test_outbreaks_that_a_lockdown_stops_took_off(contact):
    runs = run(size=1e6, initial_infectious=100, contact=contact, engine="marginal")
    assert hetabm.summarise(runs)["major_probability"] == 1 > runs.final_size.max() / 1e4


def test_a_response_that_is_on_throughout_lets_nothing_take_off():
    assert hetabm.summarise(run(initial_infectious=300, **response(0.1, 0, 0.2)))["majors"] == 0


IMPORTED = {"size": 2e4, "initial_infectious": 0}


@pytest.mark.parametrize(
    ("keys", "size"),
    [
        ({"r0": 0.9, "imports": {"rate": 0.01, "until": 20}}, 1 / 3),
        ({"r0": 0, "imports": {"rate": 1e-3}, "t_end": 20}, 0.02 / 1.02),
    ],
)
def test_outbreaks_that_imports_drive_are_not_minor(keys, size):
    summary = hetabm.summarise(run(**IMPORTED, **keys))
    assert (summary["major_probability"], summary["warnings"]) == (1, [])
    assert summary["final_size"]["mean"] / 2e4 == pytest.approx(size, rel=0.05)


def test_a_file_of_the_second_release_gets_the_right_cutoff():
    runs = run(**SMALL_BUT_MAJOR["a response"])
    old = runs.assign_coords(major_cutoff=2165.0).assign_attrs(format_version=np.int64(2))
    assert hetabm.summarise(old)["major_probability"] == 1


@pytest.mark.parametrize(
    ("contacts", "missed"), [([[1, 0.3], [0, 1]], 53), ([[1, 1e-5], [1e-5, 1]], 46)]
)
def test_theory_says_how_often_a_group_is_missed(contacts, missed, effort):
    keys = {"size": 2e4, **ONE, "groups": {"sizes": [1, 1], "contacts": contacts}}
    (text,) = hetabm.theory(tables(**keys))["warnings"]
    assert re.match(rf"Some groups may be missed.* About {missed} % of major", text)
    assert text in told(run, engine="continuum", **keys)[1]
    sizes = majors(run(replicates=300 * effort, **keys)).final_size_by_group
    assert_share(sizes[:, 1] < 1000, missed / 100, bias=0.01)
    assert hetabm.theory(tables(**keys | {"initial_infectious": 20}))["warnings"] == []


@pytest.mark.parametrize(("t_end", "is_cut"), [(10, True), (60, False)])
def test_outbreaks_that_the_end_of_the_run_cuts_short(t_end, is_cut):
    keys = {**IMPORTED, "imports": {"rate": 1e-5}, "t_end": t_end, "replicates": 40}
    runs, theory = run(**keys), hetabm.theory(tables(**keys))
    summary = hetabm.summarise(runs)
    assert summary["outlasting"] == (runs.infectious[:, -1] > 0).sum()
    assert (summary["outlasting"] >= summary["majors"]) == is_cut
    for answer in (summary, theory, hetabm.summarise(run(engine="binned", **keys))):
        assert any("cut short at run.t_end" in text for text in answer["warnings"]) == is_cut
        assert f"up to the end of the run, at time {t_end}" in str(answer)
    assert "for few first cases" not in str(theory)
    assert is_cut or summary["final_size"]["mean"] == pytest.approx(12_017, rel=0.01)


def test_a_group_that_is_only_sometimes_reached_has_no_typical_size():
    groups = {"sizes": [1, 1], "contacts": np.eye(2)}
    (text,) = hetabm.summarise(run(size=2e4, **ONE, groups=groups, replicates=100))["warnings"]
    assert "clusters by their size in '0' and '1'" in text


@pytest.mark.parametrize(("period", "has_peak"), [(0, False), (10, True)])
def test_prevalence_that_only_levels_off_has_no_time_of_its_peak(period, has_peak):
    keys = {"immunity": {"period": period}, "t_end": 60, "size": 1e4, "replicates": 3}
    assert (hetabm.theory(tables(**keys))["peak_time"] is not None) == has_peak
    assert ("its time means little" not in str(hetabm.summarise(run(**keys)))) == has_peak
