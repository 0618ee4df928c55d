"""The analytic answer, as an engine."""

from collections.abc import Iterator

import numpy as np

from ..continuum.mean_field import MeanField
from ..continuum.solution import DEFAULT_TOLERANCE, solve
from ..model.census import PROTECTED_SO_FAR
from ..model.cohorts import fine_rule, protected_cases
from ..model.model import Model
from ..model.properties import Property
from ..model.run import time_grid
from .base import Batch, Engine, Memory, count_events, stage_obstacles


class Continuum(Engine):
    """The paper's equations, solved for a large population."""

    stochastic = compiled = False
    needs = Property.FIRST_WAVE
    tolerance = DEFAULT_TOLERANCE

    @classmethod
    def obstacles(cls, model: Model) -> Iterator[str]:
        yield from stage_obstacles(model.stages, steps_in_time=False)
        if model.run.snapshots:
            yield "take run.snapshots, as it has no people or bins to count"

    @classmethod
    def memory(cls, model: Model) -> Memory:
        return Memory(0, 0)

    def run(self, first: int, count: int) -> Batch:
        model, tolerance = self.model, self.model.run.tolerance or DEFAULT_TOLERANCE
        solution = solve(MeanField(model), time_grid(model.run), tolerance)
        batch = {name: values[None] for name, values in solution.variables.items()}
        if model.counts_protected:
            made = np.vstack([batch["progress_by_group"][0], solution.final_progress])
            batch[PROTECTED_SO_FAR] = protected_cases(model, fine_rule, made)[None]
        return batch | {"events": count_events(model, batch["final_size"])}


ENGINE = Continuum
