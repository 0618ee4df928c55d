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
from hetabm.analysis.summary.clusters import splits
from scenarios import ALIKE, SEIR, lockdown, people, run, tables, told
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
    versions = json.dumps({**json.loads(runs.versions), "hetabm": "0.1.0"})
    old = runs.assign_coords(major_cutoff=3155.0).assign_attrs(versions=versions)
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


@pytest.mark.parametrize(
    "keys",
    [{"r0": 1.02}, {"contact": {"times": [2], "levels": [0.1]}}],
    ids=["critical", "cut short"],
)
def test_a_cutoff_in_the_midst_of_the_outbreaks(keys):
    runs = run(size=10_000, replicates=200, **keys)
    assert "not distinct" in hetabm.summarise(runs)["warnings"][0]
    assert hetabm.summarise(runs, cutoff=0)["warnings"] == []


def test_the_intervals_of_fixed_people_are_said_to_be_their_own():
    """The stated margin covers the distribution's mean as often as the interval does not."""
    keys = {"engine": "final_size", "size": 1e4, "sampling": "fixed", "replicates": 100}
    true = 1e4 * hetabm.theory(tables(**keys))["final_size_with_first_cases"]
    covered = []
    for seed in range(60):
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
