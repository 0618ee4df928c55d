"""The large-population results that need no course over time, by the kind of scenario."""

import numpy as np

from ..answers.theory import Theory
from ..checks import Floats
from ..continuum.course import Course, has_course
from ..continuum.either import course_of, limit_of
from ..continuum.endemic import Endemic, has_endemic_state
from ..continuum.group_limit import GroupLimit
from ..continuum.limit import Limit
from ..model.people import Sampling
from ..scenario import Scenario
from ..scenario.in_use import endless_option, has_changes, has_renewals
from ..scenario.options.groups import contact_matrix

_FEW = 1e-9  # first cases, as a share of the people


def of_even_mixing(limit: Limit, course: Course | None) -> Theory:
    """With a single progress, and nothing but contact that changes."""
    if limit.scenario.contact:  # timing now decides the size, and has no limit of few first cases
        share = course.final_size / limit.scenario.population.size if course else None
        sizes, variance, chance = (share, share), None, None
    else:
        sampling = limit.makeup.sampling
        has_variance = limit.initial_reproduction > 1 and sampling is not Sampling.LISTED_AND_FRESH
        fixed = not limit.makeup.independent_people
        sizes = limit.outcome(0.0).size, limit.outcome(limit.first_share).size
        variance = limit.size_variance(0.0, fixed) if has_variance else None
        chance = limit.major_probability()
    return Theory(
        final_size=sizes[0],
        final_size_with_first_cases=sizes[1],
        final_size_variance=variance,
        herd_immunity=limit.herd_immunity(),
        major_probability=chance,
    )


def _sizes_of(limit: GroupLimit, course: Course | None) -> Floats:
    return course.series["final_size_by_group"] if course else np.nan * limit.rests


def _final_sizes(limit: GroupLimit, course: Course | None) -> tuple[Floats, Floats]:
    """The people of each group who are infected: for few first cases, and for the scenario's."""
    scenario = limit.scenario
    if limit.has_final_size:
        return limit.final_sizes(0.0), limit.final_sizes(limit.first_share)
    given = _sizes_of(limit, course)
    if scenario.contact or scenario.imports or endless_option(scenario) or not has_course(scenario):
        return given, given  # timing decides the size, which has no limit of few first cases
    others = scenario.population.size - (scenario.population.initial_recovered or 0)
    if _FEW * others < 1e-9:
        return 0 * given, given
    few = limit_of(scenario.replace({"population.initial_infectious": _FEW * others}))
    return _sizes_of(limit, course_of(few, np.empty(0))), given


def _herd_immunity(limit: GroupLimit) -> float | None:
    """That of the people as they were born and vaccinated. Renewals leave no such threshold."""
    if has_renewals(limit.scenario):
        return None
    if not limit.scenario.population.initial_recovered:
        return limit.herd_immunity()
    return limit_of(limit.scenario.replace({"population.initial_recovered": None})).herd_immunity()


def _by_name(scenario: Scenario, people: Floats, sizes: Floats) -> dict[str, float | None]:
    names = scenario.groups.names if scenario.groups else ()
    return dict(zip(names, people / np.where(sizes > 0, sizes, np.nan), strict=True))


def of_any_scenario(limit: GroupLimit, course: Course | None) -> Theory:
    """With groups, or with changes. What has no formula is None or NaN."""
    scenario, sizes = limit.scenario, limit.structure.sizes.astype(float)
    few, given = _final_sizes(limit, course)
    is_plain = not (scenario.contact or has_changes(scenario))
    has_variance = is_plain and limit.initial_reproduction > 1
    has_variance &= all(
        own.sampling is not Sampling.LISTED_AND_FRESH for own in limit.structure.makeups
    )
    found = Theory(
        final_size=float(few.sum() / sizes.sum()),
        final_size_with_first_cases=float(given.sum() / sizes.sum()),
        final_size_variance=limit.size_variance() if has_variance else None,
        herd_immunity=_herd_immunity(limit),
        major_probability=limit.major_probability() if limit.starts_steadily else None,
    )
    settled = Endemic(scenario).infectious() if has_endemic_state(scenario) else np.nan * sizes
    if scenario.immunity:
        found["endemic_prevalence"] = float(settled.sum() / sizes.sum())
    if scenario.groups:
        matrix = contact_matrix(scenario.groups)
        found["final_size_by_group"] = _by_name(scenario, few, sizes)
        found["imbalance"] = matrix and matrix.imbalance
    if scenario.groups and scenario.immunity:
        found["endemic_prevalence_by_group"] = _by_name(scenario, settled, sizes)
    return found
