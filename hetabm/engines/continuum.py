"""The analytic answer, as an engine."""

from collections.abc import Iterator
from typing import Any, ClassVar

from ..continuum.mean_field import MeanField
from ..continuum.solution import DEFAULT_TOLERANCE, solve
from ..model.run import time_grid
from ..scenario import Scenario, model_of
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
        model = model_of(self.scenario)
        tolerance = model.run.tolerance or DEFAULT_TOLERANCE
        variables = solve(MeanField(model), time_grid(model.run), tolerance).variables
        batch = {name: values[None] for name, values in variables.items()}
        return {**batch, "events": count_events(self.scenario, batch["final_size"])}


ENGINE = Continuum
