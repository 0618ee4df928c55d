"""Results with groups: their files, summaries, exports and pictures."""

import csv
import json
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import hetabm
from hetabm_kernels import reference
from scenarios import AGES, run, tables, told
from studies import DUTCH

ODD = ["=1+1", r"$\bad{$", "_<b>é;=2"]


def test_a_file_holds_its_groups_and_makes_them_again(tmp_path):
    generator = np.random.default_rng(1)
    groups = {
        "names": [*ODD, "a/b", "variable", *"fghijkl"],
        "sizes": np.arange(12),
        "contacts": generator.random((12, 12)),
        "distributions": {
            name: {"kind": "empirical", "values": generator.random(200)}
            for name in ("a/b", "variable")
        },
    }
    keys = {"groups": groups, "sweep": {"disease.r0": [2, 3]}, "points": 5}
    with run(tmp_path / "runs.h5", **keys) as stored:
        xr.testing.assert_identical(stored, run(**keys))
        assert stored.infectious_by_group.dims == ("disease_r0", "replicate", "time", "group")
        xr.testing.assert_identical(stored, hetabm.simulate(tmp_path / "runs.h5", progress=False))
        assert hetabm.summarise(stored) == hetabm.summarise(tmp_path / "runs.h5")
    with xr.open_dataset(tmp_path / "runs.h5", engine="netcdf4") as theirs:
        assert theirs.group.values.tolist() == groups["names"]

    more = tables(**keys, replicates=30)
    assert (
        hetabm.simulate(more, tmp_path / "runs.h5", resume=True, progress=False).replicate.size
        == 30
    )
    groups["contacts"][3, 4] += 1
    with pytest.raises(hetabm.InputError, match=r"groups\.contacts was '144 values"):
        hetabm.simulate(tables(**keys, replicates=40), tmp_path / "runs.h5", resume=True)


def test_the_summary_has_each_groups_share_and_a_trials_efficacy():
    trial = {
        "groups": {"sizes": [6, 4, 0]},
        "vaccination": {"coverage": [0, 1, 0.5], "efficacy": 0.5},
    }
    runs = run(initial_infectious=1, replicates=100, **trial)
    summary, major = (
        hetabm.summarise(runs),
        runs.sel(replicate=runs.final_size >= runs.major_cutoff),
    )
    shares = major.final_size_by_group.values[:, :2] / [1200, 800]
    found = summary["final_size_by_group"]
    assert [found["0"]["mean"], found["1"]["mean"], found["2"]] == [
        *map(pytest.approx, shares.mean(axis=0)),
        None,
    ]
    at_risk = major.susceptible_by_group.values[:, 0, :2].mean(axis=0)
    risks = (shares.mean(axis=0) - 1) * [1200, 800] / at_risk + 1
    assert summary["apparent_efficacy"]["mean"] == pytest.approx(1 - risks[1] / risks[0])
    limit = hetabm.summarise(run(engine="continuum", size=1e9, **trial))
    assert limit["apparent_efficacy"]["mean"] == pytest.approx(1 - 0.37228 / 0.54257, abs=1e-4)
    assert "apparent efficacy is 0.3139." in str(limit)
    assert hetabm.summarise(run(groups=AGES))["apparent_efficacy"] is None


def test_a_selection_of_groups_does_not_pass_for_the_whole_population(tmp_path):
    runs = run(groups=AGES)
    for part in (runs.sel(group="child"), runs.isel(group=[0, 1]), runs.isel(group=0, drop=True)):
        with pytest.raises(hetabm.InputError, match=r"selection of groups.*whole population"):
            hetabm.summarise(part)
    with pytest.warns(hetabm.ResultWarning, match="selection of groups"):
        hetabm.plot.final_sizes(part, Figure().add_subplot())
    with pytest.warns(hetabm.ResultWarning, match="selection of groups"):
        hetabm.export(part, tmp_path / "part.csv")
    for whole in (runs.isel(group=[2, 1, 0]), runs.sum("group", keep_attrs=True)):
        assert hetabm.summarise(whole)["final_size"] == hetabm.summarise(runs)["final_size"]


def test_every_use_of_a_transposed_matrix_is_warned():
    runs, warnings = told(run, groups={**DUTCH, "rows": "contacts"})
    for found in (warnings, hetabm.summarise(runs)["warnings"], hetabm.validate(runs)["warnings"]):
        assert "may be transposed" in found[0]
    assert len(reference.outbreak.signatures) == 1  # or `hetabm compile` would not have made it


@pytest.mark.parametrize("table", ["replicates", "trajectories", "bands"])
def test_a_groups_name_is_never_a_formula(table, tmp_path):
    runs = run(groups={**AGES, "names": ODD}, points=5)
    hetabm.export(runs, tmp_path / "out.csv", table=table)
    text = (tmp_path / "out.csv").read_text("utf-8")
    rows = list(csv.DictReader(text.splitlines()))
    assert ";" not in text
    assert not any(cell.startswith("=") for row in rows for cell in (*row, *row.values()))
    first = runs.sel(group=ODD[0])
    if table == "bands":
        found = [row["median"] for row in rows if row["variable"] == "infectious[=1+1]"]
        expected = first.infectious_by_group.median("replicate")
    else:
        name = "final_size" if table == "replicates" else "infectious"
        found, expected = [row[f"{name}[=1+1]"] for row in rows], first[f"{name}_by_group"]
    assert list(map(float, found)) == expected.values.ravel().tolist()


@pytest.mark.parametrize(("engine", "panels"), [("gillespie", 6), ("continuum", 5)])
def test_pictures_show_each_group_by_its_own_name(engine, panels, tmp_path):
    runs = run(groups={**AGES, "names": ODD}, engine=engine)
    figure = hetabm.plot.overview(runs)
    figure.savefig(tmp_path / "picture.png", dpi=30)
    curves, sizes = figure.axes[-2:]
    assert len(figure.axes) == panels
    assert [text.get_text() for text in curves.get_legend().get_texts()[:3]] == ODD
    assert [text.get_text() for text in sizes.get_xticklabels()] == ODD
    expected = runs.infectious_by_group.median("replicate")[:, 2] / 4
    np.testing.assert_allclose(curves.lines[2].get_ydata(), expected)
    summary = hetabm.summarise(runs)
    assert "<b>" not in summary._repr_html_()
    assert json.loads(json.dumps(summary))["group_sizes"] == dict(
        zip(ODD, [431, 1169, 400], strict=True)
    )


def test_a_control_character_in_a_name_leaves_a_picture_readable(tmp_path):
    figure = hetabm.plot.overview(run(groups={"sizes": {"a\x01": 1, "b": 1}}))
    figure.savefig(tmp_path / "picture.svg")
    assert ElementTree.parse(tmp_path / "picture.svg").getroot().tag.endswith("svg")
