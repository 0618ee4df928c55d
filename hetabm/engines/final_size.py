"""Exact final sizes, by generations."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from hetabm_kernels.compiler.arrays import aligned
from hetabm_kernels.exact import final_size

from ..laws.quadrature import Quadrature, shortest
from ..population.makeup import dense_rule, makeup_of
from ..scenario import Scenario
from .base import Batch
from .stochastic import Stochastic, Workspace


class FinalSize(Stochastic):
    """For final sizes alone."""

    timed = False

    @classmethod
    def follows_people(cls, scenario: Scenario) -> bool:
        makeup = makeup_of(scenario)
        return makeup.has_infectiousness or not makeup.independent_people

    @classmethod
    def obstacles(cls, scenario: Scenario) -> Iterator[str]:
        if scenario.contact:
            yield "follow a [contact] level, as it has no clock"
        if scenario.run.snapshots:
            yield "take run.snapshots"
        yield from super().obstacles(scenario)

    @classmethod
    def seconds(cls, scenario: Scenario) -> float:
        return 0.5 * super().seconds(scenario) if cls.follows_people(scenario) else 4e-6

    @cached_property
    def _rule(self) -> Quadrature:
        """The population's, as short as it can be."""
        joint, disease = dense_rule(self.scenario), self.scenario.disease
        dense = Quadrature(joint.susceptibility, joint.weights)
        # Progress is r0 times the mean of N periods at most, and that is all but sure to be less.
        periods = self.model.size * disease.infectious_shape
        most = max(disease.r0, 1.0) * (2 + 60 / periods)
        return shortest(dense, most)

    def _scratch(self, room: int) -> Any:
        if self.follows_people(self.scenario):
            return None
        rule = self._rule
        return final_size.Mixture(rule.values, rule.weights, aligned(2, rule.values.size))

    def _new_batch(self, count: int) -> Batch:
        return {"final_size": np.empty(count, np.int64)}

    def _simulate(self, space: Workspace, batch: Batch, first: int) -> int:
        place = batch["final_size"], self.keys.replicates, first
        if space.own is None:
            final_size.run_people(self.model, space.permutation, space.stream, *place)
        else:
            final_size.run_fresh(self.model, space.own, space.stream, self.stop, *place)
        return 0


ENGINE = FinalSize
