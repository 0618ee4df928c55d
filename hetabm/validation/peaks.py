"""The peak and its time against the curve that they belong to, at any N."""

import math
from collections.abc import Iterator

import numpy as np

from ..model.properties import Property
from .case import ValidationCase
from .findings import Check, Skipped, within

NAME = "peak / the curve at its time"
#: Otherwise the peak may be the highest of many chance flickers on a level curve.
NEEDS: Property = Property.KNOWN_FLOWS | Property.ONE_INFECTION | Property.CLOSED

_NEEDED = ("infectious", "recovered", "peak_infectious", "peak_time")
_SURE = 3.5  # a random walk tied at both ends rises x·√events with a chance of exp(−2x²) at most


def check_peaks(case: ValidationCase) -> Iterator[Check]:
    """Test that within a step, I rises above both ends only by its bend and by chance."""
    if not case.holds(*_NEEDED):
        return
    times, stages = case.times, case.model.stages
    step = np.diff(times).max()
    coarseness = step / (stages.infectious_period * min(stages.infectious_shape, 1))
    peaks = curve = bends = chance = variance = 0.0
    for block in case.sample.blocks(*_NEEDED) if coarseness <= 1 else ():
        start = np.searchsorted(times, block["peak_time"], "right") - 1
        rows = np.flatnonzero((start >= 1) & (start < times.size - 2))
        near = rows[:, None], start[rows, None] + np.arange(-1, 3)  # the step and its neighbours
        infectious, recovered = block["infectious"][near], block["recovered"][near]
        events = np.diff(infectious + 2.0 * recovered)[:, 1].clip(min=0)
        events *= 1 + case.longest_leap / step
        peaks += block["peak_infectious"][rows].sum(dtype=float)
        curve += infectious[:, 1:3].max(axis=1).sum(dtype=float)
        bends -= np.diff(infectious, 2).clip(max=0).sum(dtype=float)
        chance, variance = chance + np.sqrt(events).sum(), variance + events.sum()
    if not curve:
        yield Skipped(NAME, "The grid is too coarse or too short to show the peaks.")
        return
    # A corner hides a quarter of the bend, and a jump hides what decays within a step.
    allowance = (0.25 + coarseness) * bends + chance + _SURE * math.sqrt(variance)
    limit = allowance / curve + 5 * case.step_bias
    yield within(NAME, peaks / curve, 1.0, limit).testing("peak_infectious", "peak_time")
