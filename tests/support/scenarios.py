"""Short ways to make and run scenarios."""

import io
import json
import math
import subprocess
import sys
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout

import numpy as np

import hetabm
from hetabm.cli import run_command
from hetabm.scenario import model_of
from verdicts import FALSE_ALARM

COMMAND = [sys.executable, "-m", "hetabm"]
EXACT = ["gillespie", "sellke"]
TIMED = [{"engine": name} for name in [*EXACT, "tau_leap"]] + [{"engine": "tau_leap", "bins": 24}]
STOCHASTIC = [*TIMED, {"engine": "final_size"}]
LEAPS = {"engine": "tau_leap", "bins": 48, "binning": "gauss"}  # for any model
MARGINAL = {"engine": "marginal"}  # apart, as it takes no fixed people and stores less

_TABLES = {
    "population": [
        "size",
        "initial_infectious",
        "initial_exposed",
        "initial_recovered",
        "sampling",
    ],
    "disease": [
        *["r0", "infectious_period", "infectious_shape"],
        *["latent_period", "latent_shape", "latent_infectiousness"],
    ],
    "run": [
        *["engine", "replicates", "seed", "t_end", "points"],
        *["bins", "binning", "tolerance", "snapshots"],
    ],
}


def named(settings):
    """A test id."""
    return "-".join(map(str, settings.values())) if isinstance(settings, dict) else None


def gamma(shape):
    return {"kind": "gamma", "shape": shape}


def people(values):
    return {"kind": "people", "values": values}


def lockdown(start, end, level):
    return {"times": [start, end], "levels": [level, 1]}


ALIKE = {"kind": "homogeneous"}
SEIR = {"size": 1e5, "r0": 3, "latent_period": 3, "infectious_period": 4}
AGES = {
    "names": ["child", "adult", "elder"],
    "sizes": [14, 38, 13],
    "contacts": [[8.0, 5.0, 0.5], [1.8, 7.5, 0.9], [0.5, 2.6, 1.7]],
}
SIS = {"period": 0}
RESPONSE = {"start": 0.05, "stop": 0.01, "level": 0.4}
RICH = {
    "susceptibility": {"kind": "empirical", "values": np.arange(30_000) % 11},
    "latent_period": 0.5,
    "snapshots": [0.5, 9],
    "seed": 2**100,
    "sweep": {"disease.r0": [0.5, 3], "population.size": [300, 2000]},
    "replicates": 300,
    "points": 11,
}


def tables(**keys):
    """Gamma k = 1, R₀ = 2.5 and N = 2,000, with keys given by their last name or as tables."""
    keys = {"size": 2000, "initial_infectious": 10, "r0": 2.5, "seed": 1, "replicates": 20, **keys}
    result = {name: {k: keys.pop(k) for k in own if k in keys} for name, own in _TABLES.items()}
    return {**result, "susceptibility": gamma(1.0), **keys}


def model(**keys):
    return model_of(hetabm.Scenario(tables(**keys)))


def run(output=None, workers=1, **keys):
    return hetabm.simulate(tables(**keys), output, workers, progress=False)


def told(function, *arguments, **options):
    """What a call returns, and the ResultWarnings that it issues."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hetabm.ResultWarning)
        answer = function(*arguments, **options)
    return answer, [str(w.message) for w in caught if w.category is hetabm.ResultWarning]


def majors(runs):
    return runs.isel(replicate=(runs.final_size >= runs.major_cutoff).values)


def write_toml(path, **keys):
    lines = [
        f"{name}.{json.dumps(key)} = {json.dumps(value)}\n"
        for name, table in tables(**keys).items()
        for key, value in table.items()
        if value is not None
    ]
    path.write_text("".join(lines))
    return path


def command(*arguments, cwd="."):
    """Runs a command in this process, with the filters of warnings that a new one would have."""
    stdout, stderr = io.StringIO(), io.StringIO()
    with chdir(cwd), redirect_stdout(stdout), redirect_stderr(stderr), warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        status = run_command([*map(str, arguments)])
    return subprocess.CompletedProcess(arguments, status, stdout.getvalue(), stderr.getvalue())


def process(*arguments, **options):
    """Runs a command in a process of its own, which costs a second."""
    call = [*COMMAND, *map(str, arguments)]
    return subprocess.run(call, capture_output=True, text=True, timeout=240, **options)


def any_scenario(generator):
    """The keys of a random scenario, with any engine and options and often a poor grid."""

    def pick(*options):
        return options[generator.integers(len(options))]

    engine = pick(*STOCHASTIC, MARGINAL, {"engine": "binned", "bins": 24}, {"engine": "continuum"})
    name, period = engine["engine"], pick(1, 4)
    shapes = [1, 1, 2, 5, *[0.3, 1.5, math.inf] * (name in ("sellke", "marginal", "final_size"))]
    large = [1e8, 1e12] * ("bins" in engine or name == "continuum")
    size = pick(30, 1000, 20_000, 20_000, *large)
    keys = {
        **engine,
        "size": size,
        "initial_infectious": pick(1, 10, math.ceil(size / 100), math.ceil(size / 5)),
        "sampling": pick("fresh", "fresh", "fixed"),
        "susceptibility": pick(
            ALIKE,
            gamma(0.2),
            gamma(1),
            {"kind": "lognormal", "cv": 2},
            {"kind": "discrete", "values": [0, 1, 20], "weights": [3, 6, 1]},
        ),
        "r0": pick(0.8, 1.1, 2, 3, 8),
        "infectious_period": period,
        "infectious_shape": pick(*shapes),
        "latent_period": period * pick(0, 0, 0.1, 1, 4),
        "latent_shape": pick(*shapes),
        "replicates": pick(12, 60, 300),
        "seed": int(generator.integers(10**9)),
        "points": pick(12, 51, 201, 201, 1001),
        "t_end": pick(None, None, 6 * period),
    }
    if generator.random() < 0.4:
        keys["infectiousness"] = pick({"power": 1}, gamma(0.2), {**gamma(1), "correlation": -0.6})
    if generator.random() < 0.3:
        kind, target = pick("leaky", "all_or_nothing"), pick("random", "most_susceptible")
        keys["vaccination"] = {"coverage": 0.2, "efficacy": 0.7, "kind": kind, "target": target}
    if name != "final_size" and generator.random() < 0.5:
        count = pick(1, 2, 2, 30)
        keys["contact"] = {
            "times": (period * np.cumsum(generator.exponential(10 / count, count))).tolist(),
            "levels": [pick(0, 0.2, 0.5, 1, 1, 3) for _ in range(count)],
            "between": pick("step", "linear"),
        }
    if name not in ("final_size", "continuum") and generator.random() < 0.3:
        keys["snapshots"] = [0, 0.05, 0.5, 2]
    if name == "marginal":
        keys.update(sampling="fresh", snapshots=[])
        keys.get("infectiousness", {}).pop("correlation", None)
    return keys


def any_changes(pick):
    """The keys of a random scenario with any of the options that change during an outbreak."""
    size = pick(1, 6, 300, 3000, 3000)
    keys = {
        "size": size,
        "initial_infectious": pick(0, 1, 5, size // 10),
        "initial_recovered": pick(None, None, size // 5, size // 2),
        "sampling": pick("fresh", "fresh", "fixed"),
        "susceptibility": pick(
            ALIKE,
            gamma(0.2),
            gamma(1),
            {"kind": "discrete", "values": [0, 1, 20], "weights": [3, 6, 1]},
        ),
        "r0": pick(0, 0.8, 2, 3, 30),
        "infectious_shape": pick(1, 1, 3),
        "latent_period": pick(0, 0, 0.5),
        "latent_infectiousness": pick(None, 0.5, 3),
        "immunity": pick(
            None, None, SIS, {"period": 3}, {"period": pick(0, 1), "susceptibility": 0.5}
        ),
        "fluctuation": pick(None, None, {"period": 0.5}, {"period": 10}),
        "imports": pick(None, None, {"rate": 0.01, "until": 4}, {"rate": 1e-3}, {"rate": 0}),
        "response": pick(None, None, RESPONSE, {"start": 0.1, "stop": 0, "level": pick(0, 2)}),
        "groups": pick(None, None, AGES, {"sizes": [1, 0, 2], "susceptibility": [0.3, 1, 2]}),
        "infectiousness": pick(None, None, {"power": 1}, {**gamma(1), "correlation": -0.6}),
        "contact": pick(
            None, None, lockdown(2, 5, 0), {**lockdown(1, 9, 0.3), "between": "linear"}
        ),
        "snapshots": pick([], [0, 0.3]),
        "t_end": pick(None, 5, 30, 30, 30),
        "seed": pick(1, 2, 3),
    }
    if pick(False, True):
        kind, target = pick("leaky", "all_or_nothing"), pick("random", "most_susceptible")
        keys["vaccination"] = {"coverage": 0.3, "efficacy": 0.7, "kind": kind, "target": target}
        windows = [{}, {"start": 2}, {"start": 0, "end": 6}]
        windows += [{"start": [0, 1, 4], "end": [0, 3, 4]}] * bool(keys["groups"])
        keys["vaccination"] |= {"protection_period": pick(None, 4.0), **pick(*windows)}
    if keys["latent_period"] and size > 6:
        keys["initial_exposed"] = pick(None, 4, [2, 0, 1] if keys["groups"] else 1)
    if keys["groups"] and size > 6 and pick(True, False):
        keys["initial_infectious"] = [0, 0, 3]
        keys["initial_recovered"] = pick(keys["initial_recovered"], [size // 9, 0, 5])
    return keys


def failed(runs, false_alarm=FALSE_ALARM):
    rows = hetabm.validate(runs, false_alarm=false_alarm)["checks"]
    assert any(row["verdict"] != "not applicable" for row in rows), "no check was made"
    return [row["check"] for row in rows if row["verdict"] == "failed"]


def claimed(runs, table, **keys):
    """The same outbreaks, said to be of another scenario."""
    tables = json.loads(runs.scenario)
    tables[table] |= keys
    return runs.assign_attrs(scenario=json.dumps(tables))


def passes_and_tests_r0(runs, false_alarm):
    """Asserts that true runs fail no check, and says whether a statistical one tested R₀.

    Where the validator says that it tested R₀, it must also fail a wrong one.
    """
    report = hetabm.validate(runs, false_alarm=false_alarm)
    assert [row for row in report["checks"] if row["verdict"] == "failed"] == [], runs.scenario
    if "disease.r0" in report["untested"]:
        return False
    wrong = 1.5 * json.loads(runs.scenario)["disease"]["r0"] or 1
    assert failed(claimed(runs, "disease", r0=wrong), false_alarm), runs.scenario
    return runs.sizes["replicate"] > 1
