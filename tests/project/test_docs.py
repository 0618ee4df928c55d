"""The docs' examples run, and their tables say what the code does."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
from matplotlib import pyplot

import hetabm
from hetabm.base import sections
from hetabm.model.run import ENGINES
from scenarios import command, gamma, run

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


WITH_EXAMPLES = [page for page in PAGES if re.search("```(sh|python)", page.read_text())]


def examples(page, folder):
    """The language and the code of each, with the folder made ready for them."""
    shutil.copytree(ROOT / "experiments", folder / "experiments")
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", page.read_text(), re.DOTALL):
        yield language, re.sub("scripts/test.*", "", code).replace("scripts/hetabm", "hetabm")


def assert_quiet(done):
    assert done.returncode == 0, done.stdout + done.stderr
    assert "warning" not in done.stderr.lower()


def in_a_process(call, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "MPLBACKEND": "agg"}
    return subprocess.run(call, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.long
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run_as_typed_without_warnings(page, tmp_path):
    for language, code in examples(page, tmp_path):
        program = ["sh", "-ec"] if language == "sh" else [sys.executable, "-c"]
        assert_quiet(in_a_process([*program, code], tmp_path))


def run_lines(code, folder):
    """Gives hetabm's commands to this process, with few replicates, and the rest to a shell."""
    for place, part in enumerate(re.split(r"^hetabm (.*)", code.replace("\\\n", ""), flags=re.M)):
        if place % 2 == 0:
            assert_quiet(in_a_process(["sh", "-ec", part], folder))
            continue
        line, _, output = part.partition(" > ")
        name, *words = shlex.split(line, comments=True)
        fewer = ["--set", "run.replicates=4"] * (name == "run")
        assert_quiet(done := command(name, *words, *fewer, cwd=folder))
        if output:
            (folder / output).write_text(done.stdout)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
@pytest.mark.usefixtures("no_reference")
def test_examples_run_without_warnings(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    for language, code in examples(page, tmp_path):
        if language == "sh":
            run_lines(code, tmp_path)
        else:
            exec(code, {})
    pyplot.close("all")


@pytest.mark.long
def test_the_tutorial_runs_in_a_jupyter_kernel(tmp_path, monkeypatch):
    """Its picture shows by itself, and its answer as a table."""
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    shutil.copy(ROOT / "experiments/outbreak.toml", tmp_path)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    for name in ("JUPYTER_DATA_DIR", "IPYTHONDIR"):  # so that the kernel is this Python's
        monkeypatch.setenv(name, str(tmp_path))
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600)
    outputs = notebook.cells[0].outputs
    shown = {kind: value for output in outputs for kind, value in output.get("data", {}).items()}
    assert "image/png" in shown
    assert "<table" in shown["text/html"]
    assert "Given a major outbreak" in shown["text/html"]
    assert "warning" not in "".join(output.get("text", "") for output in outputs).lower()


@pytest.mark.filterwarnings("error::hetabm.ResultWarning")
@pytest.mark.parametrize(
    "path", sorted((ROOT / "experiments").glob("*.toml")), ids=lambda path: path.name
)
def test_ready_scenarios_run_without_warnings(path):
    runs = hetabm.simulate(hetabm.Scenario.from_file(path, {"run.replicates": 20}), progress=False)
    assert runs.final_size.max() > 10_000
    assert hetabm.summarise(runs)["warnings"] == []


OPTIONS = {
    "latent period": {"latent_period": 1},
    "whole-number shapes": {"latent_period": 1, "latent_shape": 2, "infectious_shape": 3},
    "any other shape": {"infectious_shape": 1.5},
    "fixed-length periods": {"latent_period": 1, "latent_shape": np.inf},
    "fixed people": {"sampling": "fixed"},
    "infectiousness as a power": {"infectiousness": {"power": 1}},
    "infectiousness independent of ε": {"infectiousness": gamma(1)},
    "infectiousness by copula": {"infectiousness": {**gamma(1), "correlation": 0.5}},
    "contact": {"contact": {"times": [1], "levels": [0.5]}},
    "vaccination": {"vaccination": {"coverage": 0.5, "efficacy": 0.5}},
    "doses during the outbreak": {"vaccination": {"coverage": 0.5, "efficacy": 0.5, "start": 1}},
    "protection that fades": {
        "vaccination": {"coverage": 0.5, "efficacy": 0.5, "protection_period": 1}
    },
    "groups": {"groups": {"sizes": [1, 2]}},
    "immunity that wanes": {"immunity": {"period": 1}, "t_end": 5},
    "fluctuation": {"fluctuation": {"period": 5}},
    "imports": {"imports": {"rate": 0.01, "until": 1}},
    "a response": {"response": {"start": 0.05, "stop": 0.01, "level": 0.5}},
    "first cases who are exposed": {"latent_period": 1, "initial_exposed": 5},
    "an earlier wave": {"initial_recovered": 100},
    "spread by the exposed": {"latent_period": 1, "latent_infectiousness": 0.5},
    "snapshots": {"snapshots": [0.5]},
    "a fraction of a first case": {"initial_infectious": 0.5},
    "1e12 people": {"size": 1e12},
}


@pytest.mark.usefixtures("unwarned")
def test_the_table_of_options_and_engines():
    def takes(**keys):
        try:
            run(**{"replicates": 1, "size": 200, "t_end": 1, "points": 2, **keys})
        except hetabm.InputError:
            return False
        return True

    rows = {}
    for option, keys in OPTIONS.items():
        able = [engine for engine in ENGINES if takes(engine=engine, **keys)]
        unable = [engine for engine in ENGINES if engine not in able]
        engines = " but ".join(["all", *unable]) if len(unable) < 2 else ", ".join(able)
        rows.setdefault(engines, []).append(option)
    table = "".join(f"| {'; '.join(names)} | {engines} |\n" for engines, names in rows.items())
    assert f"|---|---|\n{table}\n" in (ROOT / "docs/engines.md").read_text()


def test_every_public_name_and_key_is_documented():
    pages = ("api.md", "scenario.md", "outcomes.md")
    api, *keys = ((ROOT / "docs" / name).read_text() for name in pages)
    for name in hetabm.__all__:
        assert getattr(hetabm, name).__doc__
    assert [
        name
        for name in hetabm.__all__ + hetabm.plot.__all__
        if not re.search(rf"[`.]{name}\b", api)
    ] == []
    fields = {key for section in sections.Section.__subclasses__() for key in section.model_fields}
    assert [key for key in fields if not re.search(f'[`"]{key}[`"]', "".join(keys))] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\(([^):]+)\)", page.read_text())
    ):
        target = page.parent / name if name else page
        assert target.exists(), name
        headings = re.findall("^#+ (.*)", target.read_text(), re.M) if anchor else []
        anchors = [re.sub(r"[^\w -]", "", own).lower().replace(" ", "-") for own in headings]
        assert not anchor or anchor in anchors, f"{name}#{anchor}"
