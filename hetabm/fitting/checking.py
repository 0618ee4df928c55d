"""Trying a fit on data that were simulated from known values."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ..analysis.moments import share_interval
from ..base import checks, input_limits
from ..base.errors import listing
from ..base.progress import new_bar
from ..running.cautions.warnings import percent
from ..running.machine import workers_or_cores
from ..running.processes import on_processes
from .answers import Check, Estimate, Homogeneity, Performance
from .estimation import finite

Outcome = tuple[dict[str, Estimate], Homogeneity]
#: From a seed and a data set's number to its estimates and its test of homogeneity.
Replicate = Callable[[int, int], Outcome]


class Sampling(NamedTuple):
    """The random work that is wanted besides a fit. A count of 0 asks for none."""

    data_sets: int  # of a check
    draws: int
    seed: int
    workers: int


def read_sampling(
    check: int | None, draws: int | None, seed: int | None, workers: int | None
) -> Sampling:
    """Check the user's arguments for a check and for draws."""
    data_sets = 0 if check is None else checks.count("check", check, 2, input_limits.FIT_CHECKS)
    draws = 0 if draws is None else checks.count("draws", draws, 2, input_limits.FIT_DRAWS)
    return Sampling(data_sets, draws, checks.seed_or_random(seed), workers_or_cores(workers))


def _performance(truth: float, estimates: list[Estimate]) -> Performance:
    values = np.array(
        [np.inf if estimate["value"] is None else estimate["value"] for estimate in estimates]
    )
    ends = np.array([estimate["interval"] for estimate in estimates], float)
    ends = np.where(np.isnan(ends), [-np.inf, np.inf], ends)
    margin = 1e-9 * min(abs(truth), 1e300)
    held = int(((ends[:, 0] <= truth + margin) & (truth - margin <= ends[:, 1])).sum())

    def middle(column: checks.Floats) -> float | None:
        return finite(np.sort(column)[column.size // 2])

    return Performance(
        truth=finite(truth),
        median=middle(values),
        bias=finite(float(values.mean()) - truth),
        typical_interval=[middle(column) for column in ends.T],
        coverage=held / len(estimates),
        coverage_interval=share_interval(held, len(estimates)),
    )


def run_check(sampling: Sampling, trial: Replicate, truth: dict[str, float]) -> Check:
    """Fit so many data sets, each from its own seed, and say how the estimates fared."""
    trials = (partial(trial, sampling.seed, index) for index in range(sampling.data_sets))
    with closing(on_processes(trials, min(sampling.workers, sampling.data_sets))) as results:
        bar = new_bar(iterable=results, total=sampling.data_sets, unit=" data sets")
        fitted, tests = zip(*bar, strict=True)
    p_values = [test["p_value"] for test in tests if test["p_value"] is not None]
    return Check(
        data_sets=sampling.data_sets,
        seed=str(sampling.seed),
        estimates={
            name: _performance(truth[name], [estimates[name] for estimates in fitted])
            for name in fitted[0]
            if all(name in estimates for estimates in fitted)
        },
        homogeneity_rejected=float(np.mean(np.less(p_values, 0.05))) if p_values else None,
    )


def poor_coverage(check: Check) -> Iterator[str]:
    """Warn of intervals that hold the truth clearly less often than they claim."""
    count = check["data_sets"]
    poor = [
        f"{name} in {percent(performance['coverage'])}"
        for name, performance in check["estimates"].items()
        if performance["coverage"] < 0.9
        and special.bdtr(round(performance["coverage"] * count), count, 0.95) < 1e-3
    ]
    if poor:
        yield (
            f"The 95 % intervals are too narrow for this design. Of the simulated data sets, they "
            f"held the true {listing(poor, 'and')}. Quote those rates beside them."
        )
