"""Many small points share batches, scratch and chunks, and each is still as it is alone."""

import json
import pickle
from itertools import product

import numpy as np
import pytest

import hetabm
from hetabm.analysis.moments import quantiles
from hetabm.continuum.run_defaults import Forecast
from hetabm.results.tiling import Tiling
from hetabm.running import plan
from hetabm.running.worker import Worker
from hetabm.scenario.points import Points
from scenarios import AGES, LEAPS, MARGINAL, gamma, lockdown, model, run, tables, told

SMALL = {"size": 300, "replicates": 3, "t_end": 12, "points": 7}
SHAPES = {"susceptibility.shape": [0.5, 2.0], "disease.r0": [0, 1.5, 4]}
DOSES = {"coverage": 0.5, "efficacy": 0.8, "start": 1, "end": 3}
SWEEPS = {
    "gillespie": ({}, SHAPES),
    "sizes": ({}, {"population.size": [200, 300], "population.initial_infectious": [1, 90]}),
    "fixed": ({"sampling": "fixed", "size": 600}, SHAPES),
    "stages": ({}, {"disease.latent_period": [0, 1], "disease.infectious_shape": [1, 3]}),
    "sellke": ({"engine": "sellke"}, SHAPES | {"disease.infectious_period": [0.5, 2]}),
    "marginal": (MARGINAL, SHAPES),
    "final_size": ({"engine": "final_size"}, SHAPES),
    "leaps": (LEAPS | {"tolerance": 1e-3}, SHAPES),
    "groups": ({"groups": AGES}, SHAPES | {"groups.susceptibility[0]": [1, 2]}),
    "rollout": (
        {"vaccination": DOSES},
        {"vaccination.end": [1, 9], "vaccination.efficacy": [0, 1]},
    ),
    "waning": ({"immunity": {"period": 1}}, {"immunity.period": [0, 1, 4], "disease.r0": [2, 3]}),
}


@pytest.mark.parametrize("name", SWEEPS)
def test_points_that_share_a_batch_are_as_they_are_alone(name, monkeypatch, unwarned):
    keys, sweep = SWEEPS[name]
    keys = SMALL | {"susceptibility": gamma(1), "sweep": sweep} | keys
    assert len(plan.make_plan(hetabm.Scenario(tables(**keys))).batches) == 1
    together = told(run, **keys)[0]
    monkeypatch.setattr(plan, "_BATCH_SECONDS", 0)
    assert together.identical(told(run, **keys)[0])


@pytest.mark.parametrize("most", [2, 4, 7])
def test_a_file_of_uneven_chunks_can_be_broken_off_resumed_and_extended(
    most, tmp_path, monkeypatch
):
    sweep = {
        "disease.r0": [2, 3, 4],
        "disease.infectious_period": [1, 2],
        "imports.rate": [0, 1, 2],
    }
    scenario = tables(**SMALL, sweep=sweep, imports={"until": 1})
    whole, call, done = hetabm.simulate(scenario), Worker.__call__, []

    def breaking(worker, task):
        if len(done) == 2:
            raise KeyboardInterrupt
        done.append(task)
        return call(worker, task)

    monkeypatch.setattr(plan, "_BATCH_POINTS", most)
    monkeypatch.setattr(Worker, "__call__", breaking)
    with pytest.raises(KeyboardInterrupt):
        hetabm.simulate(scenario, tmp_path / "runs.h5", workers=1)
    monkeypatch.setattr(Worker, "__call__", lambda w, task: (done.append(task), call(w, task))[1])
    with hetabm.simulate(scenario, tmp_path / "runs.h5", resume=True) as runs:
        assert runs.identical(whole)
    assert sum(task.replicates for task in done) == whole.final_size.size
    scenario["run"]["replicates"] = 5
    with hetabm.simulate(scenario, tmp_path / "runs.h5", resume=True) as runs:
        assert runs.isel(replicate=slice(3)).equals(whole)


def test_chunks_are_runs_of_elements_that_cover_an_array_once():
    generator = np.random.default_rng(1)
    for _ in range(200):
        shape, most = (
            generator.integers(1, 6, generator.integers(5)),
            int(generator.integers(1, 70)),
        )
        tiling, elements = Tiling(shape.tolist(), most), np.arange(shape.prod()).reshape(shape)
        found = [elements[chunk.place].ravel().tolist() for chunk in tiling]
        assert found == [list(range(chunk.first, chunk.first + chunk.size)) for chunk in tiling]
        assert np.array_equal(np.concatenate(found), elements.ravel())
        assert all(tiling.number_of(x) == n for n, part in enumerate(found) for x in part)
        assert max(map(len, found)) == tiling.size <= most


def test_a_point_is_the_scenario_with_its_values_set():
    sweep = {
        "disease.beta": [0.2, 0.3],
        "susceptibility.cv": [0.5, 2],
        "groups.susceptibility[1]": [1, 3],
        "vaccination.coverage[2]": [0, 1],
        "contact.levels[0]": [0.3],
    }
    vaccine = {"coverage": {"elder": 0.5, "adult": 0.2, "child": 0}, "efficacy": 0.7}
    keys = {"groups": AGES, "vaccination": vaccine, "contact": lockdown(1, 2, 0.5)}
    scenario = hetabm.Scenario(tables(sweep=sweep, **keys))
    points = pickle.loads(pickle.dumps(Points(scenario)))
    for index, values in enumerate(product(*sweep.values())):
        assert (labels := points.labels(index)) == dict(zip(sweep, values, strict=True))
        assert repr(points.scenario_at(labels)) == repr(scenario.replace(labels))


def test_each_point_is_summarised_as_it_is_alone(tmp_path):
    sweep = {"disease.r0": np.linspace(0.5, 4, 7).tolist(), "population.size": [200, 400, 300]}
    runs = told(run, tmp_path / "runs.h5", **SMALL | {"replicates": 40}, sweep=sweep)[0]
    points = told(hetabm.summarise, tmp_path / "runs.h5")[0]["points"]
    assert points == told(hetabm.summarise, runs.transpose())[0]["points"]
    for point in points:
        one = runs.sel({key.replace(".", "_"): value for key, value in point["point"].items()})
        sizes = one.final_size.values[one.final_size >= (point["cutoff"] or 0)]
        if spread := point["final_size"]:
            found = [spread["mean"], spread["median"], *spread["range"]]
            assert found == pytest.approx([sizes.mean(), *np.quantile(sizes, [0.5, 0.025, 0.975])])
        assert point["size"] == point["point"]["population.size"]


def test_warnings_that_need_a_solver_are_stored_with_their_points(tmp_path, monkeypatch):
    keys = {"engine": "binned", "binning": "quantile", "sweep": {"run.bins": [2, 2000]}}
    runs, (warning,) = told(run, tmp_path / "runs.h5", **keys)
    assert list(json.loads(runs.attrs["warnings"])) == ["run.bins = 2"]
    monkeypatch.delattr(Forecast, "__init__")
    assert told(hetabm.summarise, tmp_path / "runs.h5")[1] == [warning]
    assert told(hetabm.summarise, runs.sel(run_bins=2000))[1] == []


@pytest.mark.parametrize("keys", [{}, {"infectiousness": {"power": 1}}, {"groups": AGES}])
def test_the_quick_forecasts_agree_with_the_theory(keys):
    for r0, shape, level in product((0.8, 1.05, 2.5, 9), (0.2, 3), (0.7, 1)):
        forecast = Forecast(model(r0=r0, susceptibility=gamma(shape), **keys))
        theory = forecast.theory
        true = theory.shares @ theory.people.infected(theory.final_progress(0.0, level))
        assert forecast.final_size(0.0, level) == pytest.approx(true, rel=1e-4)
        sure = [x for x in np.geomspace(1e-4, 1, 50) if forecast.surely_infects(x, level)]
        assert max(sure, default=0) <= true
        assert sure or r0 < 9


def test_quantiles_are_numpys():
    values = np.random.default_rng(2).normal(size=(9, 6, 2))
    values[values > 0.5], values[0, :, :], values[:, 0, 0] = np.nan, 0.0, np.nan
    with pytest.warns(RuntimeWarning, match="All-NaN"):
        expected = np.nanquantile(values, [0, 0.3, 1], axis=0)
    np.testing.assert_allclose(quantiles(values, [0, 0.3, 1]), expected)
    assert np.isnan(quantiles(values[:0], [0.5])).all()


def test_two_swept_keys_are_drawn_as_a_map():
    sweep = {"susceptibility.shape": [50, 0.3, 1, 3, 9], "disease.r0": [2, 3, 4, 5, 6, 7]}
    runs = told(run, engine="final_size", size=1e6, replicates=5, sweep=sweep)[0]
    ax = hetabm.plot.sweep(runs)
    assert (ax.get_xlabel(), ax.get_yscale()) == ("disease.r0", "log")
    medians = runs.final_size.sortby("susceptibility_shape").median("replicate") / 1e4
    np.testing.assert_allclose(ax.collections[0].get_array(), medians, rtol=0.01)


def test_the_models_that_leaps_make_grow_only_as_the_alternatives_do(monkeypatch):
    made, model_at = [], Points.model_at
    monkeypatch.setattr(Points, "model_at", lambda *both: made.append(0) or model_at(*both))
    alternatives = {str(n): {"disease.r0": 2 + n / 100} for n in range(29)}
    run(engine="tau_leap", replicates=1, alternatives=alternatives)
    assert 30 <= len(made) <= 4 * 30
