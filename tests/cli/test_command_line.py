"""The commands, their streams and exit statuses; and the cache that makes them start quickly."""

import json
import shutil
import subprocess
import sys

import h5py
import pytest
import xarray as xr

import hetabm
from scenarios import command, run, write_toml


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commands")
    (folder / "s.toml").write_text(command("init").stdout)
    (folder / "t.csv").write_text("id,risk\n1,1\n2,NA\n3,3\n")
    done = command(
        "run",
        "s.toml",
        "-o",
        "runs.h5",
        "--set",
        "population.size=1e4",
        "--set",
        "run.replicates=100",
        cwd=folder,
    )
    assert done.returncode == 0, done.stderr
    assert "Major outbreaks: 100 of 100" in done.stdout
    assert "100/100" in done.stderr
    return folder


def test_json_answers_are_those_of_python(folder):
    def answer(*arguments):
        return json.loads(command(*arguments, "--json", cwd=folder).stdout)

    assert answer("show", "runs.h5")["summary"] == hetabm.summarise(folder / "runs.h5")
    assert answer("theory", "s.toml")["final_size"] == pytest.approx(0.6)
    assert answer("validate", "runs.h5") == hetabm.validate(folder / "runs.h5")
    assert answer("sculpt", "s.toml")["limit_shape"] == 1
    assert [row["bins"] for row in answer("converge", "s.toml", "--bins", 4, "8,16")["rows"]] == [
        4,
        8,
        16,
    ]


@pytest.mark.parametrize(
    ("arguments", "text", "output"),
    [
        ("show runs.h5 --cutoff 0.6", "6,000 or more", None),
        ("theory runs.h5 --set disease.r0=2", "0.796812", None),
        (
            "sculpt s.toml --set susceptibility.kind=lognormal --set susceptibility.cv=1 -o a.svg",
            "no gamma limit",
            "a.svg",
        ),
        ("converge s.toml --sizes 1e3 1e4 -o b.pdf", "95 % interval", "b.pdf"),
        ("plot runs.h5 -o c.png", "", "c.png"),
        ("export runs.h5 -o d.csv --table bands", "", "d.csv"),
        (
            "run s.toml -o e.h5 --set sweep.disease.r0=[2,3] --set population.size=500",
            "disease.r0",
            "e.h5",
        ),
    ],
)
def test_each_command(folder, arguments, text, output):
    done = command(*arguments.split(), cwd=folder)
    assert done.returncode == 0, done.stderr
    assert text in done.stdout
    assert output is None or (folder / output).stat().st_size > 1000


def test_a_run_says_what_it_read_and_is_repeated_from_its_file_alone(folder, tmp_path):
    shutil.copy(folder / "t.csv", tmp_path)
    write_toml(
        tmp_path / "s.toml",
        susceptibility={"kind": "empirical", "file": "t.csv", "column": "risk"},
        seed=None,
    )
    done = command("run", tmp_path / "s.toml", "-o", tmp_path / "old.h5")
    assert "Warning: Skipped 1 of 3 values" in done.stderr
    assert "2 values from t.csv, column risk: mean 2 and largest 3 before scaling" in done.stderr
    (tmp_path / "t.csv").unlink()
    assert command("run", tmp_path / "old.h5", "-o", tmp_path / "new.h5").returncode == 0
    xr.testing.assert_identical(hetabm.load(tmp_path / "new.h5"), hetabm.load(tmp_path / "old.h5"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run s.toml -o runs.h5", "exists"),
        ("run s.toml -o s.toml --overwrite", "input itself"),
        ("run none.toml -o x.h5", "no file none.toml"),
        ("run s.toml -o x.h5 --set disease.ro=2", "Did you mean r0"),
        ("run s.toml -o x.h5 --set r0", "KEY=VALUE"),
        ("show s.toml", "not an HDF5 file"),
        ("plot runs.h5 -o x.h5", "endings"),
        ("converge s.toml", "one of --bins"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(folder, arguments, message):
    done = command(*arguments.split(), cwd=folder)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr
    assert not list(folder.glob("*x.h5*"))


def test_a_failed_check_gives_status_1(tmp_path):
    run(tmp_path / "runs.h5", size=10_000, replicates=100).close()
    with h5py.File(tmp_path / "runs.h5", "r+") as file:
        file["mean_susceptibility"][:] *= 1.02
    done = command("validate", tmp_path / "runs.h5")
    assert (done.returncode, "FAILED" in done.stdout) == (1, True)


def test_importing_is_light():
    check = (
        "import sys, hetabm; print(*{'numpy', 'numba', 'xarray', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "\n"


def test_a_stored_tolerance_does_not_follow_a_change_of_engine(tmp_path):
    run(tmp_path / "old.h5", engine="binned")
    assert (
        command(
            "run", "old.h5", "-o", "new.h5", "--set", "run.engine=tau_leap", cwd=tmp_path
        ).returncode
        == 0
    )
    assert json.loads(hetabm.load(tmp_path / "new.h5").scenario)["run"]["tolerance"] == 1e-3


@pytest.mark.parametrize(
    "call", ["theory", "sculpt --phi 0", "converge --bins 1 2 3", "run -o out.h5"]
)
def test_every_command_says_once_what_table_it_read(call, tmp_path):
    (tmp_path / "t.csv").write_text("risk\n1\n*\n2\n9\n")
    write_toml(tmp_path / "s.toml", susceptibility={"kind": "empirical", "file": "t.csv"})
    name, *options = call.split()
    done = command(name, "s.toml", *options, "--set", "susceptibility.missing=*", cwd=tmp_path)
    assert done.stderr.count("3 values from t.csv: mean 4 and largest 9 before scaling") == 1


def test_a_run_of_many_points_warns_but_leaves_their_summary_to_show(tmp_path):
    sweep = {"disease.r0": [2 + step / 1000 for step in range(1001)]}
    write_toml(tmp_path / "s.toml", sweep=sweep, size=2000, replicates=1, t_end=300, points=11)
    done = command("run", "s.toml", "-o", "s.h5", cwd=tmp_path)
    assert done.stdout == "`hetabm show s.h5 --csv` summarises its 1,001 points.\n"
    assert "Warning" in done.stderr
    assert "run.points" in done.stderr
    table = command("show", "s.h5", "--csv", cwd=tmp_path).stdout
    assert all(f"\n{value:g}," in table for value in (2.001, 2.5, 2.999))
