"""A deterministic run with groups, whose only error should be its solver's."""

from collections.abc import Iterator

import numpy as np

from ..continuum.group_course import follow_groups
from ..model.run import ENGINES, Method
from .case import ValidationCase
from .coverage import PEOPLE, SPREAD
from .curves import PERIODS, against_time, largest
from .findings import Check

_COUNTS = ("susceptible", "exposed", "infectious", "recovered", "final_size")


def check_group_curves(case: ValidationCase) -> Iterator[Check]:
    """The largest gap in any group, and the whole population's curves and totals."""
    by_group = [name for name in _COUNTS if case.holds(f"{name}_by_group")]
    whole = filter(case.holds, (*_COUNTS, "peak_infectious", "peak_time", "duration"))
    block = next(case.point.blocks(*whole, *(f"{name}_by_group" for name in by_group)))
    run = {name: values[0] for name, values in block.items()}
    limit, sizes = case.group_limit, np.maximum(case.point.group_sizes, 1)
    allowed = case.solver_error
    course = follow_groups(limit, case.times)
    repeats = ENGINES[case.scenario.run.engine] is Method.THEORY
    yield from against_time(case, run, course, allowed, limit.generation_time)
    for name in by_group:
        gaps = (run[f"{name}_by_group"] - course.series[f"{name}_by_group"]) / sizes
        tested = () if repeats else (*PEOPLE, *SPREAD, *PERIODS, "groups")
        yield largest(
            f"a group's {name.replace('_', ' ')} / its people",
            gaps,
            allowed,
            name,
            f"{name}_by_group",
            *tested,
        )
    if not case.scenario.contact and limit.first_share:  # which needs no solver at all
        expected = limit.people.infected(limit.final_progress(limit.first_share), limit.first_share)
        gaps = (run["final_size_by_group"] / sizes - expected)[case.point.group_sizes > 0]
        yield largest("the final-size equations", gaps, allowed, *PEOPLE, *SPREAD, "groups")
