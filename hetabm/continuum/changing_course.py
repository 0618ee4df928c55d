"""The deterministic outbreak of a scenario whose people or conditions change.

There is no closed form for those who are left, so it takes the bins' equations over a fine rule.
"""

from functools import cache

import numpy as np

from ..bin_equations.recorder import Recorder
from ..bin_equations.stepping import Stepper
from ..bin_equations.system import BinSystem
from ..checks import Floats
from ..model.cohorts import fine_rule
from ..model.quadrature import unvaccinated_bins
from ..scenario import Scenario, model_of
from .course import Course, Trajectory

_LEAST_TOLERANCE = 1e-8  # the rule is no better


def follow_changes(
    scenario: Scenario, times: Floats, tolerance: float, most_stages: float, binned: bool = False
) -> Course:
    """Record it at these rising times. With `binned`, it is that of the run's own bins."""
    system = BinSystem(
        model_of(scenario),
        unvaccinated_bins(scenario.run) if binned else cache(fine_rule),
        most_stages,
    )
    watch = Recorder(system, times)
    for step in Stepper(system, max(tolerance, _LEAST_TOLERANCE)).steps():
        watch.record(step)
    found = {**watch.variables(), "final_progress_by_group": watch.progress}
    size, peak, peak_time, duration = (
        float(found[name]) for name in ("final_size", "peak_infectious", "peak_time", "duration")
    )
    progress, path = (
        system.shares @ found["final_progress_by_group"],
        np.transpose(watch.trajectory),
    )
    return Course(found, size, float(progress), peak, peak_time, duration, Trajectory(*path))
