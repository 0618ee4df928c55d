"""Exact final sizes, by generations."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from hetabm_kernels.compiler.arrays import aligned
from hetabm_kernels.exact import final_size

from ..distributions.laws.quadrature import Quadrature, shortest
from ..model.model import Model
from ..model.properties import Property
from ..model.quadrature import dense_quadrature
from .base import UNCOUNTED, Batch
from .ordered import Ordered, Workspace


class FinalSize(Ordered):
    """The engine that gives final sizes alone, and keeps no time."""

    timed = False
    needs = Property.ONE_ORDER

    @classmethod
    def follows_people(cls, model: Model) -> bool:
        return model.has_infectiousness or not model.independent_people

    @classmethod
    def obstacles(cls, model: Model) -> Iterator[str]:
        if option := model.option_against(Property.TIMELESS_SIZE):
            yield f"follow a [{option.name}] level, as it has no clock"
        if model.counts_protected:
            yield UNCOUNTED
        if model.run.snapshots:
            yield "take run.snapshots"
        yield from super().obstacles(model)

    @classmethod
    def seconds(cls, model: Model) -> float:
        return 0.5 * super().seconds(model) if cls.follows_people(model) else 4e-6

    @cached_property
    def _rule(self) -> Quadrature:
        """The population's quadrature rule, as short as it can be."""
        model, dense = self.model, dense_quadrature(self.model.traits)
        # Progress is r0 times the mean of N periods at most, and that is all but sure to be less.
        most = max(model.r0, 1.0) * (2 + 60 / (model.size * model.stages.infectious_shape))
        return shortest(Quadrature(dense.susceptibility, dense.weights), most)

    def _further_scratch(self, capacity: int) -> Any:
        if self.follows_people(self.model):
            return None
        rule = self._rule
        return final_size.Mixture(rule.values, rule.weights, aligned(2, rule.values.size))

    def _new_batch(self, count: int) -> Batch:
        return {"final_size": np.empty(count, np.int64)}

    def _call_kernel(self, space: Workspace, batch: Batch, first: int) -> int:
        output = batch["final_size"], self.keys.replicates, first
        if space.further is None:
            final_size.run_people(self.parameters, space.permutation, space.stream, *output)
        else:
            final_size.run_fresh(self.parameters, space.further, space.stream, self.stop, *output)
        return 0

    def _variables(self, batch: Batch) -> Batch:
        return batch


ENGINE = FinalSize
