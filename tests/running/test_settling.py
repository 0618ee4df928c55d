"""What a scenario leaves out is settled, so that every default is right."""

import json
import math
import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import hetabm
from hetabm.continuum.mean_field import MeanField
from hetabm.continuum.solution import solve_finely
from hetabm.engines.leaps import Leaps, fewest_leaping
from hetabm.model.run import time_grid
from hetabm.running import settling
from hetabm.running.plan import make_plan
from hetabm.scenario import model_of
from scenarios import AGES, ALIKE, RESPONSE, command, gamma, lockdown, run, tables, write_toml
from tiers import long
from verdicts import assert_mean

pytestmark = pytest.mark.filterwarnings("error::hetabm.ResultWarning")

LARGE = {"size": 1e6, "initial_infectious": 100}
TARGETED = {"coverage": 0.3, "efficacy": 0.7, "target": "most_susceptible"}


def settings(runs):
    return json.loads(runs.scenario)["run"]


def left_open(seed):
    """The keys of a random scenario of many people, with any options and no settings."""
    draw = np.random.default_rng(seed)

    def pick(*options):
        return options[draw.integers(len(options))]

    def sometimes(chance, *options):
        return pick(*options) if draw.random() < chance else None

    period = pick(1, 4)
    keys = {
        "size": 1e10,
        "initial_infectious": pick(1e4, 1e6),
        "initial_recovered": sometimes(0.15, 2e9),
        "susceptibility": pick(
            ALIKE,
            *map(gamma, (0.03, 0.25, 1, 6)),
            *map(hetabm.Lognormal, (1, 3)),
            hetabm.Beta(0.5, 0.5),
            stats.weibull_min(0.7),
            hetabm.Discrete([0, 1, 20], [3, 6, 1]),
            hetabm.Empirical(draw.negative_binomial(0.4, 0.02, 5000)),
        ),
        "r0": pick(1.2, 1.6, 2.5, 5, 15),
        "infectious_period": period,
        "infectious_shape": pick(1, 1, 4),
        "latent_period": period * pick(0, 0, 0.3, 2),
        "latent_infectiousness": sometimes(0.3, 0.5),
        "infectiousness": sometimes(
            0.4,
            {"power": 1},
            {"power": 0.5},
            gamma(0.5),
            {**gamma(2), "correlation": pick(-0.5, 0.7)},
        ),
        "groups": sometimes(0.3, AGES, {"sizes": [1, 30], "susceptibility": [3, 1]}),
        "contact": sometimes(
            0.3,
            {"times": [3 * period], "levels": [0.5]},
            lockdown(3 * period, 8 * period, 0.4),
            {**lockdown(period, 9 * period, 0.6), "between": "linear"},
        ),
        "immunity": sometimes(0.2, {"period": 0}, {"period": 8 * period, "susceptibility": 0.7}),
        "fluctuation": sometimes(0.15, {"period": 3 * period}),
        "imports": sometimes(0.15, {"rate": 1e-5, "until": 10}),
        "response": sometimes(0.15, RESPONSE),
        "vaccination": sometimes(0.4, {"coverage": 0.3, "efficacy": 0.7}, TARGETED),
    }
    if keys["vaccination"]:
        doses = pick({}, {}, {"start": period, "end": 7 * period}, {"start": 3 * period})
        further = {"kind": pick("leaky", "all_or_nothing"), "protection_period": sometimes(0.2, 20)}
        keys["vaccination"] = keys["vaccination"] | doses | further
    keys["initial_exposed"] = sometimes(0.3 * bool(keys["latent_period"]), 1e5)
    return keys | {"t_end": 60 * period if keys["immunity"] else None}


def errors_when_settled(seed):
    """The errors of `binned`, and of `tau_leap` without its noise, over what each may have."""
    keys, names = left_open(seed), ("final_size", "peak_infectious")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        runs = run(engine="binned", **keys).isel(replicate=0)
    assert not [w for w in caught if "bins" in str(w.message)]
    model = model_of(make_plan(hetabm.Scenario(tables(engine="tau_leap", **keys))).scenario)
    solution = solve_finely(MeanField(model), time_grid(model.run), 1e-11, 48)
    true = solution.variables
    errors = {f"binned {name}": abs(runs[name].item() - true[name]) / 1e4 for name in names}
    errors["order"] = np.nanmax(np.abs((1 + runs.order) / (1 + true["order"]) - 1)) / 1e-6
    errors["t_end"] = runs.duration.item() / runs.time.values[-1]
    if runs.sizes["time"] < 4001:
        errors["grid"] = (1 - runs.infectious.max().item() / runs.peak_infectious.item()) / 0.03
    infected = solution.trajectory.infected
    if infected[: infected.argmax() + 1].min() > fewest_leaping(1e-3):
        means = Leaps(model).in_means(solution["duration"])
        for name, allowed in zip(("final_size_by_group", names[1]), (1e-3, 5e-3), strict=True):
            errors[f"leaps {name}"] = np.abs(means[name][0] / true[name] - 1).max() / allowed
    return errors


@pytest.mark.parametrize("seed", [*range(12), *map(long, range(12, 400))])
def test_any_scenario_is_within_the_stated_errors_with_all_settings_left_out(seed):
    errors = errors_when_settled(seed)
    assert all(error <= 1 for error in errors.values()), errors


@pytest.mark.long
@pytest.mark.parametrize("seed", range(60))
def test_real_leaps_keep_to_the_equations(seed):
    keys = left_open(seed) | {"initial_infectious": 1e6, "response": None}
    with warnings.catch_warnings(action="ignore"):  # of troughs and of rare spreaders
        true = run(engine="binned", **keys)
    leaps = run(engine="tau_leap", replicates=30, workers=2, **keys)
    for name, allowed in (("final_size", 1e-3), ("peak_infectious", 5e-3)):
        assert_mean(leaps[name] / true[name].item(), 1, bias=allowed)


def test_bins_follow_a_heavy_tail():
    keys = {**LARGE, "engine": "binned", "susceptibility": hetabm.Lognormal(3)}
    assert run(**keys).order[0, 0] == pytest.approx(9, rel=1e-6)
    size = run(**keys, infectiousness={"power": 1}).final_size.item()
    assert size / 1e6 == pytest.approx(0.0666, abs=5e-5)


def test_stated_bins_are_gauss_up_to_their_limit():
    keys = {"size": 1e10, "initial_infectious": 1000, "susceptibility": gamma(0.25)}
    leaps = run(engine="tau_leap", bins=32, **keys)
    assert leaps.final_size.mean() / 1e10 == pytest.approx(0.28705, abs=3e-5)
    assert settings(run(engine="binned", bins=4097))["binning"] == "quantile"


def test_the_rule_is_split_where_a_vaccine_cuts_it():
    runs = run(engine="binned", bins=32, binning="gauss", r0=5, vaccination=TARGETED, size=1e9)
    assert runs.final_size.item() / 1e9 == pytest.approx(0.75538, abs=5e-6)
    assert hetabm.validate(runs)["verdict"] == "passed"


def test_leaps_take_bins_for_groups_and_for_very_many_people():
    keys = {"groups": AGES, "susceptibility": ALIKE, "vaccination": TARGETED}
    assert settings(run(engine="tau_leap", **keys))["bins"] == 1
    assert settings(run(engine="tau_leap", size=1e9, replicates=1))["bins"] < 32
    assert "bins" not in settings(run(engine="tau_leap"))


def test_a_shared_grid_shows_every_peak():
    runs = run(engine="continuum", sweep={"disease.r0": [1.05, 10]}, **LARGE)
    assert runs.peak_infectious[1, 0] == pytest.approx(467_576, abs=1)
    assert (runs.infectious.max("time") >= 0.97 * runs.peak_infectious).all()
    assert run(**LARGE, replicates=1).sizes["time"] == 201


@pytest.mark.parametrize(
    "keys",
    [
        {"infectious_shape": math.inf, "r0": 10, "t_end": 80},
        {"infectious_shape": math.inf, "latent_period": 2, "latent_shape": math.inf, "r0": 8},
        {"contact": lockdown(4, 30, 0.2)},
        {"response": {"start": 0.02, "stop": 0, "level": 0.1}, "t_end": 60},
    ],
    ids=["fixed period", "fixed periods", "lockdown", "response"],
)
def test_the_grid_shows_the_peaks_of_exact_outbreaks(keys):
    runs = run(size=3e5, initial_infectious=100, replicates=6, **keys)
    assert (runs.infectious.max("time") / runs.peak_infectious).mean() > 0.97


def test_a_long_sweep_is_settled_on_few_points_and_covers_them_all(monkeypatch):
    samples, settle = [], settling.settle
    monkeypatch.setattr(
        "hetabm.running.plan.settle",
        lambda run, sample: settle(run, samples.append(sample) or sample),
    )
    sweep = {"disease.r0": np.linspace(0.2, 4, 77), "susceptibility.shape": [0.3, 1, 4]}
    plan = make_plan(hetabm.Scenario(tables(sweep=sweep, **LARGE)))
    assert len(samples[0]) < 25
    longest = run(engine="continuum", r0=1, susceptibility=gamma(4), **LARGE).duration.item()
    assert plan.scenario.run.t_end > longest


def test_a_result_is_repeated_with_its_settings_and_settled_anew_after_a_change(tmp_path):
    first = run(path := tmp_path / "first.h5", engine="binned", initial_infectious=None).load()
    keys = ["binning", "bins", "points", "t_end", "tolerance"]
    assert json.loads(first.settled) == [
        "population.initial_infectious",
        *(f"run.{k}" for k in keys),
    ]
    stored = json.loads(first.scenario)
    stored["run"]["t_end"] = 77.0
    again = hetabm.simulate(first.assign_attrs(scenario=json.dumps(stored)))
    assert (again.time[-1], again.settled) == (77, first.settled)

    done = command("run", path, "-o", tmp_path / "slow.h5", "--set", "disease.infectious_period=14")
    with hetabm.load(tmp_path / "slow.h5") as slow:
        assert slow.time[-1] > slow.duration.item() > first.time[-1]
        assert f"run.t_end = {slow.time[-1].item():g}" in done.stderr
    assert "points = 201  # not stated" in command("show", path).stdout


def test_a_stated_setting_outlasts_a_change(tmp_path):
    run(path := tmp_path / "first.h5", t_end=40, points=11).close()
    command("run", path, "-o", tmp_path / "slow.h5", "--set", "disease.infectious_period=14")
    with hetabm.load(tmp_path / "slow.h5") as slow:
        assert (slow.time[-1], slow.sizes["time"]) == (40, 11)


def test_a_run_is_extended_with_what_it_settled(tmp_path, monkeypatch):
    expected, path = run(replicates=30), tmp_path / "runs.h5"
    run(path).close()
    monkeypatch.setattr(settling, "covering_time", lambda forecast: 123.0)
    with hetabm.simulate(tables(replicates=30), path, resume=True, progress=False) as extended:
        xr.testing.assert_identical(extended, expected)
    with hetabm.simulate(tables(r0=2), path, resume=True, overwrite=True, progress=False) as other:
        assert other.time[-1] == 123


def test_commands_say_in_one_line_what_was_chosen(tmp_path):
    path = write_toml(tmp_path / "s.toml", initial_infectious=None, engine="binned", points=51)
    (line,) = [
        line
        for line in command("run", path, "-o", tmp_path / "runs.h5").stderr.splitlines()
        if line.startswith("Chosen")
    ]
    assert all(f"{key} = " in line for key in ("initial_infectious", "t_end", "bins", "binning"))
    assert "points" not in line
    assert command("theory", path).stderr.endswith("population.initial_infectious = 1.\n")
