"""The deterministic outbreak of a scenario whose people or conditions change.

There is no closed form for those who are left, so it takes the bins' equations over a fine rule.
"""

from functools import cache

import numpy as np

from ..bin_equations.stepping import Stepper
from ..bin_equations.system import BinSystem
from ..bin_equations.watch import Watch
from ..checks import Floats
from ..model.cohorts import fine_rule
from ..model.quadrature import unvaccinated_bins
from ..scenario import Scenario
from .course import Course, Trajectory

_LEAST_TOLERANCE = 1e-8  # the rule is no better


def follow_changes(
    scenario: Scenario, times: Floats, tolerance: float, most_stages: float, binned: bool = False
) -> Course:
    """Record it at these rising times. With `binned`, it is that of the run's own bins."""
    system = BinSystem(
        scenario, unvaccinated_bins(scenario.run) if binned else cache(fine_rule), most_stages
    )
    watch = Watch(system, times, np.empty(0), np.empty(0))
    for step in Stepper(system, max(tolerance, _LEAST_TOLERANCE)).steps():
        watch.see(step)
    found = watch.results()
    size, peak, peak_time, duration = (
        float(found[name]) for name in ("final_size", "peak_infectious", "peak_time", "duration")
    )
    progress, path = system.shares @ found["final_progress_by_group"], np.transpose(watch.path)
    return Course(found, size, float(progress), peak, peak_time, duration, Trajectory(*path))
