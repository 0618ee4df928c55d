"""Leaping through so many waves that its error outgrows the tolerance."""

import math
from collections.abc import Iterator

import numpy as np

from ..continuum.course import Course
from ..scenario import Scenario
from .telling import Caution, percent

_PROMISE = 1e-3  # the relative error in size, at the default tolerance of the same value


def _error(scenario: Scenario, course: Course, tolerance: float) -> float:
    """Each e-fold of growth at the rate g, in leaps of length h, adds (g·h)²/12."""
    from ..engines.tau_leap import early_stride, fewest_leaping

    times, infected, _ = course.trajectory
    last_change = scenario.contact.times[-1] if scenario.contact else 0.0
    folds = np.diff(np.log(infected.clip(min=fewest_leaping(tolerance)))).clip(min=0)
    growth = folds / np.maximum(np.diff(times), 1e-300)
    lengths = early_stride(scenario, tolerance) / (growth + 1 / scenario.disease.infectious_period)
    return float((folds * (growth * lengths) ** 2)[times[:-1] < last_change].sum() / 12)


def compounding_leaps(scenario: Scenario, course: Course) -> Iterator[Caution]:
    """Leaps are short enough for the growth of one wave, and errors add up over more."""
    tolerance = scenario.run.tolerance or _PROMISE
    error, promised = _error(scenario, course, tolerance), max(tolerance, _PROMISE)
    if error > promised:
        enough = 10.0 ** math.floor(math.log10(tolerance * promised / error))
        yield Caution(
            "leaps",
            "The error of tau_leap adds up over this scenario's many waves. Sizes and peaks may "
            f"be off by up to {percent(error)}, not the usual {percent(promised)}. Set "
            f"run.tolerance = {enough:g}, or use an exact engine.",
        )
