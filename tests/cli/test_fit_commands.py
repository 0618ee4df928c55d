"""`hetabm fit`."""

import json

import pytest

import hetabm
from scenarios import command, write_toml
from studies import CV, FLIES, R0, as_csv, fit_doses, usual_cases

DOSES = ["--dose", "dose", "--exposed", "exposed", "--infected", "infected"]
COUNTS = ["--time", "time", "--count", "count"]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "flies.csv").write_text(as_csv(FLIES))
    (tmp_path / "cases.csv").write_text(as_csv(usual_cases()))
    write_toml(tmp_path / "model.toml", size=1e4, infectious_period=4, seed=2**100)
    return tmp_path


def test_doses_as_json_with_a_check_and_a_picture(folder):
    more = ["--by", "group", "--check", "2", "--seed", "1", "--workers", "1", "-o", "fit.png"]
    done = command("fit", "doses", "flies.csv", *DOSES, *more, "--json", cwd=folder)
    expected = fit_doses(FLIES, by="group", check=2, seed=1, workers=1)
    assert json.loads(done.stdout) == expected
    assert "2/2" in done.stderr
    assert f"Warning: {expected['warnings'][0]}" in done.stderr
    assert (folder / "fit.png").stat().st_size > 10_000


def test_an_outbreak_is_saved_as_the_scenario_that_was_fitted(folder):
    arguments = ["--free", R0, CV, "model.toml", "cases.csv", *COUNTS, "--save", "fitted.toml"]
    arguments += ["--reporting", 1, "--end", 70, "--every", 7, "--bounds", f"{R0}=[1,2.2]"]
    done = command("fit", "outbreak", *arguments, "--json", cwd=folder)
    answer, saved = json.loads(done.stdout), hetabm.Scenario.from_file(folder / "fitted.toml")
    assert list(answer["estimates"]) == [R0, CV, "overdispersion"]
    assert (len(answer["rows"]), answer["estimates"][R0]["value"]) == (10, pytest.approx(2.2))
    assert saved.to_dict() == answer["scenario"]
    assert saved.disease.r0 == answer["estimates"][R0]["value"]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--save", "cases.csv", "--overwrite"], "is the input itself"),
        (["--save", "flies.csv"], "exists"),
        (["--save", "a.png", "-o", "a.png"], "both name a.png"),
    ],
)
def test_outputs_are_checked_before_any_work(folder, more, message):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    arguments = ["model.toml", "cases.csv", *COUNTS, "--free", "nothing", *more]
    done = command("fit", "outbreak", *arguments, cwd=folder)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert message in done.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
