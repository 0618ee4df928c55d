"""A country by age: as many people as the UK in 16 groups, with made-up contacts."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import hetabm

from .baselines import seir_by_group
from .measure import Row, best, in_draws, runner, usual
from .targets import contact_matrix

SIZE, FIRST_CASES = 68_923_043, 960
LEAPS, BINNED = {"run.engine": "tau_leap"}, {"run.engine": "binned"}
WANING = {"immunity": {"period": 180}}
_DOSES = {"start": list(range(90, -1, -6)), "end": list(range(120, 29, -6))}  # the oldest first
_VACCINE = {"coverage": 0.8, "efficacy": 0.8, **_DOSES}
ROLLOUTS = {
    " with a rollout": {"vaccination": _VACCINE},
    " with a rollout that fades": {"vaccination": _VACCINE | {"protection_period": 180}},
}
OUTCOMES = {
    "admissions": {"probability": 0.02, "delay": 9, "delay_shape": 3, "stay": 7},
    "deaths": {"probability": 0.005, "delay": 21, "delay_shape": 4},
}


def country(replicates: int, changes: dict[str, Any], groups: int = 16) -> hetabm.Scenario:
    """Gamma k = 1, R₀ = 2.5, latent for 3 days and infectious for 4, in 16 Gauss bins."""
    table = {"sizes": [1] * groups, "contacts": contact_matrix(groups)}
    own = {"groups": table, "population.initial_infectious": FIRST_CASES}
    own |= {"disease.latent_period": 3, "disease.infectious_period": 4}
    own |= {"run.t_end": 300, "run.points": 301, "run.bins": 16, "run.binning": "gauss"}
    return usual(SIZE, replicates, own | changes)


def _leaps(
    name: str, changes: dict[str, Any], replicates: int, most: float | None
) -> Iterator[Row]:
    run = runner(country(replicates, LEAPS | changes))
    runs, true = run(), runner(country(1, BINNED | changes))()
    seconds, draw = in_draws(run, 3)
    detail = f"{seconds / replicates * 1e3:.1f} ms"
    yield Row(name, seconds / replicates / draw / 1e6, "million draws", detail, high=most)
    for total, promise in (("final_size_by_group", 0.1), ("peak_infectious", 0.5)):
        error = np.abs(runs[total].mean("replicate") / true[total][0] - 1).max()
        yield Row(f"  its error in {total}", 100 * float(error), "%", high=promise)


def ages(folder: Path) -> Iterator[Row]:
    """Leaps and bins with groups."""
    yield from _leaps("tau_leap, a country", {}, 64, 3)
    yield from _leaps("tau_leap, a country with waning", WANING, 16, None)
    both = (runner(country(64, LEAPS | more)) for more in ({}, {"outcomes": OUTCOMES}))
    plain, layered = best(*both, repeats=3)
    detail = f"{layered / 64 * 1e3:.1f} ms and {plain / 64 * 1e3:.1f} ms"
    yield Row(
        "tau_leap, a country with two outcomes", layered / plain, "x without", detail, high=1.5
    )
    for name, changes in ROLLOUTS.items():  # chance in their timing would hide the error of leaps
        seconds = best(runner(country(32, LEAPS | changes)), repeats=3)[0] / 32
        yield Row(f"tau_leap, a country{name}", seconds * 1e3, "ms")
    for name, changes in {"": {}, " with waning": WANING, **ROLLOUTS}.items():
        seconds = best(runner(country(1, BINNED | changes)))[0]
        yield Row(f"binned, a country{name}", seconds * 1e3, "ms")

    run = runner(country(1, BINNED | {"susceptibility": {"kind": "homogeneous"}}, groups=9))
    true = run().infectious.values[0] / SIZE
    solve = partial(seir_by_group, contact_matrix(9), FIRST_CASES / SIZE)
    ours, theirs = best(run, solve, repeats=15)
    gap = np.abs(solve() - true).max()
    detail = f"{ours * 1e3:.1f} ms and {theirs * 1e3:.1f} ms; they differ by {gap:.0e} of N"
    yield Row(
        "binned, nine alike groups, against solve_ivp", theirs / ours, "x faster", detail, low=3
    )

    few, many = (
        country(1, BINNED | {"run.bins": bins, "run.binning": "quantile"})
        for bins in (10**4, 10**5)
    )
    short, long = best(runner(few), runner(many), repeats=1)
    detail = f"{short:.1f} s and {long:.1f} s"
    yield Row(
        "binned, 1e5 bins in each of 16 groups", long / short, "x that of 1e4", detail, high=15
    )
