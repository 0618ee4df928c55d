"""Exact outbreaks among fresh people, who are not drawn unless they are infected."""

from collections.abc import Iterator

from hetabm_kernels.people.window import Traits, nobody

from .. import input_limits
from ..continuum.run_defaults import Forecast
from ..population.makeup import makeup_of
from ..scenario import Scenario, model_of
from .base import Memory
from .marginal_tables import marginal_tables
from .sellke import Sellke, merges

_ROOM = 4096  # at first; it grows with the number infected at once
_EVENTS_PER_ROOM = 64  # that the calendar queue can hold
_FORECAST_FROM = 10**7  # people, below which memory for them all is not worth a forecast


class Marginal(Sellke):
    """Sellke's loops, over thresholds that come from L(φ)."""

    omitted = ("mean_susceptibility", "order")

    @classmethod
    def follows_people(cls, scenario: Scenario) -> bool:
        return False

    @classmethod
    def obstacles(cls, scenario: Scenario) -> Iterator[str]:
        makeup, size = makeup_of(scenario), scenario.population.size
        if makeup.listed:
            yield "take listed people, only people drawn anew from a distribution"
        if not makeup.independent_people:
            yield 'keep the same people in each replicate (population.sampling = "fixed")'
        if makeup.group.correlation:
            yield "take infectiousness.correlation, only a power or a δ that is independent of ε"
        if scenario.run.snapshots:
            yield "take run.snapshots, as it never draws those who are still susceptible"
        if size > input_limits.INDIVIDUALS:
            yield f"follow the events of over {input_limits.INDIVIDUALS:,} people (population.size)"

    @classmethod
    def memory(cls, scenario: Scenario) -> Memory:
        if merges(scenario):
            return Memory(0, 0)
        at_once = float(scenario.population.size)
        if at_once > _FORECAST_FROM:
            at_once = min(
                at_once, 2 * Forecast(model_of(scenario)).solution.trajectory.infected.max()
            )
        return Memory(0, cls.bytes_per_person(scenario) * at_once)

    @classmethod
    def seconds(cls, scenario: Scenario) -> float:
        population, margin = scenario.population, 1 - scenario.disease.r0
        cases = float(population.size)
        if margin > 0 and not scenario.contact:
            cases = min(cases, population.initial_infectious / margin)
        return 5e-6 + cases * (8e-9 if merges(scenario) else 60e-9)

    def _own_traits(self) -> Traits:
        traits = nobody(self.makeup.size)
        if self.makeup.alike:
            return traits
        tables = marginal_tables(self.scenario)
        return traits._replace(marginal=tables._replace(classes=tables.classes.copy()))

    def _usual_room(self) -> int:
        return min(self.makeup.size, _ROOM) | 7

    def _queue_capacity(self, room: int) -> int:
        return min(super()._queue_capacity(room), _EVENTS_PER_ROOM * room)


ENGINE = Marginal
