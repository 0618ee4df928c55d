"""Exact outbreaks whose sure events are drawn in bulk."""

import json
import math
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import hetabm
from hetabm.engines import bulk, engine_class, marginal, marginal_tables
from hetabm.engines.seeds import Keys
from hetabm.running.advice import advice
from hetabm.running.plan import make_plan
from hetabm_kernels.exact.bulk import state, susceptible
from references import THREE_KINDS, averaged_over_people
from scenarios import ALIKE, MARGINAL, gamma, lockdown, model, run, tables
from tiers import compiled, long
from verdicts import assert_law, assert_mean, assert_same_law, assert_same_mean, assert_variance

ROOT = Path(__file__).parents[2]
CURVES = ("susceptible", "exposed", "infectious", "recovered", "progress")
TOTALS = ("final_size", "peak_infectious", "peak_time", "duration", "events")
RAMP = {"times": [1, 2, 4], "levels": [1, 0, 1.5], "between": "linear"}
STEEP = {"size": 3000, "susceptibility": gamma(0.3), "r0": 6, "t_end": 4, "points": 9}
SEIR = {"latent_period": 1, "latent_shape": 2, "infectious_shape": 2}


@pytest.fixture
def forced(monkeypatch):
    """Steps are taken as soon as they hold one sure event."""
    monkeypatch.setattr(marginal, "_is_faster_in_bulk", lambda model: True)
    monkeypatch.setattr(bulk, "FEWEST_SURE", 1.0)


def engine(stop=None, **keys):
    stop = np.zeros(1, np.uint8) if stop is None else stop
    return bulk.Bulk(model(**{"t_end": 20, **keys}), Keys(1, 2), stop)


def assert_same_outbreaks(ours, theirs):
    for name in TOTALS:
        assert_same_law(ours[name], theirs[name])
    first, second = (
        np.column_stack([runs[name] for name in CURVES + TOTALS if name in theirs]).astype(float)
        for runs in (ours, theirs)
    )
    assert_same_mean(first, second)
    assert_same_mean(*((values - values.mean(axis=0)) ** 2 for values in (first, second)))


@pytest.mark.parametrize(
    "keys",
    [
        STEEP,
        {"size": 8000, "r0": 8, **SEIR, "contact": RAMP, "t_end": 6, "points": 7},
        long({"size": 20_000, "r0": 1.05, "initial_infectious": 2000, "t_end": 16}),
        long({"size": 4000, "r0": 50, "susceptibility": ALIKE, "t_end": 0.2}),
        long({"size": 6000, "r0": 50, "susceptibility": gamma(0.05), "t_end": 1}),
        long({"size": 8000, "r0": 5, "susceptibility": {"kind": "lognormal", "cv": 4}, "t_end": 4}),
        long({"size": 6000, "r0": 12, "vaccination": {"coverage": 0.4, "efficacy": 1}, "t_end": 3}),
        long({"size": 10_000, "r0": 4, "contact": lockdown(1.5, 3, 0.1), "t_end": 8}),
        long({"size": 10_000, "initial_infectious": 4000, "latent_period": 0.05, "t_end": 2}),
    ],
    ids=["steep", "stages", "critical", "alike", "k = 0.05", "tail", "zeros", "lockdown", "brief"],
)
def test_it_agrees_with_sellke_in_every_variable(keys, forced, effort):
    keys = {"initial_infectious": 30, "points": 9, "replicates": 500 * effort, **keys}
    assert_same_outbreaks(ours := run(**MARGINAL, **keys), run(engine="sellke", seed=2, **keys))
    assert (ours.infectious <= ours.peak_infectious).all()
    (one := engine(**keys)).run(0, 1)
    assert one._scratch()[0].now["steps"] > 100


def test_steps_in_which_every_event_is_doubtful_follow_the_master_equation(
    forced, monkeypatch, effort
):
    """Among four people nearly every hit is rejected, so it is the spared who are infected."""
    monkeypatch.setattr(bulk, "FEWEST_SURE", 0.0)
    monkeypatch.setattr(marginal_tables, "_most_progress", lambda model: 4.0**8)
    few = {"size": 4, "initial_infectious": 1, "t_end": 3, "points": 7}
    runs = run(**MARGINAL, susceptibility=THREE_KINDS, replicates=8000 * effort, **few)
    law, curves = averaged_over_people(4, 2.5, runs.time.values)
    assert_law(runs.final_size.values, law)
    assert_mean(np.hstack([runs[name] for name in curves]), np.hstack(list(curves.values())))


@pytest.mark.parametrize(
    "keys", [{}, {**SEIR, "contact": lockdown(9, 12, 0.5)}], ids=["SIR", "SEIR"]
)
def test_the_grid_the_workers_and_the_memory_change_no_outbreak(keys, monkeypatch):
    keys = {**MARGINAL, "size": 2e6, "t_end": 32, **keys}
    fine = run(replicates=6, workers=2, points=257, **keys).isel(replicate=slice(3))
    monkeypatch.setattr(state, "_KEPT_STEPS", 4)
    xr.testing.assert_equal(run(replicates=3, points=5, **keys), fine.isel(time=slice(0, None, 64)))
    assert (fine.susceptible.diff("time") <= 0).all()
    assert (fine.recovered.diff("time") >= 0).all()
    assert (fine.progress.diff("time") >= 0).all()


@pytest.mark.parametrize("keys", [{"size": 1e6}, {"size": 1e8, **SEIR}], ids=["SIR", "SEIR"])
def test_the_peak_is_the_top_of_the_path_and_is_first_reached_at_its_time(keys):
    outbreaks = engine(**keys, initial_infectious=100)
    for replicate in range(3):
        found = outbreaks.run(replicate, 1)
        peak, time = found["peak_infectious"][0], found["peak_time"][0]
        near = np.geomspace(1e-13, 0.1, 2000)
        outbreaks.times = np.r_[time - near[::-1], time + near]
        before, after = outbreaks.run(replicate, 1)["infectious"].reshape(2, -1)
        assert (before.max(), before[-1], after[0], after.max()) == (peak - 1,) * 2 + (peak,) * 2


def test_progress_is_the_integral_of_the_infectious():
    outbreaks = engine(size=1e6, initial_infectious=100)
    outbreaks.times = np.linspace(0, 10, 100_001)
    found = outbreaks.run(0, 1)
    integral = 2.5e-6 * np.trapezoid(found["infectious"][0], outbreaks.times)
    assert found["progress"][0, -1] == pytest.approx(integral, rel=3e-6)


@compiled
def hazards(means, tilts, gains):
    return [susceptible.hazard_over(means, 0, tilts[i], gains[i]) for i in range(tilts.size)]


@pytest.mark.parametrize("shape", [0.001, 0.25, 1, 50])
def test_the_hazard_of_a_gamma_is_precise_over_any_gain(shape):
    means, _ = marginal_tables.bulk_tables(model(susceptibility=gamma(shape), r0=20))
    tilts, gains = np.reshape(np.meshgrid(*[np.geomspace(1e-13, 10, 60)] * 2), (2, -1))
    exact = shape * np.log1p(gains / (shape + tilts))
    np.testing.assert_allclose(hazards(means, tilts, gains), exact, rtol=1e-10)


@pytest.mark.parametrize(("size", "replicates"), [(1e7, 100), long(1e12, 200)])
def test_the_final_size_has_the_mean_and_variance_of_the_theory(size, replicates):
    """For k = 1 and R₀ = 2.5, the share z is infected, with 1 − z = (1 − first) / (1 + 2.5 z)."""
    keys = {**MARGINAL, "size": size, "initial_infectious": 100, "replicates": replicates}
    runs, theory = run(**keys), hetabm.theory(tables(**keys))
    share = (1.5 + math.sqrt(2.25 + 1000 / size)) / 5
    scaled = (runs.final_size.values - share * size) / math.sqrt(size)
    assert_mean(scaled, 0)
    assert_variance(scaled, theory["final_size_variance"])
    assert hetabm.validate(runs)["verdict"] == "passed"


def test_a_stop_ends_a_run_that_would_take_hours():
    outbreaks = engine(stop := np.zeros(1, np.uint8), size=1e12, infectious_shape=100)
    threading.Timer(0.1, stop.fill, [1]).start()
    outbreaks.run(0, 1000)
    assert stop[0] > 0 and outbreaks._scratch()[0].people[-1] < 1e11  # noqa: PT018


@pytest.mark.parametrize(
    ("keys", "in_bulk"),
    [
        ({"size": 1e4}, False),
        ({"size": 1e6}, True),
        ({"size": 1e8, "r0": 0.9}, False),
        ({"size": 1e12, "r0": 0.9}, True),
        ({"size": 100, "latent_period": 1}, True),
        ({"size": 1e5, "infectious_shape": 50}, False),
        ({"size": 1e9, "infectious_shape": 1.5}, False),
        ({"size": 1e9, "infectiousness": {"power": 1}}, False),
    ],
)
def test_it_is_chosen_where_it_is_faster(keys, in_bulk):
    assert (engine_class("marginal", model(**keys)) is bulk.Bulk) == in_bulk


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"infectiousness": {"power": 1}}, "unequal infectiousness among over"),
        ({"infectious_shape": 1.5}, r"infectious_shape = 1\.5 among over"),
    ],
)
def test_what_must_go_event_by_event_is_refused_among_a_trillion(keys, cause):
    with pytest.raises(hetabm.InputError, match=cause):
        run(**MARGINAL, size=1e12, **keys)


FAULTY_RUN = """
import json, sys, hetabm
from hetabm.engines import bulk, marginal
marginal._is_faster_in_bulk, bulk.FEWEST_SURE = lambda model: True, 1.0
hetabm.simulate(json.loads(sys.argv[1]), "runs.h5")
"""
FAULTS = {
    "no doubtful events": ("loop", "if whole.length < whole.reach:", "if False:"),
    "the rejected are put back": ("loop", "susceptible.spare_one(people, stream)", "pass"),
    "a peak from the steps' ends": ("halving", "_search_step(outbreak, now.kept)", "pass"),
    "a narrow band": ("band", "_SAFETY = 57.0", "_SAFETY = 0.1"),
}


@pytest.mark.long
@pytest.mark.parametrize("name", FAULTS)
def test_planted_faults_are_caught(name, tmp_path):
    module, old, new = FAULTS[name]
    for package in (ROOT / "hetabm", ROOT / "kernels/hetabm_kernels"):
        shutil.copytree(package, tmp_path / package.name)
    path = tmp_path / f"hetabm_kernels/exact/bulk/{module}.py"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    keys = {**STEEP, "initial_infectious": 30, "replicates": 5000}
    if "peak" in name:  # which is then low by about one person, so a fine grid must show it
        keys |= {"replicates": 100, "points": 4001}
    done = subprocess.run(
        [sys.executable, "-c", FAULTY_RUN, json.dumps(tables(**MARGINAL, **keys))],
        cwd=tmp_path,  # which comes first on the path
        env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
        check=False,
    )
    assert ("left the band" in done.stderr) == ("band" in name)
    if "peak" in name:
        runs = hetabm.load(tmp_path / "runs.h5")
        assert (runs.infectious.max("time") > runs.peak_infectious).sum() > 10
    elif "band" not in name:
        with pytest.raises(AssertionError):
            assert_same_outbreaks(hetabm.load(tmp_path / "runs.h5"), run(engine="sellke", **keys))


@pytest.mark.parametrize("size", [5e9, 1e12])
def test_people_who_do_not_fit_are_sent_here(size, monkeypatch):
    monkeypatch.setattr("hetabm.running.execution.usable_memory", lambda: 8e9)
    with pytest.raises(hetabm.InputError, match=r'Set run\.engine (to |= ")marginal'):
        run(size=size)


@pytest.mark.parametrize(("keys", "told"), [({}, True), ({"sampling": "fixed"}, False)])
def test_a_large_run_is_told_that_this_is_faster(keys, told):
    plan = make_plan(hetabm.Scenario(tables(size=1e8, replicates=100, **keys)))
    assert ("one by one" in (advice(plan) or "")) == told
