"""A deterministic run, whose only error should be its solver's."""

from collections.abc import Iterator

import numpy as np

from ..continuum.course import follow
from ..continuum.limit import Limit
from .findings import ROUNDING, Check, Skipped, within
from .subject import Subject


def check_curves(subject: Subject) -> Iterator[Check]:
    """The largest gap over the grid, for each curve."""
    scenario, limit, point = subject.scenario, subject.limit, subject.point
    size, times = scenario.population.size, point.result.coordinate("time")
    allowed = 100 * (scenario.run.tolerance or 0) + 10 * ROUNDING
    names = ("susceptible", "infectious", "mean_susceptibility", "order", "progress", "final_size")
    run = {name: values[0] for name, values in next(point.blocks(*names)).items()}
    tilt = limit.people._tilt(np.nan_to_num(run["progress"]).clip(0, 1e12))
    surviving = np.exp(tilt.log_surviving) * (1 - limit.first_share)
    seen = (surviving > 1e-6) & (tilt.mean > 1e-6)
    gaps = {
        "S/N against L(φ)": run["susceptible"] / size - surviving,
        "ε̄ against ε̄(φ)": (run["mean_susceptibility"] - tilt.mean)[seen],
        "order against theory": ((run["order"] - tilt.order) / (1 + tilt.order))[seen],
    }
    # For the continuum engine this repeats the run, and can show only that the file is intact.
    course = follow(limit, times)
    gaps["I/N against the continuum"] = (run["infectious"] - course.series["infectious"]) / size
    for name, gap in gaps.items():
        label = f"largest gap in {name}"
        if gap.size:
            yield within(label, float(np.abs(gap).max()), 0.0, allowed)
        else:
            yield Skipped(label, "Nobody can be infected.")

    def final_size(limit: Limit) -> float:
        if scenario.contact:
            return follow(limit, np.empty(0)).final_size / size
        return limit.outcome(limit.first_share).size if limit.first_share else 0.0

    note = f"With endless bins it is {final_size(Limit(scenario)):.9g}." * bool(subject.whose)
    yield within("final size / N", run["final_size"] / size, final_size(limit), allowed, note)
