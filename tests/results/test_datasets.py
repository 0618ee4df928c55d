"""Datasets that users have selected from, joined, closed or kept on other file systems."""

import errno
import os
import pickle
import warnings

import h5py
import numpy as np
import pytest
import xarray as xr

import hetabm
from hetabm import InputError, InputWarning
from scenarios import majors, run, tables

KEYS = {"initial_infectious": 1, "replicates": 150, "points": 41}


@pytest.fixture(scope="module")
def first():
    return run(**KEYS)


@pytest.fixture(scope="module")
def second():
    return run(**KEYS, seed=2)


@pytest.fixture(scope="module")
def swept():
    return run(sweep={"disease.r0": np.arange(1, 1.5, 0.1).tolist()}, points=21)


def joined(*runs, along="replicate", coords="different"):
    return xr.concat(runs, along, data_vars="all", coords=coords, compat="equals", join="outer")


@pytest.fixture(params=["summarise", "validate", "export", "plot", "theory", "simulate"])
def takes_runs(request, tmp_path):
    special = {
        "export": lambda runs: hetabm.export(runs, tmp_path / "t.csv"),
        "plot": hetabm.plot.overview,
    }
    return special.get(request.param) or getattr(hetabm, request.param)


def test_what_is_no_longer_a_result_is_refused_by_every_function(takes_runs, first, second, swept):
    other = run(**KEYS, r0=4, t_end=float(first.time[-1]))
    for runs, cause in [
        (joined(first, second, along="job"), "extra dimension job"),
        (joined(first, other), "different scenarios"),
        (joined(first, run(**KEYS, t_end=7)), "has gaps"),
        (first.where(first.final_size > 100), "has gaps"),
        (first.mean("replicate", keep_attrs=True), "reduced over its replicates"),
        (swept.mean("disease_r0", keep_attrs=True), "lost the swept coordinate"),
        (swept.isel(disease_r0=1, drop=True), "lost the swept coordinate"),
    ]:
        with pytest.raises(InputError, match=cause):
            takes_runs(runs)


def test_runs_of_two_scenarios_with_one_cutoff_are_told_apart_by_their_results():
    runs = [run(**KEYS, infectious_period=period, t_end=80) for period in (1, 2)]
    assert runs[0].major_cutoff == runs[1].major_cutoff
    with pytest.raises(InputError, match="different scenarios"):
        hetabm.summarise(joined(*runs))


@pytest.mark.parametrize("coords", ["different", "all"])
def test_runs_of_one_scenario_are_pooled(first, second, coords):
    sizes = np.append(first.final_size, second.final_size)
    major, both = sizes >= float(first.major_cutoff), joined(first, second, coords=coords)
    with pytest.warns(InputWarning, match="only the first one's scenario is known"):
        summary = hetabm.summarise(both)
    assert summary["major_probability"] == major.mean()
    assert summary["final_size"]["mean"] == pytest.approx(sizes[major].mean())
    with warnings.catch_warnings(action="error"):
        renumbered = both.assign_coords(replicate=range(sizes.size))
        assert hetabm.summarise(renumbered) == summary
        assert hetabm.validate(renumbered, false_alarm=1e-4)["verdict"] == "passed"


def test_one_job_of_several_is_a_result(first, second):
    both = joined(first, second, along="job")
    assert hetabm.summarise(both.isel(job=[1])) == hetabm.summarise(second)


def test_a_selection_by_outcome_is_no_fair_sample(first):
    summary = hetabm.summarise(majors(first))
    assert summary["final_size"] == hetabm.summarise(first)["final_size"]
    assert (summary["major_probability"], summary["warnings"]) == (None, [])
    assert "these replicates are a selection" in str(summary)
    answer = hetabm.validate(majors(first))
    assert answer["verdict"] == "inconclusive"
    assert sum("perhaps by outcome" in str(check) for check in answer["checks"]) > 5


def test_a_selection_still_fails_the_checks_of_each_replicate(first):
    runs = majors(first)
    assert hetabm.validate(runs.assign(final_size=runs.final_size + 1))["verdict"] == "failed"


def test_slices_and_relabelled_or_resampled_replicates(first):
    assert not hetabm.summarise(first.isel(replicate=slice(5, None, 2)))["warnings"]
    resampled = first.isel(replicate=np.random.default_rng(0).integers(150, size=150))
    assert hetabm.summarise(resampled)["major_probability"] is None
    named = first.assign_coords(replicate=[f"run {number}" for number in range(150)])
    assert hetabm.validate(named)["counts"]["failed"] == 0


def test_times_in_any_order(first):
    shuffled, ordered = first.isel(time=[9, 0, 40, 9, 3]), first.isel(time=[0, 3, 9, 40])
    assert hetabm.summarise(shuffled) == hetabm.summarise(ordered)
    assert hetabm.validate(shuffled)["counts"]["failed"] == 0


def test_a_selected_sweep_point_stands_for_that_point(swept):
    one = swept.isel(disease_r0=3)
    [found] = hetabm.theory(one)["points"]
    assert found["final_size"] == pytest.approx(hetabm.theory(tables(r0=1.3))["final_size"])
    again = hetabm.simulate(one, progress=False)
    xr.testing.assert_equal(again.isel(disease_r0=0), one)
    assert hetabm.sculpt(one, phi=[0])["limit_shape"] == 1
    assert len(hetabm.theory(swept.isel(disease_r0=[0, 4]))["points"]) == 2


def test_a_swept_value_is_found_despite_rounding(swept):
    assert 1.2 not in swept.disease_r0.values
    assert hetabm.plot.overview(swept, at={"disease.r0": 1.2}).get_suptitle().endswith("r0 = 1.2")
    with pytest.raises(InputError, match="is swept over"):
        hetabm.plot.overview(swept, at={"disease.r0": 1.2001})


def test_a_closed_result_gives_its_own_numbers_or_none(tmp_path):
    path, expected = tmp_path / "runs.h5", run()
    kept, lazy = run(path).load(), hetabm.load(path)
    xr.testing.assert_equal(pickle.loads(pickle.dumps(lazy)).events, expected.events)
    kept.close()
    lazy.close()
    hetabm.simulate(tables(seed=2), path, progress=False, overwrite=True)
    xr.testing.assert_equal(kept, expected)
    with pytest.raises(InputError, match="replaced or removed"):
        lazy.final_size.load()


def test_an_open_result_outlives_its_file(tmp_path):
    opened = run(tmp_path / "runs.h5")
    new = hetabm.simulate(tables(seed=2), tmp_path / "runs.h5", progress=False, overwrite=True)
    xr.testing.assert_equal(opened, run())
    xr.testing.assert_equal(new, run(seed=2))


def test_a_file_system_without_locks(tmp_path, monkeypatch):
    opening = h5py.File.__init__

    def without_locks(file, name, *arguments, locking=None, **options):
        if locking is not False and isinstance(name, str | os.PathLike):
            raise OSError(errno.ENOLCK, "unable to lock file")
        opening(file, name, *arguments, locking=locking, **options)

    monkeypatch.setattr(h5py.File, "__init__", without_locks)
    runs = run(tmp_path / "runs.h5")
    xr.testing.assert_identical(runs, run())
    assert hetabm.summarise(tmp_path / "runs.h5") == hetabm.summarise(runs)
