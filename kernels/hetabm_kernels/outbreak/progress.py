"""How progress φ grows between two events, while the infectious stay the same."""

import math
from typing import NamedTuple

from ..compiler.jit import inline
from ..numerics.summation import CompensatedSum
from .model import Epidemic, contact_at


class ProgressCurve(NamedTuple):
    """At a wait w after `time`, φ is progress + rate·w + slope·w²/2."""

    time: float
    progress: float
    rate: float
    slope: float


@inline
def current_load(load: CompensatedSum, infectious: int) -> float:
    """Return the *load*, which is Σ δ of the infectious, from its running sum."""
    return max(load.total + load.error, 0.0) if infectious else 0.0


@inline
def progress_curve(
    model: Epidemic, segment: int, time: float, progress: float, load: float
) -> ProgressCurve:
    """Return the curve of progress from this time to the end of a segment of contact."""
    level, slope = contact_at(model.contact, segment, time)
    force = model.pair_rate * load
    return ProgressCurve(time, progress, force * level, force * slope)


@inline
def progress_after(curve: ProgressCurve, wait: float) -> float:
    """Return the progress after this wait."""
    return curve.progress + wait * (curve.rate + 0.5 * curve.slope * wait)


@inline
def time_to_gather(amount: float, rate: float, slope: float) -> float:
    """Return the wait w with rate·w + slope·w²/2 = amount; infinite if it never comes."""
    if slope == 0.0:
        return amount / rate if rate > 0.0 else math.inf
    square = rate * rate + 2.0 * slope * amount
    return 2.0 * amount / (rate + math.sqrt(square)) if square > 0.0 else math.inf


@inline
def first_of(curve: ProgressCurve, threshold: float, planned: float) -> tuple[float, float, bool]:
    """Return the time and φ of a threshold or a planned time, and True if the former is first."""
    further = progress_after(curve, planned - curve.time)
    if further > threshold:
        wait = time_to_gather(threshold - curve.progress, curve.rate, curve.slope)
        return min(curve.time + wait, planned), threshold, True
    return planned, further, False
