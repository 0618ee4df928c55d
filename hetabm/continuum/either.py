"""The theory that suits a scenario: that of one progress, or the more general one."""

import numpy as np

from ..checks import Floats
from ..scenario import Scenario
from ..scenario.in_use import has_changes, is_general
from .changing_course import follow_changes
from .course import DEFAULT_TOLERANCE, Course, follow
from .group_course import follow_groups
from .group_limit import GroupLimit
from .limit import Limit


def limit_of(scenario: Scenario) -> Limit | GroupLimit:
    """Its population as N → ∞."""
    return GroupLimit(scenario) if is_general(scenario) else Limit(scenario)


def course_of(
    limit: Limit | GroupLimit,
    times: Floats,
    tolerance: float = DEFAULT_TOLERANCE,
    most_stages: float = np.inf,
) -> Course:
    """Follow its outbreak to the end, and record it at these rising times."""
    if isinstance(limit, GroupLimit) and has_changes(limit.scenario):
        return follow_changes(limit.scenario, times, tolerance, most_stages, limit.binned)
    if isinstance(limit, GroupLimit):
        return follow_groups(limit, times, tolerance, most_stages)
    return follow(limit, times, tolerance, most_stages)
