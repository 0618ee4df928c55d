"""Faults planted in a copy of the source, and how often that copy's own validator catches them.

`scripts/test --long -k planted -rP` prints how often each is caught.
"""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from scenarios import AGES, SEIR, tables

ROOT = Path(__file__).parents[2]

LARGE, MODEST = {"size": 1e5, "replicates": 400}, {"size": 5000, "replicates": 200}

PLAIN = tables(**LARGE)
LATENT = tables(**SEIR | LARGE)
FIXED = tables(**LARGE, sampling="fixed", vaccination={"coverage": 0.4, "efficacy": 0.9})
REOPENING = tomllib.loads((ROOT / "experiments/reopening.toml").read_text())
REOPENING["population"]["size"], REOPENING["run"]["replicates"] = LARGE.values()
GROUPS = tables(**MODEST, groups=AGES, contact={"times": [3], "levels": [0.7]})
WANING = {"immunity": {"period": 3, "susceptibility": 0.8}, "t_end": 30}
RETURNS = tables(size=5000, replicates=40, **WANING)
REDRAWS = tables(**MODEST, fluctuation={"period": 5}, t_end=25)
RESPONDS = tables(**MODEST, response={"start": 0.05, "stop": 0.01, "level": 0.3})
IMPORTS = tables(**MODEST, imports={"rate": 0.01, "until": 5}, initial_infectious=0)
EARLY = tables(**MODEST, latent_period=2, latent_infectiousness=0.5)
VACCINE = {"coverage": 0.6, "efficacy": 0.8, "start": 2, "end": 8, "protection_period": 10}
ROLLOUT = tables(size=1e5, replicates=40, t_end=20, vaccination=VACCINE)
LEAPS, LEAPS_OVER_BINS = (tables(**LARGE, engine="tau_leap", bins=bins) for bins in (None, 24))
BINS = {"engine": "binned", "bins": 24, "size": 1e5}

GILLESPIE, PERIODS = (f"hetabm_kernels/exact/{name}.py" for name in ("gillespie", "periods"))
PROGRESS, RECORD = (f"hetabm_kernels/outbreak/{name}.py" for name in ("progress", "record"))
STREAMS = "hetabm_kernels/random_numbers/streams.py"
SAMPLER, GENERAL, BINNED = (
    f"hetabm/engines/{name}.py" for name in ("sampling", "general", "binned")
)
EVENTS, PEOPLE = (f"hetabm_kernels/exact/general/{name}.py" for name in ("events", "people"))
FLOWS = "hetabm/model/flows.py"
VACCINATE = "self._vaccinate(key, first, susceptibility)"


def times(factor, path, text):
    """An edit that multiplies an expression wherever it stands in a file."""
    return path, text, f"({factor} * {text})"


def scaled_people(factor):
    return SAMPLER, VACCINATE, f"{VACCINATE}; susceptibility *= {factor}"


def faster_stages(factor):
    return FLOWS, "rates=rates", f"rates={factor} * rates"


def leaping(scenario):
    return scenario | {
        "run": {**scenario["run"], "engine": "tau_leap", "bins": 16, "binning": "gauss"}
    }


def stored_peak(height, time):
    return (
        RECORD,
        "= peak.height, from_bits(",
        f"= int({height} * peak.height), {time} * from_bits(",
    )


FAULTS = {
    "β, 1 %": (PLAIN, times(1.01, GILLESPIE, "model.pair_rate")),
    "The recovery rate, 1 %": (PLAIN, times(1 / 1.01, GILLESPIE, "model.infectious_period")),
    "Everyone's ε, 1 %": (PLAIN, scaled_people(1.01)),
    "The stored ε̄, 1 %": (PLAIN, (RECORD, "point] = mean, order", "point] = 1.01 * mean, order")),
    "The latent rate, 2 %": (LATENT, times(1 / 1.02, GILLESPIE, "model.latent_period")),
    "The latent rate, doubled": (LATENT, times(0.5, GILLESPIE, "model.latent_period")),
    "β with contact and δ, 5 %": (REOPENING, times(1.05, PROGRESS, "model.pair_rate")),
    "β with contact and δ, doubled": (REOPENING, times(2, PROGRESS, "model.pair_rate")),
    "The latent shape, doubled": (REOPENING, times(2, PERIODS, "model.latent_shape")),
    "The infectious shape, 25 %": (REOPENING, times(1.25, PERIODS, "model.infectious_shape")),
    "The peak, 2 %": (PLAIN, stored_peak(1.02, 1)),
    "The peak, 50 %": (PLAIN, stored_peak(1.5, 1)),
    "The peak time, doubled": (PLAIN, stored_peak(1, 2)),
    "The duration, halved": (PLAIN, (RECORD, "left.people, time", "left.people, 0.5 * time")),
    "Replicates, each twice": (
        PLAIN,
        (STREAMS, "LANES], key, replicate,", "LANES], key, replicate // 2,"),
    ),
    "Replicates, each ten on one event stream": (
        PLAIN,
        (GILLESPIE, "first + row, FOR_EVENTS", "(first + row) // 10, FOR_EVENTS"),
    ),
    "Fixed people, vaccination ignored": (FIXED, (SAMPLER, VACCINATE, "pass")),
    "Fixed people's ε, 10 %": (FIXED, scaled_people(1.1)),
    "β with groups and contact, 2 %": (GROUPS, times(1.02, GENERAL, "forces.T")),
    "The contact matrix, transposed": (GROUPS, (GENERAL, "forces.T", "forces")),
    "The rate of return, 2 %": (RETURNS, times(1.02, EVENTS, "outbreak.options.waning_rate")),
    "The ε of those who return, 5 %": (RETURNS, times(1.05, PEOPLE, "options.returning")),
    "The rate of redraws, 50 %": (REDRAWS, times(1.5, EVENTS, "outbreak.options.redraw_rate")),
    "The level of a response, 50 %": (RESPONDS, times(1.5, EVENTS, "options.response_level")),
    "The rate of imports, 25 %": (IMPORTS, times(1.25, GENERAL, "model.timeline.import_rate")),
    "The weight of the exposed, 5 %": (EARLY, times(1.05, GENERAL, "model.stages.latent_weight")),
    "The times of doses, 5 %": (ROLLOUT, times(1.05, GENERAL, "model.dose_times")),
    "The rate at which protection is lost, 10 %": (
        ROLLOUT,
        times(1.1, GENERAL, "model.lapse_rate"),
    ),
    "β in leaps, 1 %": (LEAPS, times(1.01, FLOWS, "forces.T")),
    "β in leaps over bins, 1 %": (LEAPS_OVER_BINS, times(1.01, FLOWS, "forces.T")),
    "The contact matrix in leaps, transposed": (leaping(GROUPS), (FLOWS, "forces.T", "forces")),
    "The rate of return in leaps, 5 %": (
        leaping(RETURNS),
        times(1.05, FLOWS, "model.returns.rate"),
    ),
    "The rate of redraws in leaps, 50 %": (
        leaping(REDRAWS),
        times(1.5, FLOWS, "model.redraw_rate"),
    ),
    "The times of doses in leaps, 5 %": (leaping(ROLLOUT), times(1.05, FLOWS, "model.dose_times")),
    "β in bins, 0.01 %": (tables(**BINS), times(1.0001, BINNED, "model.pair_rate(rule.coupling)")),
    "The recovery rate in bins with groups, 0.01 %": (
        tables(**BINS, groups=AGES),
        faster_stages(1.0001),
    ),
    "The recovery rate in bins with returns, 2 %": (tables(**BINS, **WANING), faster_stages(1.02)),
    "The rate at which protection is lost in bins, 1 %": (
        tables(**BINS, vaccination=VACCINE),
        times(1.01, FLOWS, "model.lapse_rate"),
    ),
}

COUNT_FAILURES = """
import json, sys, hetabm
scenario, ensembles = json.loads(sys.argv[1])
verdicts = []
for seed in range(ensembles):
    scenario["run"]["seed"] = seed
    verdicts.append(hetabm.validate(hetabm.simulate(scenario, progress=False))["verdict"])
print(verdicts.count("failed"))
"""


def test_every_fault_has_its_place_in_the_source_and_in_the_docs():
    page = (ROOT / "docs/validation.md").read_text()
    for name, (_, (path, old, _)) in FAULTS.items():
        assert old in (ROOT / ("kernels" if "kernels" in path else "") / path).read_text(), name
    assert f"plant {len(FAULTS)} faults" in page


@pytest.mark.long
@pytest.mark.parametrize("name", FAULTS)
def test_planted_faults_are_caught(name, tmp_path):
    scenario, (path, old, new) = FAULTS[name]
    ensembles = 1 if scenario["run"].get("engine") == "binned" else 20
    for package in (ROOT / "hetabm", ROOT / "kernels/hetabm_kernels"):
        shutil.copytree(package, tmp_path / package.name)
    (tmp_path / path).write_text((tmp_path / path).read_text().replace(old, new))
    done = subprocess.run(
        [sys.executable, "-c", COUNT_FAILURES, json.dumps([scenario, ensembles])],
        cwd=tmp_path,  # which comes first on the path
        env=os.environ
        | ({"NUMBA_CACHE_DIR": str(tmp_path / "cache")} if "kernels" in path else {}),
        stdout=subprocess.PIPE,
        check=True,
    )
    print(f"| {name.replace(', ', ' | ')} | {int(done.stdout)} of {ensembles} |")
    assert int(done.stdout) >= 0.9 * ensembles
