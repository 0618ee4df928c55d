"""The main job, installed outside the checkout."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

import hetabm

ROOT = Path(__file__).parents[1]


@pytest.mark.long
@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.parametrize("version", ["3.11", "3.13"])
def test_the_main_job(source, version, tmp_path):
    def call(*arguments):
        clean = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        return subprocess.check_output(arguments, cwd=tmp_path, env=clean, text=True)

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
