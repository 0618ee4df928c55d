"""The way in which `marginal` runs large outbreaks: their sure events are drawn in bulk."""

from collections.abc import Iterator
from functools import lru_cache

from hetabm_kernels.exact.bulk import loop
from hetabm_kernels.exact.bulk.state import BulkState, new_outbreak
from hetabm_kernels.random_numbers.streams import Stream, new_stream

from ..base.errors import RunError
from ..continuum.run_defaults import Forecast
from ..model.model import Model
from .base import UNCOUNTED, Batch, Memory
from .marginal_tables import bulk_tables
from .stochastic import Stochastic

FEWEST_SURE = 16.0  # events that a step must hold to be faster than taking them one by one
_SMALL = 10_000  # people, among whom few steps would hold as many


def undrawn_obstacles(model: Model) -> Iterator[str]:
    """Yield what calls for people who are drawn before they are infected."""
    if model.traits.is_listed:
        yield "take listed people, only people drawn anew from a distribution"
    if not model.independent_people:
        yield 'keep the same people in each replicate (population.sampling = "fixed")'
    if model.traits.correlation:
        yield "take infectiousness.correlation, only a power or a δ that is independent of ε"
    if model.counts_protected:
        yield UNCOUNTED
    if model.run.snapshots:
        yield "take run.snapshots, as it never draws those who are still susceptible"


@lru_cache(maxsize=1)
def _rough_outbreak(model: Model) -> tuple[float, float]:
    """Guess the cases of a major outbreak at the highest contact, and the most infected at once."""
    if model.size < _SMALL:
        return model.size, 0.0
    forecast, level = Forecast(model), model.timeline.contact.highest
    cases = model.size * forecast.final_size(model.first_share, level)
    reproduction = max(level * forecast.theory.initial_reproduction, 1)
    return cases, max(model.first_cases, 0.4 * cases * (1 - 1 / reproduction))


def seconds_per_case(model: Model) -> float:
    """Guess what a case costs. A step holds about X^(2/3) / 26 events if a stage holds X people."""
    rates, at_once = model.stages.rates()[0], _rough_outbreak(model)[1]
    flows, in_shortest = 1 + rates.size, at_once / rates.max() / (1 / rates).sum()
    in_steps = 26 * 130e-9 * flows / max(in_shortest, 1) ** (2 / 3)
    return float(flows * min(in_steps, 10e-9 + 3e-9 * flows))


class Bulk(Stochastic[tuple[BulkState, Stream]]):
    """Exact outbreaks among fresh people with δ = 1, whose periods are chains of stages."""

    omitted = ("mean_susceptibility", "order")

    @classmethod
    def obstacles(cls, model: Model) -> Iterator[str]:
        yield from undrawn_obstacles(model)
        if model.has_infectiousness:
            yield "take unequal infectiousness"
        if key := model.stages.unstaged_shape():
            yield f"take disease.{key} = {getattr(model.stages, key):.15g}"

    @classmethod
    def memory(cls, model: Model) -> Memory:
        return Memory(0, 2e5 * (2 + model.stages.rates()[0].size))

    @classmethod
    def seconds(cls, model: Model) -> float:
        return 5e-6 + _rough_outbreak(model)[0] * seconds_per_case(model)

    def _new_scratch(self, capacity: int) -> tuple[BulkState, Stream]:
        stages, tables = self.model.stages.rates(), bulk_tables(self.model)
        return new_outbreak(*stages, *tables, FEWEST_SURE, self.stop), new_stream()

    def _simulate(self, scratch: tuple[BulkState, Stream], batch: Batch, first: int) -> int:
        loop.run(self.parameters, *scratch, self._record(batch, first))
        if scratch[0].now["left_band"][0]:
            raise RunError(
                "An outbreak left the band within which the marginal engine is exact. The chance "
                "of that is below 1e-12, so it is likely a fault in hetabm. Please report it, with "
                "the scenario and its seed."
            )
        return 0
