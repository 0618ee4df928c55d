"""Summaries, exports and pictures of a disease whose immunity wanes."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import hetabm
from scenarios import AGES, RESPONSE, SIS, majors, run, told


@pytest.fixture(scope="module")
def runs():
    return run(
        immunity={"period": 1},
        groups=AGES,
        initial_infectious=1,
        replicates=60,
        t_end=60,
        latent_period=0.2,
    )


def test_persistence_prevalence_and_infections(runs):
    summary, warned = told(hetabm.summarise, runs)
    lasting = runs.sel(replicate=runs.infectious.values[:, -1] > 0).sel(time=slice(30, 60))
    assert 20 < summary["persisting"] == lasting.replicate.size < 50
    assert summary["persistence_probability"] == lasting.replicate.size / 60
    assert summary["endemic_prevalence"]["mean"] == pytest.approx(lasting.infectious.mean() / 2000)
    assert summary["infections_per_person"]["mean"] == pytest.approx(
        majors(runs).infections[:, -1].mean() / 2000
    )
    elders = lasting.infectious_by_group.sel(group="elder").mean() / 400
    assert summary["endemic_prevalence_by_group"]["elder"]["mean"] == pytest.approx(elders)
    assert (summary["outlasting"], warned) == (0, [])
    assert "Chance that the disease persists" in str(summary)


def test_a_disease_that_dies_out_has_no_prevalence():
    summary = hetabm.summarise(run(immunity=SIS, r0=0.5, t_end=60))
    assert (summary["persisting"], summary["endemic_prevalence"]) == (0, None)
    assert "infections per person" in str(summary)


def test_imports_keep_a_disease_that_is_often_absent():
    keys = {"immunity": SIS, "r0": 0, "imports": {"rate": 1e-4}, "initial_infectious": 0}
    low, high = hetabm.summarise(run(t_end=100, **keys))["endemic_prevalence"]["mean_interval"]
    assert 0.5e-4 < low < 1e-4 < high < 1.5e-4


@pytest.mark.parametrize("engine", ["gillespie", "binned"])
@pytest.mark.parametrize(
    "keys",
    [
        {"immunity": {"period": 10}, "t_end": 20},
        {"immunity": {"period": 50}, "t_end": 40, "size": 1e6, "initial_infectious": 100},
        {"immunity": SIS, "t_end": 2, "r0": 1.02, "size": 1e6, "initial_infectious": 500},
        {"immunity": SIS, "t_end": 40, "contact": {"times": [50], "levels": [0.6]}},
    ],
    ids=["swinging", "in a trough", "creeping", "before a change"],
)
def test_prevalence_that_has_not_settled_is_none(engine, keys):
    summary = hetabm.summarise(run(**{"size": 20_000, "replicates": 4, **keys}, engine=engine))
    assert (summary["endemic_prevalence"], summary["warnings"]) == (None, [])
    assert summary["reasons"]["endemic_prevalence"] in str(summary)


def test_prevalence_is_given_once_it_has_settled():
    runs = run(immunity={"period": 50}, t_end=1000, size=1e6, engine="binned")
    assert hetabm.summarise(runs)["endemic_prevalence"]["mean"] == pytest.approx(0.0080, abs=5e-5)


def test_a_sweep_in_a_file(tmp_path):
    keys = {"sweep": {"immunity.period": [0, 2], "response.level": [0.8]}, "response": RESPONSE}
    runs = run(tmp_path / "runs.h5", t_end=30, **keys)
    assert runs.immunity_period.units == runs.time.units
    summary = hetabm.summarise(tmp_path / "runs.h5")
    assert 20 < summary["points"][0]["response_duration"]["mean"] < 30
    assert "endemic prevalence" in str(summary)
    hetabm.export(runs, tmp_path / "curves.csv", table="trajectories")
    assert pd.read_csv(tmp_path / "curves.csv").infections.sum() == runs.infections.sum()
    assert len(hetabm.plot.overview(runs).axes) == 7
    assert hetabm.simulate(runs, progress=False).equals(runs.load())


def test_the_pictures(runs):
    assert len(hetabm.plot.overview(runs).axes) == 8
    median = hetabm.plot.incidence(runs, Figure().add_subplot()).lines[0].get_ydata()
    np.testing.assert_allclose(
        median, np.median(np.diff(majors(runs).infections), axis=0) / 0.3 / 20
    )
    lasting = hetabm.plot.persistence(runs, Figure().add_subplot()).lines[0].get_ydata()
    assert (lasting[0], lasting[-1]) == (
        100,
        pytest.approx(100 * hetabm.summarise(runs)["persistence_probability"]),
    )


def test_the_incidence_of_one_wave_adds_up_to_its_size():
    curve = run(engine="binned", t_end=40)
    for line in hetabm.plot.overview(curve, incidence=True).axes[1].lines[:2]:
        times, rates = line.get_data()
        assert rates.sum() * (times[1] - times[0]) * 20 == pytest.approx(
            curve.final_size.item() - 10, rel=1e-3
        )
