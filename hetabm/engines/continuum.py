"""The analytic answer, as an engine."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from ..continuum.course import DEFAULT_TOLERANCE
from ..continuum.either import course_of, limit_of
from ..model.run import time_grid
from ..scenario import Scenario
from ..scenario.in_use import WITH_GROUPS
from .base import Batch, Engine, Memory
from .obstacles import stage_obstacles
from .series import count_events


class Continuum(Engine):
    """The paper's two equations."""

    stochastic = compiled = False
    options = WITH_GROUPS
    defaults: ClassVar[dict[str, Any]] = {"tolerance": DEFAULT_TOLERANCE}

    @classmethod
    def obstacles(cls, scenario: Scenario) -> Iterator[str]:
        yield from stage_obstacles(scenario, steps_in_time=False)
        if scenario.run.snapshots:
            yield "take run.snapshots, as it has no people or bins to count"

    @classmethod
    def memory(cls, scenario: Scenario) -> Memory:
        return Memory(0, 0)

    def run(self, first: int, count: int) -> Batch:
        scenario = self.scenario
        tolerance = scenario.run.tolerance or DEFAULT_TOLERANCE
        course = course_of(limit_of(scenario), time_grid(scenario.run), tolerance)
        batch = {name: values[None] for name, values in course.series.items()}
        for name in ("final_size", "peak_infectious", "peak_time", "duration"):
            batch[name] = np.array([getattr(course, name)], dtype=float)
        return {**batch, "events": count_events(scenario, batch["final_size"])}


ENGINE = Continuum
