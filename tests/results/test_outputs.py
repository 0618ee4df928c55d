"""Every output keeps to one rule: it loses no file and no work, and leaves nothing behind."""

import os
import shutil
import stat
import subprocess
import time
from types import SimpleNamespace

import pandas as pd
import pytest
import xarray as xr

import hetabm
from hetabm import InputError, RunError, Scenario
from hetabm.base.outputs import Output
from hetabm.running.worker import Worker
from scenarios import COMMAND, command, run, tables, write_toml


@pytest.fixture
def folder(tmp_path):
    write_toml(tmp_path / "s.toml", replicates=3)
    run(tmp_path / "runs.h5").close()
    (tmp_path / "counts.csv").write_text(
        "day,cases\n1,25\n2,70\n3,190\n4,300\n5,270\n6,160\n7,80\n"
    )
    return tmp_path


FIT = ["fit", "outbreak", "s.toml", "counts.csv", "--time", "day", "--count", "cases"]
WRITERS = {
    "out.h5": ["run", "s.toml", "-o"],
    "out.csv": ["export", "runs.h5", "-o"],
    "out.png": ["sculpt", "s.toml", "--phi", "0", "-o"],
    "out.toml": [*FIT, "--free", "disease.r0", "--save"],
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_appears_meanwhile_is_kept_and_so_is_the_work(folder, name, monkeypatch):
    command(*WRITERS[name], f"right-{name}", cwd=folder)
    writing = Output.writing

    def racing(output, **options):
        output.path.write_text("theirs")
        return writing(output, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Output, "writing", racing)
        done = command(*WRITERS[name], name, cwd=folder)
    assert (done.returncode, (folder / name).read_text()) == (1, "theirs")
    kept = folder / name.replace(".", "-2.")
    if name == "out.h5":
        assert command(*WRITERS[name], name, "--resume", cwd=folder).returncode == 2
        assert (folder / name).read_text() == "theirs"
        monkeypatch.delattr(Worker, "__call__")
        command(*WRITERS[name], name, "--resume", "--overwrite", cwd=folder)
        kept = folder / name
    assert str(kept) in done.stderr
    assert kept.read_bytes() == (folder / f"right-{name}").read_bytes()
    assert not [*folder.glob(".*"), *folder.glob("*.partial")]


@pytest.mark.parametrize("mode", [0o600, 0o444, 0o664])
@pytest.mark.parametrize("name", WRITERS)
def test_a_replaced_file_keeps_its_mode(folder, name, mode):
    (folder / name).touch()
    (folder / name).chmod(mode)
    assert command(*WRITERS[name], name, "--overwrite", cwd=folder).returncode == 0
    assert (stat.S_IMODE((status := (folder / name).stat()).st_mode), status.st_size > 0) == (
        mode,
        True,
    )


def test_a_private_result_is_private_while_it_is_extended(folder, monkeypatch):
    (path := folder / "runs.h5").chmod(0o600)
    modes, place = set(), Output._put_in_place

    def looking(output, temporary, is_kept):
        modes.update(stat.S_IMODE(os.stat(file).st_mode) for file in (temporary, f"{path}.partial"))
        place(output, temporary, is_kept)

    monkeypatch.setattr(Output, "_put_in_place", looking)
    command("run", path, "-o", path, "--resume", "--set", "run.replicates=30")
    assert {*modes, stat.S_IMODE(path.stat().st_mode)} == modes == {0o600}


def test_a_result_that_is_swapped_while_it_is_extended_is_kept(folder, monkeypatch):
    call, path = Worker.__call__, folder / "runs.h5"
    monkeypatch.setattr(Worker, "__call__", lambda *given: (path.write_text("x"), call(*given))[1])
    with pytest.raises(RunError, match="has appeared"):
        hetabm.simulate(tables(replicates=30), path, progress=False, resume=True)
    assert path.read_text() == "x"


def test_no_input_is_replaced(folder):
    (table := folder / "ages.csv").write_text("age,people\nyoung,500\nold,600\n")
    (link := folder / "link.hdf5").hardlink_to(result := folder / "runs.h5")
    from_table = Scenario(tables(groups={"sizes_file": table}))
    measured = Scenario(
        tables(susceptibility={"kind": "empirical", "file": table, "column": "people"})
    )
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with hetabm.load(result) as runs, xr.open_dataset(result) as opened:
        for scenario, output in [
            (Scenario.from_file(folder / "s.toml").replace({"disease.r0": 3}), folder / "s.toml"),
            (from_table.replace({"groups": None}), table),
            (measured.replace({"susceptibility.source": "a survey"}), table),
            (result, link),
            (runs.isel(replicate=slice(3)), result),
        ]:
            for resume in (False, True):
                with pytest.raises(InputError, match="is the input itself"):
                    hetabm.simulate(scenario, output, overwrite=True, resume=resume)
        for given in (result, runs.isel(replicate=slice(3)).load(), opened):
            with pytest.raises(InputError, match="is the input itself"):
                hetabm.export(given, link, overwrite=True)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(("replicates", "free"), [(10**9, 10**9), (10**6, 10**8)])
def test_a_run_that_cannot_fit_on_the_disk_is_refused(tmp_path, monkeypatch, replicates, free):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=free))
    with pytest.raises(InputError, match=r"needs at least .* on the disk"):
        run(tmp_path / "runs.h5", replicates=replicates)
    assert not os.listdir(tmp_path)


def test_what_a_killed_writer_left_is_cleared_and_never_written_through(folder):
    (earlier := folder / "earlier.csv").write_text("whole")
    (folder / ".out.csv.writing").hardlink_to(earlier)
    hetabm.export(folder / "runs.h5", folder / "out.csv")
    assert (earlier.read_text(), len(pd.read_csv(folder / "out.csv"))) == ("whole", 20)
    assert not list(folder.glob(".*"))


@pytest.mark.long
def test_an_export_that_is_killed_leaves_nothing(tmp_path):
    run(tmp_path / "runs.h5", size=300, replicates=50_000).close()
    call = [*COMMAND, "export", "runs.h5", "-o", "out.csv", "--table", "trajectories"]
    with subprocess.Popen(call, cwd=tmp_path) as child:
        time.sleep(4)
        assert child.poll() is None
        child.kill()
    assert os.listdir(tmp_path) == ["runs.h5"]
