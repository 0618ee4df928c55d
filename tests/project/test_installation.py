"""hetabm installed outside the checkout: on other Pythons, versions and platforms."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import hetabm
from scenarios import MARGINAL, STOCHASTIC, tables

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.long


@pytest.fixture
def call(tmp_path):
    def call(*arguments, **more):
        clean = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        return subprocess.check_output(arguments, cwd=tmp_path, env=clean | more, text=True)

    return call


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.parametrize("version", ["3.11", "3.13"])
def test_the_main_job(source, version, tmp_path, call):
    python = shutil.which(f"python{version}")
    if not python or subprocess.run([python, "-V"], capture_output=True).returncode:
        pytest.skip(f"python{version} is not on the path")
    call(python, "-m", "venv", "venv")
    pip, command = tmp_path / "venv/bin/pip", tmp_path / "venv/bin/hetabm"
    if source == "wheel":
        call(pip, "wheel", "--no-deps", ROOT)
    call(
        pip,
        "install",
        "--no-compile",
        *(tmp_path.glob("*.whl") if source == "wheel" else [f"git+{ROOT.as_uri()}"]),
    )
    (tmp_path / "s.toml").write_text(call(command, "init"))
    assert "Major outbreaks" in call(command, "run", "s.toml", "-o", "runs.h5")
    assert hetabm.validate(tmp_path / "runs.h5", false_alarm=1e-4)["verdict"] == "passed"


def lowest_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for text in project["dependencies"] + project["optional-dependencies"]["dask"]:
        if ">=" in text and (
            Requirement(text).marker is None or Requirement(text).marker.evaluate()
        ):
            yield text.partition(";")[0].replace(">=", "==")


EVERY_ENGINE = """
import hetabm, pandas
from distributed import Client

if __name__ == "__main__":
    local = dict(host="127.0.0.1", dashboard_address=None, worker_dashboard_address="127.0.0.1:0")
    local["scheduler_kwargs"] = dict(dashboard_address="127.0.0.1:0")
    with Client(n_workers=2, threads_per_worker=1, **local) as client:
        for number, scenario in enumerate(SCENARIOS):
            runs = hetabm.simulate(scenario, f"{number}.h5", workers=2)
            assert runs.identical(hetabm.simulate(scenario, client=client))
            assert hetabm.validate(runs, false_alarm=1e-4)["verdict"] == "passed"
            hetabm.plot.overview(runs, at={"disease.r0": 3}).savefig("picture.png")
            hetabm.export(runs, f"{number}.csv")
    table = pandas.DataFrame({"risk": [1.0, 2, 9]})
    for name, write in (("t.xlsx", table.to_excel), ("t.dta", table.to_stata)):
        write(name)
        measured = {"kind": "empirical", "file": name, "column": "risk"}
        found = hetabm.Scenario(SCENARIOS[0], susceptibility=measured).to_dict()
        assert found["susceptibility"]["values"].tolist() == [1, 2, 9]
"""


def test_the_lowest_versions_run_every_engine_on_two_workers(tmp_path, call):
    if sys.version_info >= (3, 13):
        pytest.skip("the lowest versions have no wheels for this Python")
    call(sys.executable, "-m", "venv", "venv")
    folder = tmp_path / "venv/bin"
    call(folder / "pip", "install", "--no-compile", ROOT, *lowest_versions())
    engines = [*STOCHASTIC, MARGINAL, {"engine": "binned"}, {"engine": "continuum"}]
    sweep = {"disease.r0": [2, 3, 4, 5]}
    scenarios = [tables(**keys, replicates=200, sweep=sweep) for keys in engines]
    (tmp_path / "job.py").write_text(f"SCENARIOS = {scenarios}\n{EVERY_ENGINE}")
    call(folder / "python", "job.py")
    (tmp_path / "s.toml").write_text(call(folder / "hetabm", "init"))
    assert "Major outbreaks" in call(folder / "hetabm", "run", "s.toml", "-o", "runs.h5")
    for number in range(len(engines)):
        assert hetabm.validate(tmp_path / f"{number}.h5", false_alarm=1e-4)["verdict"] == "passed"


@pytest.mark.parametrize("system", ["unknown-linux-gnu", "apple-darwin", "pc-windows-msvc"])
@pytest.mark.parametrize("processor", ["x86_64", "aarch64"])
def test_wheels_resolve(processor, system, call):
    """On the one Python for which Numba has wheels on all six."""
    resolved = call(
        *[sys.executable, "-m", "uv", "pip", "compile", "--quiet", ROOT / "pyproject.toml"],
        *["--extra", "dask", "--only-binary", ":all:", "--python-version", "3.13"],
        *["--python-platform", f"{processor}-{system}"],
        MACOSX_DEPLOYMENT_TARGET="14.0",
    )
    assert "numba==" in resolved
