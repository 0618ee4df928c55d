"""Pictures of results."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import hetabm
from scenarios import RICH, run


@pytest.mark.parametrize(
    ("keys", "at", "panels"),
    [
        (RICH, None, 4),
        (RICH, {"disease.r0": 3, "population_size": 2000}, 5),
        ({"engine": "final_size"}, None, 1),
        ({"engine": "binned"}, None, 3),
        ({"initial_infectious": 0}, None, 4),
        ({"initial_infectious": 2000, "replicates": 1}, None, 4),
        ({"susceptibility": stats.rv_histogram(([1, 2], [0, 1, 2]), density=True)}, None, 4),
    ],
)
def test_every_result_can_be_drawn(keys, at, panels, tmp_path):
    figure = hetabm.plot.overview(run(**keys), at=at)
    figure.savefig(tmp_path / "picture.png", dpi=30)
    assert len(figure.axes) == panels
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in figure.axes)


def test_the_outbreak_picture_shows_the_majors_over_both_theories():
    runs = run(initial_infectious=1, replicates=200)
    ax = hetabm.plot.outbreak(runs, Figure().add_subplot())
    median, continuum, classic = (line.get_ydata() for line in ax.lines)
    np.testing.assert_allclose(
        median, runs.infectious[runs.final_size > 600].median("replicate") / 20
    )
    assert (continuum.max(), classic.max()) == pytest.approx((13.53, 23.37), abs=0.02)
