"""The exact direct method, person by person."""

from collections.abc import Iterator
from typing import Any

from hetabm_kernels.compiler.arrays import aligned
from hetabm_kernels.exact import gillespie

from ..model.model import Model
from .base import Batch, Engine, stage_obstacles
from .general import General
from .ordered import Eventwise, Workspace, is_plain, new_case_list


class Gillespie(Eventwise):
    """Gillespie's loops, for periods that are chains of exponential stages."""

    @classmethod
    def for_model(cls, model: Model) -> type[Engine]:
        return cls if model.has(cls.needs) and not model.paired else General

    @classmethod
    def obstacles(cls, model: Model) -> Iterator[str]:
        yield from stage_obstacles(model.stages, steps_in_time=False)
        yield from super().obstacles(model)

    @classmethod
    def bytes_per_person(cls, model: Model) -> float:
        return 8.0 if model.has_infectiousness else 0.0

    def _further_scratch(self, capacity: int) -> Any:
        model = self.model
        if is_plain(model):
            return aligned(2, capacity + 1)
        return new_case_list(model.stages, model.size + 1 if model.has_infectiousness else 0)

    def _call_kernel(self, space: Workspace, batch: Batch, first: int) -> int:
        kernel = gillespie.run_plain if is_plain(self.model) else gillespie.run_staged
        kernel(self.parameters, *space, self._record(batch, first))
        return 0


ENGINE = Gillespie
