"""The exact method of personal thresholds."""

from typing import Any

from hetabm_kernels.exact import sellke
from hetabm_kernels.outbreak.cases import INFECTED, ONSET, RECOVERED, new_case_table

from ..base.checks import Floats
from ..model.model import Model
from .base import Batch, Engine
from .general import General
from .ordered import Eventwise, Workspace, is_plain
from .stochastic import events_per_case, new_schedule


def needs_queue(model: Model) -> bool:
    """Return whether events have to be planned. The plain loop tells time by progress instead."""
    return not (is_plain(model) and model.r0 > 0)


class Sellke(Eventwise):
    """Sellke's loops, for periods of any shape."""

    @classmethod
    def for_model(cls, model: Model) -> type[Engine]:
        return cls if model.has(cls.needs) and not model.paired else General

    @classmethod
    def bytes_per_person(cls, model: Model) -> float:
        return 17.0 * events_per_case(model) * needs_queue(model)

    def _queue_capacity(self, capacity: int) -> int:
        """Return how many future events the queue must hold at once."""
        return self.model.size * events_per_case(self.model)

    def _further_scratch(self, capacity: int) -> Any:
        if needs_queue(self.model):
            return new_schedule(self.model, self._queue_capacity(capacity), capacity)
        return None

    def _call_kernel(self, space: Workspace, batch: Batch, first: int) -> int:
        record = self._record(batch, first)
        if space.further is None:
            sellke.run_plain(self.parameters, space.permutation, space.stream, record)
            return 0
        sellke.run_scheduled(self.parameters, *space, record)
        return int(space.further.queue.state["capacity_needed"][0])

    def list_cases(self, replicate: int, most: int) -> tuple[Batch, Floats | None]:
        if not needs_queue(self.model):
            return super().list_cases(replicate, most)
        batch, times = self._run_logged(replicate, most)  # this loop logs each case's three times
        if times is None:
            return batch, None
        table = new_case_table(len(times))
        table[:, [INFECTED, ONSET, RECOVERED]] = times
        return batch, self._with_people(replicate, table)


ENGINE = Sellke
