"""A scenario's analytic results."""

from typing import cast

import numpy as np

from ..answers.assembly import by_point
from ..answers.theory import Predictions, Theory
from ..cautions import Caution
from ..cautions.few_people import deep_trough, rare_spreaders
from ..continuum.course import follow, has_course
from ..continuum.limit import Limit, require_theory
from ..distributions import Homogeneous
from ..population.makeup import Sampling
from ..results.scenarios import scenario_from
from ..scenario import Scenario, ScenarioLike
from ..scenario.sweep import sweep_points


def _predict(scenario: Scenario, whose: str) -> tuple[Predictions, list[Caution]]:
    limit, size = Limit(scenario), scenario.population.size
    course = follow(limit, np.empty(0)) if has_course(scenario) else None
    has_variance = (
        limit.initial_reproduction > 1 and limit.makeup.sampling is not Sampling.LISTED_AND_FRESH
    )
    fixed = not limit.makeup.independent_people
    found = Predictions(
        reproduction_number=limit.initial_reproduction,
        final_size=limit.outcome(0.0).size,
        final_size_with_first_cases=limit.outcome(limit.first_share).size,
        final_size_variance=limit.size_variance(0.0, fixed) if has_variance else None,
        herd_immunity=limit.herd_immunity(),
        peak_infectious=course.peak_infectious / size if course else None,
        peak_time=course.peak_time if course else None,
        growth_rate=limit.growth_rate(limit.initial_reproduction),
        major_probability=limit.major_probability(),
    )
    if scenario.contact:  # timing now decides the size, and has no limit of few first cases
        share = course.final_size / size if course else None
        found["final_size"] = found["final_size_with_first_cases"] = share
        found["final_size_variance"] = found["major_probability"] = None
        level = scenario.contact.levels[0] if scenario.contact.times[0] == 0 else 1.0
        found["growth_rate"] = limit.growth_rate(level * limit.initial_reproduction)
    troughs = deep_trough(limit, course, whose) if course else ()
    return found, [*troughs, *rare_spreaders(limit)]


def classic(scenario: Scenario) -> Scenario:
    """The same disease and measures among people who are all alike."""
    changes = {"susceptibility": Homogeneous(), "infectiousness": None}
    return scenario.replace(changes)


def theory(scenario: ScenarioLike) -> Theory:
    """The large-population results, with those of the classic SIR under "classic".

    `scenario` may also be a result file or its Dataset, with just the sweep points that it holds.
    Sizes are fractions of N. `final_size` and its variance over N are for few first cases. A
    result that does not exist for the scenario is None.
    """
    found = []
    for labels, point in list(sweep_points(scenario_from(scenario))):
        require_theory(point)
        own, cautions = _predict(point, "The")
        alike, classic_cautions = _predict(classic(point), "The classic SIR's")
        found.append(
            (labels, cast(Theory, {**own, "classic": alike}), cautions or classic_cautions)
        )
    return by_point(Theory, found)
