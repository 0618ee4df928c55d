"""Exact outbreaks among fresh people, who are not drawn unless they are infected."""

from collections.abc import Iterator
from typing import Any

from hetabm_kernels.people.window import TraitRows, nobody

from ..base.input_limits import INDIVIDUALS
from ..continuum.run_defaults import Forecast
from ..model.model import Model
from ..model.properties import Property
from .base import Memory
from .bulk import Bulk, seconds_per_case, undrawn_obstacles
from .marginal_tables import marginal_tables
from .sellke import Sellke, needs_queue
from .stochastic import Stochastic, events_per_case

_FIRST_CAPACITY = 4096  # it grows with the number infected at once
_EVENTS_PER_CAPACITY = 64  # that the calendar queue can hold
_FORECAST_FROM = 10**7  # people, below which memory for them all is not worth a forecast


def _is_faster_in_bulk(model: Model) -> bool:
    """Return whether a case costs less in bulk than in Sellke's loops, as measured on one core."""
    planned = 40e-9 * events_per_case(model) if needs_queue(model) else 16e-9
    return seconds_per_case(model) < planned


class Marginal(Sellke):
    """Sellke's loops, over thresholds that come from L(φ). `Bulk` takes over where it is faster."""

    omitted = Bulk.omitted

    @classmethod
    def for_model(cls, model: Model) -> type[Stochastic[Any]]:
        if Bulk.refusal(model):
            return cls
        return Bulk if model.size > INDIVIDUALS or _is_faster_in_bulk(model) else cls

    @classmethod
    def follows_people(cls, model: Model) -> bool:
        return False

    @classmethod
    def obstacles(cls, model: Model) -> Iterator[str]:
        yield from undrawn_obstacles(model)
        if model.size > INDIVIDUALS:
            yield (
                f"{Bulk.refusal(model) or 'go event by event'} among over {INDIVIDUALS:,} people "
                "(population.size)"
            )

    @classmethod
    def memory(cls, model: Model) -> Memory:
        at_once = float(model.size)
        if needs_queue(model) and at_once > _FORECAST_FROM:
            at_once = min(at_once, 2 * Forecast(model).solution.trajectory.infected.max())
        return Memory(0, cls.bytes_per_person(model) * at_once)

    @classmethod
    def seconds(cls, model: Model) -> float:
        cases, margin = float(model.size), 1 - model.r0
        if margin > 0 and model.has(Property.STEADY_CONTACT):
            cases = min(cases, model.first_cases / margin)
        return 5e-6 + cases * (60e-9 if needs_queue(model) else 8e-9)

    def _new_traits(self) -> TraitRows:
        traits = nobody(self.model.size)
        return traits if self.model.alike else traits._replace(marginal=marginal_tables(self.model))

    def _usual_capacity(self) -> int:
        return min(self.model.size, _FIRST_CAPACITY) | 7

    def _queue_capacity(self, capacity: int) -> int:
        return min(super()._queue_capacity(capacity), _EVENTS_PER_CAPACITY * capacity)


ENGINE = Marginal
