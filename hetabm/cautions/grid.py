"""Curves recorded on a grid too coarse to show the outbreak."""

import math
from collections.abc import Iterator

from .. import input_limits
from ..results.reader import Point
from .telling import Caution

_FEWEST_POINTS = 10  # with fewer, the user has asked for totals and not for curves
_SAMPLE = 64
_LEAST_SHOWN = 0.9


def missed_peaks(point: Point) -> Iterator[Caution]:
    """The larger outbreaks' curves must come near their true peaks, which are stored too."""
    result = point.result
    if any(name not in result for name in ("infectious", "peak_infectious", "peak_time")):
        return
    times = result.coordinate("time")
    if times.size < _FEWEST_POINTS:
        return
    rows = slice(0, max(1, min(_SAMPLE, 500_000 // times.size)))
    peaks, when = point.read("peak_infectious", rows), point.read("peak_time", rows)
    chosen = (4 * peaks >= peaks.max()) & (when >= times[0]) & (when <= times[-1])
    if not chosen.any():
        return
    true, shown = peaks[chosen].mean(), point.read("infectious", rows)[chosen].max(axis=1).mean()
    chance = 2 * math.sqrt(true) * result.stochastic  # any grid misses the last flickers
    if shown < _LEAST_SHOWN * true - chance:
        step = times[1] - times[0]
        finer = min(point.setting("disease.infectious_period"), step) / 4
        points = min(math.ceil(times[-1] / finer / 100) * 100 + 1, input_limits.POINTS)
        shown, true = (f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in (shown, true))
        yield Caution(
            "grid",
            f"The time grid, in steps of {step:.3g}, misses the peak: the recorded curves reach "
            f"{shown} infectious where the outbreaks reach {true}. Final sizes and peaks are "
            f"right, but curves and their pictures are not. Set run.points = {points}, or a "
            f"run.t_end below {times[-1]:g}.",
        )
