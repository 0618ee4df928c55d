"""Pictures of results."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy import stats

import hetabm
from scenarios import RICH, run, tables
from studies import FLIES, fit_doses, fit_outbreak, usual_cases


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
def test_every_result_can_be_drawn(keys, at, panels, tmp_path, samples):
    figure = hetabm.plot.overview(run(**keys), at=at)
    figure.set_layout_engine(samples("none", "constrained"))  # which costs a second drawing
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


def test_the_picture_of_an_outbreak_fit_shows_its_rows_and_its_profile():
    fit, figure = fit_outbreak(), Figure()
    ax = hetabm.plot.fit(fit, figure.add_subplot(1, 2, 1))
    assert ax.lines[1].get_ydata().tolist() == usual_cases()["count"].tolist()
    values, heights = hetabm.plot.profile(fit, figure.add_subplot(1, 2, 2)).lines[0].get_data()
    ends = fit["estimates"]["susceptibility.cv"]["interval"]
    assert np.interp(ends, values, heights) == pytest.approx([3.84, 3.84], abs=0.05)


def test_a_groups_name_stays_text_in_a_picture_and_in_html(tmp_path):
    names = [r"$\nonsense{$"] * 8 + ["<b>x</b>"] * 8
    fit, figure = fit_doses({**FLIES, "_arm": names}, by="_arm"), Figure()
    for index, draw in enumerate((hetabm.plot.fit, hetabm.plot.profile), 1):
        texts = draw(fit, figure.add_subplot(1, 2, index)).get_legend().get_texts()
        assert [text.get_text() for text in texts[-2:]] == [f"_arm = {own}" for own in names[::8]]
    figure.savefig(tmp_path / "picture.png", dpi=30)
    assert "<b>" not in fit._repr_html_()


@pytest.mark.parametrize(
    "keys",
    [
        {"snapshots": [0, 1]},
        {"immunity": {"period": 0}, "t_end": 20},
        {"engine": "binned", "r0": 1.2, "t_end": 9},
    ],
    ids=["one wave", "SIS", "still rising"],
)
def test_legends_stay_off_the_data(keys):
    """Once a legend is hidden, its place must be blank."""
    figure = hetabm.plot.overview(run(**keys))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    figure.set_layout_engine("none")
    boxes = [ax.get_legend().get_window_extent() for ax in figure.axes]
    for ax in figure.axes:
        ax.get_legend().set_visible(False)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    for left, bottom, right, top in (box.extents.astype(int) for box in boxes):
        assert (pixels[bottom:top, left:right] == 255).all()


def test_those_who_are_left_add_up_to_the_susceptible():
    runs = run(engine="binned", bins=2000, snapshots=[0, 1, 99])
    texts = hetabm.plot.who_is_left(runs, Figure().add_subplot()).get_legend().get_texts()
    assert [text.get_text() for text in texts][1:] == ["φ = 1: 50 % left"]


def test_gauss_bins_are_given_no_order():
    for binning, has_order in (("gauss", False), ("quantile", True)):
        study = hetabm.converge(tables(binning=binning), bins=[2, 4, 8], progress=False)
        texts = hetabm.plot.convergence(study, Figure().add_subplot()).get_legend().get_texts()
        assert ("order" in texts[0].get_text()) == ("\norder" in str(study)) == has_order


def test_every_error_of_a_study_is_drawn():
    study = hetabm.converge(tables(groups={"sizes": [1, 2]}), bins=[2, 4], progress=False)
    ax = hetabm.plot.convergence(study, Figure().add_subplot())
    assert len(ax.containers) == len(study["rows"][0]["errors"]) == 5
