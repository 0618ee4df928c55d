"""Replicates are independent of each other."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from ..checks import Floats
from ..results.datasets import Replicates
from .case import ValidationCase
from .coverage import INDEPENDENCE
from .findings import FEWEST_REPLICATES, Check, Finding, Skipped, within

REPEATS = "replicates that repeat another"
CORRELATION = "largest correlation between replicates"

_SAMPLE = 100_000
_MOST_KURTOSIS = 2.5  # of ranks. It is 1.8 without ties; with many, correlations are not normal


def check_repeats(case: ValidationCase) -> Iterator[Finding]:
    """Once anyone is infected an outbreak's times are continuous, so no two are the same."""
    if not case.holds("duration", "peak_time"):
        return
    times = case.sample("duration", _SAMPLE) + 1j * case.sample("peak_time", _SAMPLE)
    first_cases = case.scenario.population.initial_infectious
    times = times[case.sample("final_size", _SAMPLE) > first_cases]
    times = times[times != case.scenario.run.t_end]  # stopped, with the peak at the start
    yield within(REPEATS, times.size - np.unique(times).size, 0, 0)


def _correlations(values: Floats) -> Floats:
    """Rank correlations of each replicate with the one so many further on, for every distance."""
    _, places, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - ties / 2)[places] - values.size / 2
    if not np.mean(ranks**4) < _MOST_KURTOSIS * np.mean(ranks**2) ** 2:
        return np.empty(0)
    sums = np.fft.irfft(np.abs(np.fft.rfft(ranks)) ** 2, ranks.size)
    return np.asarray(sums[1 : (ranks.size + 1) // 2] / sums[0])


def _first_means(case: ValidationCase) -> Floats:
    """ε̄ at the start, which shows replicates that share their people."""
    parts, count = [], 0
    for block in case.point.blocks("mean_susceptibility"):
        parts.append(block["mean_susceptibility"][:, 0].copy())
        if (count := count + parts[-1].size) >= _SAMPLE:
            break
    return np.concatenate(parts)[:_SAMPLE]


def check_correlations(case: ValidationCase) -> Iterator[Check]:
    """Replicates that share a random stream resemble those at some distance in their numbering."""
    numbers = case.sample("replicate", _SAMPLE)
    joined = case.point.result.which is Replicates.JOINED
    order = np.arange(numbers.size) if joined else np.argsort(numbers, kind="stable")
    names = filter(case.holds, ("final_size", "peak_time", "duration"))
    totals = [case.sample(name, _SAMPLE) for name in names]
    totals += [_first_means(case)] if case.holds("mean_susceptibility") else []
    found = np.concatenate([_correlations(values[order]) for values in totals])
    if order.size < FEWEST_REPLICATES or not found.size:
        yield Skipped(CORRELATION, "Too few replicates differ to be correlated.")
        return

    def allowed(share: float) -> tuple[float, float]:
        limit = -special.ndtri(share / (2 * found.size)) / math.sqrt(order.size)
        return -limit, limit

    largest = float(found[np.abs(found).argmax()])
    # Replicates on one stream have a correlation near 1, which a limit of a half still shows.
    yield Finding(CORRELATION, largest, 0.0, allowed).testing(INDEPENDENCE, scale=5)
