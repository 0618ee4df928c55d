"""Short ways to make and run scenarios."""

import json
import subprocess
import sys
import warnings

import hetabm

COMMAND = [sys.executable, "-m", "hetabm"]
EXACT = ["gillespie", "sellke"]
TIMED = [{"engine": name} for name in [*EXACT, "tau_leap"]] + [{"engine": "tau_leap", "bins": 24}]
STOCHASTIC = [*TIMED, {"engine": "final_size"}]

_TABLES = {
    "population": ["size", "initial_infectious", "sampling"],
    "disease": ["r0", "infectious_period", "infectious_shape", "latent_period", "latent_shape"],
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


def tables(**keys):
    """Gamma k = 1, R₀ = 2.5 and N = 2,000, with keys given by their last name or as tables."""
    keys = {"size": 2000, "initial_infectious": 10, "r0": 2.5, "seed": 1, "replicates": 20, **keys}
    result = {name: {k: keys.pop(k) for k in own if k in keys} for name, own in _TABLES.items()}
    return {**result, "susceptibility": gamma(1.0), **keys}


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


def command(*arguments, **options):
    call = [*COMMAND, *map(str, arguments)]
    return subprocess.run(call, capture_output=True, text=True, timeout=240, **options)
