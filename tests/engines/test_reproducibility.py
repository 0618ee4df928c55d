"""A replicate depends on the seed, its sweep point and its number alone."""

import numpy as np
import pytest
import xarray as xr

import hetabm
from hetabm.running import plan
from scenarios import STOCHASTIC, TIMED, gamma, named, run, tables

EXTENDED = {
    "latent_period": 1,
    "infectiousness": {"power": 1},
    "vaccination": {"coverage": 0.1, "efficacy": 1},
}


@pytest.mark.parametrize("settings", STOCHASTIC, ids=named)
@pytest.mark.parametrize(
    "keys", [{}, {"sampling": "fixed"}, EXTENDED], ids=["fresh", "fixed", "extended"]
)
def test_batches_workers_and_replicates_change_no_bit(settings, keys, monkeypatch):
    keys = {"size": 5003, "initial_infectious": 2, "susceptibility": gamma(0.7), **keys, **settings}
    together = run(replicates=24, **keys)
    monkeypatch.setattr(plan, "_BATCH_SECONDS", 0)  # each replicate alone
    xr.testing.assert_equal(
        run(replicates=17, workers=2, **keys), together.isel(replicate=slice(17))
    )


@pytest.mark.parametrize("settings", [*TIMED, {"engine": "binned"}], ids=named)
@pytest.mark.parametrize("keys", [{}, EXTENDED], ids=["plain", "extended"])
def test_grids_agree_exactly_and_snapshots_change_nothing(settings, keys):
    fine = run(size=20_000, t_end=30, points=301, snapshots=[0.1, 0.5], **keys, **settings)
    coarse = run(size=20_000, t_end=6.0, points=21, **keys, **settings)
    assert coarse.time[-1] == 6
    xr.testing.assert_equal(
        fine.sel(time=coarse.time).drop_dims(["snapshot", "snapshot_bin"]), coarse
    )


def test_a_seed_is_drawn_printed_and_stored(capsys):
    first = hetabm.simulate(tables(seed=None))
    assert first.seed in capsys.readouterr().err
    xr.testing.assert_identical(run(seed=int(first.seed)), first)
    assert run(seed=None).seed != first.seed


def test_neighbouring_seeds_share_no_replicate():
    assert not np.isin(run(seed=1).duration, run(seed=2).duration).any()


def test_a_sweep_point_does_not_depend_on_the_others():
    wide = run(sweep={"disease.r0": [1.5, 2, 3], "susceptibility.shape": [0.5, 2]}, t_end=9)
    narrow = run(sweep={"susceptibility.shape": [2.0], "disease.r0": [3, 1.5]}, t_end=9)
    at = {"disease_r0": 3, "susceptibility_shape": 2}
    xr.testing.assert_equal(wide.sel(at), narrow.sel(at))
    assert wide.infectious.dims == ("disease_r0", "susceptibility_shape", "replicate", "time")
    assert np.unique(wide.duration).size == wide.duration.size


def test_each_sweep_point_has_its_own_values():
    sweep = {"disease.latent_period": [0, 2], "disease.r0": [1.5, 2, 4]}
    runs = run(engine="continuum", r0=None, size=1e12, initial_infectious=1, sweep=sweep).squeeze()
    np.testing.assert_allclose(runs.final_size / 1e12, [[1 / 3, 0.5, 0.75]] * 2, rtol=1e-8)
    assert (runs.exposed.max(["time", "disease_r0"]) > 0).values.tolist() == [False, True]
