"""The result file, and what is made from it."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import hetabm
from hetabm import InputError
from hetabm.results.opening import ResultFile
from scenarios import AGES, RICH, run, tables

DATA = Path(__file__).parents[1] / "data"


@pytest.mark.parametrize(
    "keys",
    [
        {},
        RICH,
        {"engine": "final_size"},
        {"engine": "binned"},
        {"engine": "sellke", "infectious_shape": np.inf},
        {"susceptibility": stats.weibull_min(2, scale=3)},
    ],
    ids=["plain", "rich", "final_size", "binned", "inf", "scipy"],
)
def test_the_file_is_the_result_and_repeats_it(tmp_path, keys):
    path, expected = tmp_path / "runs.h5", run(**keys)
    xr.testing.assert_identical(run(path, **keys), expected)
    for engine in ("h5netcdf", "netcdf4"):
        with xr.open_dataset(path, engine=engine) as opened:
            xr.testing.assert_identical(opened, expected)
    xr.testing.assert_identical(hetabm.simulate(path, progress=False), expected)
    assert all({"units", "description"} <= set(v.attrs) for v in expected.variables.values())
    assert [entry.name for entry in tmp_path.iterdir()] == ["runs.h5"]


def test_whole_chunks_are_read_as_hdf5_reads_them(tmp_path):
    path, generator = tmp_path / "runs.h5", np.random.default_rng(1)
    run(path, size=200, replicates=3000, points=5, groups=AGES, sweep={"disease.r0": [2, 3]})
    with ResultFile(path) as file:
        assert file["final_size"].chunks[1] < 1500
        for name in ("final_size", "infectious", "order_by_group") * 10:
            point, rows = generator.integers(2), np.sort(generator.integers(3500, size=2))
            place = slice(point, point + 1), slice(*rows)
            np.testing.assert_array_equal(
                file.read_rows(name, place), file[name][place], strict=True
            )


def test_the_layout_is_the_contract(tmp_path):
    runs = run(tmp_path / "runs.h5", t_end=40, seed=2**100)
    series = ["susceptible", "infectious", "recovered", "mean_susceptibility", "order", "progress"]
    assert list(runs) == [
        *series,
        "final_size",
        "peak_infectious",
        "peak_time",
        "duration",
        "events",
    ]
    assert not runs.infectious.variable._in_memory
    assert (runs.infectious.dims, runs.infectious.dtype) == (("replicate", "time"), np.int64)
    assert (runs.events == 2 * runs.final_size - 10).all()
    assert (runs.format_version, runs.seed) == (3, str(2**100))
    assert json.loads(runs.versions)["hetabm"] == hetabm.__version__
    assert json.loads(runs.scenario)["population"]["sampling"] == "fresh"
    with h5py.File(tmp_path / "runs.h5") as file:
        assert (file["order"].compression, file["order"].shuffle) == ("gzip", True)
    assert list(run(engine="final_size")) == ["final_size"]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_every_format_version_opens_whole(version):
    path = DATA / f"format-{version}.h5"
    runs, expected = hetabm.load(path), json.loads(path.with_suffix(".json").read_text())
    assert runs.format_version == version
    assert runs.get("group", np.array([])).size == 3 * (version > 1)
    assert {
        name: float(runs[name].where(np.isfinite(runs[name])).sum())
        for name in set(runs.variables) - {"group"}
    } == pytest.approx(expected)
    assert hetabm.validate(path)["counts"]["failed"] == 0
    assert hetabm.simulate(path, progress=False).sizes == runs.sizes


def test_files_that_are_not_whole_results_say_why(tmp_path):
    path = tmp_path / "runs.h5"
    run(path).close()
    content = path.read_bytes()

    def refusal(content):
        (tmp_path / "other.h5").write_bytes(content)
        with pytest.raises(InputError) as caught:
            hetabm.load(tmp_path / "other.h5")
        return str(caught.value)

    for length in (0, 5, 60, len(content) // 2, len(content) - 1):
        assert "truncated" in refusal(content[:length])
    assert "not an HDF5 file" in refusal(b"size,1\n")
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 4
    assert "newer format version 4" in refusal(path.read_bytes())
    with h5py.File(path, "w") as file:
        file["theirs"] = [1]
    assert "not written by hetabm" in refusal(path.read_bytes())


def test_a_damaged_chunk_is_named(tmp_path):
    path = tmp_path / "runs.h5"
    run(path).close()
    with h5py.File(path) as file:
        place = file["final_size"].id.get_chunk_info(0).byte_offset
    with path.open("r+b") as raw:
        raw.seek(place + 10)
        raw.write(b"\xff" * 8)
    with pytest.raises(InputError, match="damaged: final_size"):
        hetabm.summarise(path)


def test_outputs_are_checked_and_never_harmed(tmp_path):
    (tmp_path / "mine.h5").write_text("precious")
    for output, message in [
        ("mine.h5", "exists"),
        ("no/runs.h5", "does not exist"),
        (".", "folder"),
        ("x" * 300, "Cannot write"),
    ]:
        with pytest.raises(InputError, match=message):
            run(tmp_path / output)
    for options, message in [
        ({"overwrite": True}, "disease.r0"),
        ({"resume": True}, "not an HDF5"),
    ]:
        with pytest.raises(InputError, match=message):
            hetabm.simulate(
                tables(r0=-1 if "overwrite" in options else 2), tmp_path / "mine.h5", **options
            )
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_the_summary_keeps_minor_and_major_outbreaks_apart():
    runs = run(initial_infectious=1, replicates=600)
    summary, sizes = hetabm.summarise(runs), runs.final_size.values
    big = sizes[sizes > 600]
    assert summary["major_probability"] == big.size / 600
    assert summary["major_probability_interval"] == pytest.approx(
        stats.binomtest(big.size, 600).proportion_ci()
    )
    assert summary["final_size"]["mean_interval"] == pytest.approx(
        stats.ttest_1samp(big, 0).confidence_interval()
    )
    assert summary["final_size"]["range"] == pytest.approx(np.quantile(big, [0.025, 0.975]))
    assert summary["peak_time"]["mean"] == pytest.approx(runs.peak_time.values[sizes > 600].mean())
    assert hetabm.summarise(runs, cutoff=3)["majors"] == (sizes >= 3).sum()
    assert hetabm.summarise(runs, cutoff=0.6)["majors"] == (sizes >= 1200).sum()
    assert hetabm.summarise(run(r0=0.3))["final_size"] is None


def test_selections_that_hold_nothing_and_files_saved_again_are_named(tmp_path):
    runs = run(sweep={"disease.r0": [2, 3]})
    for selection in ({"replicate": []}, {"disease_r0": []}, {"time": 5}):
        with pytest.raises(InputError, match="selection"):
            hetabm.validate(runs.isel(selection))
    runs.transpose().to_netcdf(tmp_path / "again.nc", engine="h5netcdf")
    with pytest.raises(InputError, match="saved again"):
        hetabm.summarise(tmp_path / "again.nc")
    with xr.open_dataset(tmp_path / "again.nc") as again:
        assert hetabm.validate(again) == hetabm.validate(runs)


def test_the_data_table_is_never_the_output(tmp_path):
    (table := tmp_path / "t.csv").write_text("1\n2\n")
    with pytest.raises(InputError, match="input itself"):
        hetabm.simulate(
            tables(susceptibility={"kind": "empirical", "file": table}), table, overwrite=True
        )
