"""What a family of checks may take for granted. Each gives the reason why it is not so, or ""."""

from collections.abc import Callable

import numpy as np

from ..results.datasets import Replicates
from ..scenario.in_use import imports_end
from .case import ValidationCase

Assumption = Callable[[ValidationCase], str]

TOO_COARSE = "The grid is too coarse or too short to integrate over."


def fair_sample(case: ValidationCase) -> str:
    """The replicates are independent outbreaks of the scenario, whatever their outcome."""
    which = case.point.result.which
    if which is Replicates.CHOSEN:
        return "The replicates are a selection, perhaps by outcome. Validate the whole run."
    if which is Replicates.JOINED and case.fixed:
        return "Each of the joined runs has its own fixed people. Validate them one by one."
    return ""


def has_first_cases(case: ValidationCase) -> str:
    """There is an outbreak at all."""
    scenario = case.scenario
    imported = scenario.imports and scenario.imports.rate and imports_end(scenario)
    return "" if scenario.population.initial_infectious or imported else "There are no first cases."


def has_curves(case: ValidationCase) -> str:
    """The result has curves over time."""
    return "" if case.timed else "The result holds final sizes alone."


def even_grid(case: ValidationCase) -> str:
    """The curves can be integrated from the start."""
    times, steps = case.times, np.diff(case.times)
    if times[0] > 0 or np.ptp(steps) > 1e-6 * steps[0]:
        return "The grid is not an even one from time 0."
    if times.size < 9 or steps[0] > 2 * case.scenario.disease.infectious_period:
        return TOO_COARSE
    return ""


def all_groups(case: ValidationCase) -> str:
    """The result holds its groups."""
    whole = case.point.result.groups or not case.scenario.groups
    return "" if whole else "The dataset is a selection of the groups."


def fresh_people(case: ValidationCase) -> str:
    """Each replicate's people are drawn anew."""
    is_drawn = case.fixed and case.point.result.stochastic
    return "For such a scenario, this is checked for fresh people alone." * is_drawn
