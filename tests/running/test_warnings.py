"""Numbers that are right but would mislead carry a warning, and ordinary ones do not."""

import json
import re
import warnings

import numpy as np
import pytest
from scipy import stats

import hetabm
from hetabm import ResultWarning
from scenarios import SEIR, command, gamma, lockdown, run, tables, told, write_toml
from tiers import paired

pytestmark = pytest.mark.filterwarnings("error::hetabm.ResultWarning")

DEEP_TROUGH = {**SEIR, "contact": lockdown(30, 120, 0.1)}
HEAVY_TAIL = {"size": 1e8, "susceptibility": hetabm.Lognormal(3), "infectiousness": {"power": 1}}


def major_size(runs):
    """About half of the outbreaks with a heavy tail take off."""
    return runs.final_size.where(runs.final_size > 1e6).median()


def advice(text):
    """The settings that a warning recommends, as keys for `run`."""
    found = re.findall(r'run\.(\w+) = ("\w+"|[\d.e-]*\d)', text.partition(" Set ")[2])
    return {key: json.loads(value) for key, value in found}


@paired(
    keys=[
        {},
        {"initial_infectious": 1},
        {"r0": 0.5},
        {"r0": 15},
        {"susceptibility": gamma(0.25), "r0": 1.45},
        {"infectiousness": {"power": 1}},
        {**SEIR, "contact": lockdown(30, 60, 0.3), "initial_infectious": 50},
        {"vaccination": {"coverage": 0.3, "efficacy": 0.6}},
    ],
    engine=["gillespie", "tau_leap", "binned"],
)
def test_ordinary_scenarios_give_none(keys, engine):
    keys = {"size": 50_000, "replicates": 50, **keys}
    assert hetabm.theory(tables(**keys))["warnings"] == []
    assert hetabm.summarise(run(engine=engine, **keys))["warnings"] == []


def test_a_second_wave_from_a_hundredth_of_a_person():
    with pytest.warns(ResultWarning) as caught:
        found = hetabm.theory(tables(**DEEP_TROUGH))
    assert (found["final_size"], found["peak_time"]) == pytest.approx((0.627, 218), rel=3e-3)
    assert found["warnings"] == [str(caught[0].message)]
    assert caught[0].filename == __file__
    assert re.search(r"62\.7 %.* 0\.016 of a person.* about 10\.6 %", found["warnings"][0])
    exact = run(replicates=100, **DEEP_TROUGH).final_size
    assert exact.median() / 1e5 == pytest.approx(0.106, abs=0.015)


@pytest.mark.parametrize("engine", ["binned", "continuum"])
def test_deterministic_runs_tell_of_the_trough_too(engine):
    runs, (text,) = told(run, engine=engine, **DEEP_TROUGH)
    assert "0.016 of a person" in text
    assert told(hetabm.summarise, runs)[0]["warnings"] == [text]


def test_the_picture_of_an_ensemble_points_to_that_ensemble():
    _, (text,) = told(hetabm.plot.overview, run(**DEEP_TROUGH | {"size": 1e4, "replicates": 4}))
    assert text.endswith("The ensemble shows how often the later wave comes.")


def test_studies_tell_of_the_trough_but_not_of_the_coarse_bins_they_are_about():
    scenario = tables(**DEEP_TROUGH)
    for study, options in (
        (hetabm.converge, {"bins": [1, 2]}),
        (hetabm.converge, {"sizes": [1e4, 1e5]}),
        (hetabm.sculpt, {"phi": [0]}),
    ):
        answer, (text,) = told(study, scenario, **options)
        assert answer["warnings"] == [text]
        assert "later wave" in text
    assert hetabm.converge(tables(), bins=[1, 2])["warnings"] == []


@pytest.mark.long
@pytest.mark.parametrize(("reopening", "warns"), [(55, False), (70, True)])
def test_the_trough_is_told_of_just_when_outbreaks_die_in_it(reopening, warns):
    keys = {**SEIR, "initial_infectious": 100, "contact": lockdown(15, reopening, 0.1)}
    died = float((run(replicates=200, points=2, **keys).final_size < 30_000).mean())
    assert bool(told(hetabm.theory, tables(**keys))[1]) == warns == (died > 0.05)


def test_a_fraction_of_a_first_case_is_not_taken_for_people():
    contact = lockdown(30, 60, 0.1)
    keys = {**SEIR, "size": 1, "initial_infectious": 1e-4, "contact": contact}
    assert hetabm.theory(tables(**keys))["warnings"] == []


def test_an_r0_that_rests_on_people_who_are_not_there():
    sigma = np.sqrt(np.log(10))  # weighting a lognormal by ε² shifts its score by 2σ
    share = stats.norm.sf(stats.norm.isf(1e-3) - 2 * sigma)
    _, (text,) = told(hetabm.theory, tables(**{**HEAVY_TAIL, "size": 1000}))
    assert float(text.split()[0]) == pytest.approx(100 * share, abs=0.5)
    assert hetabm.theory(tables(**HEAVY_TAIL))["warnings"] == []


@pytest.mark.parametrize("engine", ["binned", "tau_leap"])
def test_stated_bins_that_are_far_off_are_obeyed_and_warned_of(engine):
    runs, (text,) = told(run, engine=engine, bins=100, binning="quantile", **HEAVY_TAIL)
    assert major_size(runs) / 1e8 == pytest.approx(0.1236, abs=5e-4)
    assert re.search(r"12\.4 % .* 6\.65 %.* Leave out run\.bins and run\.binning", text)
    assert major_size(run(engine=engine, **HEAVY_TAIL)) / 1e8 == pytest.approx(0.0665, abs=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"binning": "width", "bins": 16, "susceptibility": gamma(0.25)},
        {"susceptibility": gamma(0.001), "bins": 10**4, "r0": 1.2, "size": 1e9},
        {"susceptibility": hetabm.Discrete([1, 1000], [999, 1]), "bins": 100},
        {
            "binning": "gauss",
            "bins": 2,
            "vaccination": {"coverage": 0.1, "efficacy": 1, "target": "most_susceptible"},
        },
        {"bins": 4, "contact": {"times": [4], "levels": [0.1]}},
    ],
    ids=["width", "many", "rare", "vaccine", "contact"],
)
def test_any_binning_is_held_against_the_distribution(keys):
    keys = {"engine": "binned", "size": 1e5, "binning": "quantile", **keys}
    runs, (_,) = told(run, **keys)
    exact, cured = (
        run(**{**keys, "engine": "continuum"}),
        run(**{**keys, "bins": None, "binning": None}),
    )
    names = {"final_size": 0.01, "peak_infectious": 0.02}
    assert any(abs(runs[name] / exact[name] - 1) > most for name, most in names.items())
    assert all(abs(cured[name] / exact[name] - 1) <= most for name, most in names.items())


def test_bins_of_the_users_own_distribution_are_checked_too():
    own = stats.rv_histogram(([1, 2], [0, 1, 2]), density=True)
    assert "run.bins = 1 " in told(run, engine="binned", bins=1, susceptibility=own)[1][0]


def test_the_advice_on_memory_leads_to_accurate_bins(monkeypatch):
    monkeypatch.setattr("hetabm.running.execution.usable_memory", lambda: 1e9)
    with pytest.raises(hetabm.InputError, match="memory") as caught:
        run(**HEAVY_TAIL)
    cured = run(**advice(str(caught.value).replace(" set ", " Set ")), **HEAVY_TAIL)
    assert major_size(cured) / 1e8 == pytest.approx(0.0665, abs=1e-3)


def test_a_shared_grid_that_misses_a_peak():
    keys = {"size": 1e5, "replicates": 30, "sweep": {"disease.r0": [1, 1.5, 2, 3, 5]}}
    runs, (text,) = told(run, points=201, **keys)
    assert re.match(r"At disease.r0 = \d \(and likewise at \d more", text)
    summary = told(hetabm.summarise, runs)[0]
    missed = [any("grid" in text for text in point["warnings"]) for point in summary["points"]]
    assert missed[:2] + missed[3:] == [False, False, True, True]
    cured = run(**keys, **advice(text)).sel(disease_r0=3)
    assert cured.infectious.median("replicate").max() == pytest.approx(17_900, rel=0.03)


@pytest.mark.parametrize("keys", [{"points": 2}, {"t_end": 1}], ids=str)
def test_a_grid_that_is_not_meant_to_show_the_peak(keys):
    assert hetabm.summarise(run(**keys))["warnings"] == []


def test_the_command_line_tells_once_on_stderr(tmp_path):
    path = write_toml(tmp_path / "s.toml", engine="continuum", **DEEP_TROUGH)
    done = command("theory", path, "--json")
    (text,) = json.loads(done.stdout)["warnings"]
    assert (done.returncode, done.stderr) == (0, f"Warning: {text}\n")
    done = command("run", path, "-o", tmp_path / "runs.h5")
    assert (done.stderr.count(f"Warning: {text}\n"), "Warning" in done.stdout) == (1, False)


def test_a_warning_made_an_error_loses_no_file(tmp_path):
    with pytest.raises(ResultWarning):
        run(tmp_path / "runs.h5", engine="binned", bins=2)
    with warnings.catch_warnings(action="ignore"):
        assert hetabm.summarise(tmp_path / "runs.h5")["warnings"]
