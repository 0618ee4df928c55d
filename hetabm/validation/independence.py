"""Replicates are independent of each other."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from ..base.checks import Floats
from ..results.datasets import Replicates
from .case import ValidationCase
from .findings import FEWEST_REPLICATES, Check, Finding, Skipped, within

INDEPENDENCE = "independence of replicates"
REPEATS = "replicates that repeat another"
CORRELATION = "largest correlation between replicates"

_SAMPLE = 100_000
_MOST_KURTOSIS = 2.5  # of ranks. It is 1.8 without ties; with many, correlations are not normal


def check_repeats(case: ValidationCase) -> Iterator[Finding]:
    """Test that no two outbreaks that infect anyone have the same continuous times."""
    if not case.holds("duration", "peak_time"):
        return
    times = case.total("duration", _SAMPLE) + 1j * case.total("peak_time", _SAMPLE)
    first_cases = case.model.first_cases
    times = times[case.total("final_size", _SAMPLE) > first_cases]
    times = times[times != case.model.run.t_end]  # stopped, with the peak at the start
    if case.step_bias:  # leaps of one length may give two peaks the same time
        times = times[times.real != case.model.run.t_end]
    yield within(REPEATS, times.size - np.unique(times).size, 0, 0)


def _correlations(values: Floats) -> Floats:
    """Return the rank correlation between replicates at each distance in their numbering."""
    _, places, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - ties / 2)[places] - values.size / 2
    if not np.mean(ranks**4) < _MOST_KURTOSIS * np.mean(ranks**2) ** 2:
        return np.empty(0)
    sums = np.fft.irfft(np.abs(np.fft.rfft(ranks)) ** 2, ranks.size)
    return np.asarray(sums[1 : (ranks.size + 1) // 2] / sums[0])


def check_correlations(case: ValidationCase) -> Iterator[Check]:
    """Test that replicates do not resemble others, as they would on one random stream."""
    numbers = case.total("replicate", _SAMPLE)
    joined = case.result.which is Replicates.JOINED
    order = np.arange(numbers.size) if joined else np.argsort(numbers, kind="stable")
    names = filter(case.holds, ("final_size", "peak_time", "duration"))
    totals = [case.total(name, _SAMPLE) for name in names]
    if case.holds(name := "mean_susceptibility"):  # at the start, it shows people who are shared
        totals.append(case.column(name, 0, _SAMPLE))
    correlations = np.concatenate([_correlations(values[order]) for values in totals])
    if order.size < FEWEST_REPLICATES or not correlations.size:
        yield Skipped(CORRELATION, "Too few replicates differ to be correlated.")
        return

    def allowed(share: float) -> tuple[float, float]:
        limit = -special.ndtri(share / (2 * correlations.size)) / math.sqrt(order.size)
        return -limit, limit

    largest = float(correlations[np.abs(correlations).argmax()])
    # Replicates on one stream have a correlation near 1, which a limit of a half still shows.
    yield Finding(CORRELATION, largest, 0.0, allowed).testing(INDEPENDENCE, scale=5)
