"""Exact outbreaks among fresh people, who are not drawn unless they are infected."""

from collections.abc import Iterator

from hetabm_kernels.people.window import Traits, nobody

from ..continuum.run_defaults import Forecast
from ..input_limits import INDIVIDUALS
from ..model.model import Model
from ..model.properties import Property
from .base import Engine, Memory
from .marginal_tables import marginal_tables
from .sellke import Sellke, needs_queue

_FIRST_CAPACITY = 4096  # it grows with the number infected at once
_EVENTS_PER_CAPACITY = 64  # that the calendar queue can hold
_FORECAST_FROM = 10**7  # people, below which memory for them all is not worth a forecast


class Marginal(Sellke):
    """Sellke's loops, over thresholds that come from L(φ)."""

    omitted = ("mean_susceptibility", "order")

    @classmethod
    def general(cls) -> type[Engine]:
        return cls

    @classmethod
    def follows_people(cls, model: Model) -> bool:
        return False

    @classmethod
    def obstacles(cls, model: Model) -> Iterator[str]:
        if model.traits.is_listed:
            yield "take listed people, only people drawn anew from a distribution"
        if not model.independent_people:
            yield 'keep the same people in each replicate (population.sampling = "fixed")'
        if model.traits.correlation:
            yield "take infectiousness.correlation, only a power or a δ that is independent of ε"
        if model.run.snapshots:
            yield "take run.snapshots, as it never draws those who are still susceptible"
        if model.size > INDIVIDUALS:
            yield f"follow the events of over {INDIVIDUALS:,} people (population.size)"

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

    def _new_traits(self) -> Traits:
        traits = nobody(self.model.size)
        if self.model.alike:
            return traits
        tables = marginal_tables(self.model)
        return traits._replace(marginal=tables._replace(classes=tables.classes.copy()))

    def _usual_capacity(self) -> int:
        return min(self.model.size, _FIRST_CAPACITY) | 7

    def _queue_capacity(self, capacity: int) -> int:
        return min(super()._queue_capacity(capacity), _EVENTS_PER_CAPACITY * capacity)


ENGINE = Marginal
