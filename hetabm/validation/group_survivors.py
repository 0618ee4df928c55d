"""Each group's sculpting: the checks of `survivors`, on the group as a population of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import Floats
from ..continuum.course import has_course
from ..continuum.group_course import follow_groups
from ..results.reader import Point
from ..scenario import Scenario
from ..scenario.scenario import unchecked
from .case import ValidationCase
from .findings import Check
from .survivors import check_survivors

NAMES = ("each group's sculpting",)
_CURVES = ("susceptible", "progress", "mean_susceptibility", "order")
_MOST_REPLICATES = 50_000


@dataclass
class _OneGroup(ValidationCase):
    """Its ε is that before its multiplier, and its progress has the multiplier instead."""

    own: Scenario
    reached: float

    @property
    def scenario(self) -> Scenario:
        return self.own

    @property
    def final_progress(self) -> float:
        return self.reached


def _final_progress(case: ValidationCase) -> Floats:
    limit = case.group_limit
    if not case.scenario.contact:
        return limit.final_progress(limit.first_share)
    most = np.inf if has_course(case.scenario) else 8
    return follow_groups(limit, np.empty(0), 1e-6, most).series["final_progress_by_group"]


def _two_moments(case: ValidationCase, halfway: Floats) -> dict[str, NDArray[Any]]:
    """Replicate × (when its progress passed halfway, the grid's end) × examined group."""
    groups, parts = case.examined_groups, list[dict[str, NDArray[Any]]]()
    for block in case.point.blocks(*(f"{name}_by_group" for name in _CURVES), "duration"):
        curves = {name: block[f"{name}_by_group"][..., groups] for name in _CURVES}
        passed = curves["progress"] >= halfway[groups]
        first = np.where(passed[:, -1], passed.argmax(axis=1), passed.shape[1] - 1)
        points = np.stack([first, np.full_like(first, passed.shape[1] - 1)], axis=1)
        states = {name: np.take_along_axis(own, points, axis=1) for name, own in curves.items()}
        parts.append({**states, "duration": block["duration"]})
        if len(parts) * len(parts[0]["duration"]) >= _MOST_REPLICATES:
            break
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _scenario_of(case: ValidationCase, group: int) -> Scenario:
    scenario, makeup = case.scenario, case.group_limit.structure.makeups[group]
    people = {
        "size": makeup.size,
        "initial_infectious": makeup.size * case.group_limit.first_share,
    }
    own = scenario.groups.distributions if scenario.groups else {}
    return unchecked(
        scenario,
        groups=None,
        population=scenario.population.model_copy(update=people),
        susceptibility=own.get(case.point.result.groups[group], scenario.susceptibility),
        vaccination=scenario.vaccination
        and makeup.traits.vaccine
        and scenario.vaccination.model_copy(update={"coverage": makeup.traits.vaccine.coverage}),
    )


def check_group_survivors(case: ValidationCase) -> Iterator[Check]:
    """They hold at any N here too, as a threshold matters only once its group has passed it."""
    final, point = _final_progress(case), case.point
    states = _two_moments(case, final / 2)
    for place, group in enumerate(case.examined_groups):
        scale = case.group_limit.structure.susceptibility[group]
        own = {name: states[name][..., place] for name in _CURVES} | {
            "duration": states["duration"]
        }
        own["progress"] = own["progress"] * scale
        own["mean_susceptibility"] = own["mean_susceptibility"] / (scale or 1)
        view = Point(point.result, point.labels, lambda name, rows, own=own: own[name][rows])
        alone = _OneGroup(
            view, None, False, "", None, _scenario_of(case, group), scale * final[group]
        )
        for check in check_survivors(alone):
            yield replace(check, name=f"{check.name}, in {point.result.groups[group]}")
