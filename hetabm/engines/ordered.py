"""The base of the engines whose people fall in one order, and the listing of their cases."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetabm_kernels.exact.case_list import CaseList
from hetabm_kernels.exact.listing import list_people, time_cases
from hetabm_kernels.outbreak import cases as column
from hetabm_kernels.outbreak.cases import EventLog, new_event_log
from hetabm_kernels.outbreak.record import Record
from hetabm_kernels.people import snapshots
from hetabm_kernels.people.rejection import with_index
from hetabm_kernels.people.window import (
    Permutation,
    TraitRows,
    new_permutation,
    nobody,
    usual_capacity,
)
from hetabm_kernels.random_numbers.streams import Stream, new_stream

from ..base.checks import Floats
from ..base.errors import amount
from ..base.input_limits import INDIVIDUALS
from ..distributions.laws.law import Law
from ..distributions.laws.quadrature import Quadrature
from ..model.census import PROTECTED_SO_FAR
from ..model.model import Model, Stages
from ..model.properties import Property
from ..model.quadrature import coupling_of, dense_quadrature
from .base import Batch, Memory
from .sampling import (
    Sampler,
    bytes_to_draw,
    numbering_generator,
    person_numbers,
    put_in_strata,
    uniform_values,
)
from .seeds import Keys
from .stochastic import FRESH_AT_ONCE, Stochastic

_INDEXED_FROM = 512  # fewer people are sorted as quickly as they are sampled by rejection
_LUCK = 3.0  # the standard deviations of chance that a horizon allows for


class Workspace(NamedTuple):
    """The scratch of one thread that runs outbreaks with one order of infection."""

    permutation: Permutation
    stream: Stream
    further: Any  # whatever else the engine's kernel takes


def is_plain(model: Model) -> bool:
    """Return whether a model is the paper's SIR, for which the exact engines have a tuned loop."""
    is_simple = model.stages.infectious_shape == 1 and not model.stages.latent_period
    return is_simple and not model.has_infectiousness and model.has(Property.STEADY_CONTACT)


def horizon(model: Model) -> float:
    """Return a progress that few outbreaks pass. It saves work, and changes no outbreak's law.

    It is the final φ if contact were always at its highest, and the cases were lucky in their
    number and their periods: φ = gain · (seeds + luck + E[δ (1 − e^(−εφ))]). Newton's method comes
    to it from above.
    """
    traits, by_period = model.traits, 1 + 1 / model.stages.infectious_shape
    loads: Law = traits.susceptibility  # the law of ε weighted by δ,
    squares, square = loads, 1.0  # and by δ², whose mean this is
    if not traits.is_plain:
        values, deltas, weights, _ = dense_quadrature(traits)
        loads, squares = (Quadrature(values, weights * deltas**power) for power in (1, 2))
        square = float(weights @ deltas**2)
    gain = model.r0 / coupling_of(traits) * model.timeline.contact.highest
    progress = gain * (2 + _LUCK * math.sqrt(by_period * square / model.size))
    for _ in range(20):
        load, slope = loads.wave(progress)
        spread = square * squares.wave(progress)[0] if traits.has_infectiousness else load
        luck = _LUCK * math.sqrt(max(by_period * spread - load**2, 0) / model.size)
        excess = progress - gain * (model.first_cases / model.size + luck + load)
        if not excess > 1e-2 * gain * luck + 1e-12 * progress:
            break
        progress -= excess / (1 - gain * slope)
    return progress


def new_case_list(stages: Stages, capacity: int) -> CaseList:
    """Make a list of the cases in each stage, which can hold so many values of δ."""
    counts = stages.infectious_shape, stages.latent_shape if stages.latent_period else 1
    return CaseList(np.empty(capacity), *(np.empty(int(count) - 1, np.int64) for count in counts))


class Ordered(Stochastic[Workspace]):
    """An engine whose kernel takes its people from a permutation."""

    def __init__(self, model: Model, keys: Keys, stop: NDArray[np.uint8]) -> None:
        super().__init__(model, keys, stop)
        self._shared: TraitRows | None = None
        self._horizon = 0.0
        if self.draws_people(model):
            self._sampler, self._horizon = Sampler(model.group), horizon(model)
            self._shared = self._draw_shared() if model.same_people else None
        self._draws_each_time = self.draws_people(model) and self._shared is None

    @classmethod
    def follows_people(cls, model: Model) -> bool:
        """Return whether its work grows with the number of people."""
        return True

    @classmethod
    def draws_people(cls, model: Model) -> bool:
        """Return whether it holds each person's ε."""
        return cls.follows_people(model) and not model.alike

    @classmethod
    def bytes_per_person(cls, model: Model) -> float:
        """Return what a worker needs for each person, besides their traits and their bucket."""
        return 0.0

    @classmethod
    def obstacles(cls, model: Model) -> Iterator[str]:
        if cls.follows_people(model) and (size := model.size) > INDIVIDUALS:
            yield (
                f"follow {size:,} people one by one (population.size): unequal people would take "
                f"{amount(26 * size)} of memory, and the limit is {INDIVIDUALS:,} people"
            )

    @classmethod
    def memory(cls, model: Model) -> Memory:
        size, each_worker = model.size, cls.bytes_per_person(model) * model.size
        if not cls.draws_people(model):
            return Memory(0, each_worker)
        kept, drawing = bytes_to_draw(model.traits)
        each_worker += (kept + 9.5) * size + 8 * model.first_cases
        if model.same_people:
            return Memory((kept + 0.5) * size, max(each_worker, drawing * size))
        return Memory(0, each_worker + (kept + drawing) * max(size, FRESH_AT_ONCE))

    @classmethod
    def seconds(cls, model: Model) -> float:
        people, margin = float(model.size), 1 - model.r0
        if margin > 0 and model.same_people and model.has(Property.STEADY_CONTACT):
            people = min(people, 1000 * model.first_cases / margin)  # it is done by rejection
        return 5e-6 + people * (15e-9 if is_plain(model) else 60e-9)

    @abstractmethod
    def _further_scratch(self, capacity: int) -> Any:
        """Make what the kernel needs besides a permutation and a stream, for such long windows."""

    @abstractmethod
    def _call_kernel(self, space: Workspace, batch: Batch, first: int) -> int:
        """Fill a batch, and return the capacity that the further scratch lacked, or 0."""

    def _draw_shared(self, *numbers: Floats) -> TraitRows:
        """Draw the people of every replicate, and put them and their numbers in strata."""
        susceptibility, infectiousness = self._sampler.new_arrays(1)
        self._sampler.draw(self.keys.fixed_people, 0, susceptibility, infectiousness)
        put_in_strata(susceptibility[0], infectiousness[0], *numbers)
        traits = TraitRows(self.model.size, susceptibility, infectiousness)
        return with_index(traits) if traits.size >= _INDEXED_FROM else traits

    def _new_traits(self) -> TraitRows:
        """Return one thread's people: the shared ones, arrays for fresh ones, or no arrays."""
        if rows := self._rows_at_once():
            return TraitRows(self.model.size, *self._sampler.new_arrays(rows))
        return self._shared or nobody(self.model.size)

    def _rows_at_once(self) -> int | None:
        if self.model.counts_protected and self._draws_each_time:
            return 1  # as their order is gone through again
        rows = min(max(1, FRESH_AT_ONCE // self.model.size), self.model.run.replicates)
        return rows if self._draws_each_time else None

    def _usual_capacity(self) -> int:
        size = self.model.size
        return usual_capacity(size if self.draws_people(self.model) else min(size, 10**8))

    def _new_scratch(self, capacity: int) -> Workspace:
        if not hasattr(self.local, "traits"):
            self.local.traits = self._new_traits()
        traits, first_cases = self.local.traits, int(self.model.first_cases)
        permutation = new_permutation(traits, first_cases, capacity, self._horizon, self.stop)
        return Workspace(permutation, new_stream(), self._further_scratch(capacity))

    def _simulate(self, scratch: Workspace, batch: Batch, first: int) -> int:
        permutation, key, rows = scratch.permutation, self.keys.replicates, len(batch["final_size"])
        if self._draws_each_time:
            people = permutation.traits
            self._sampler.draw(
                key, first, people.susceptibility[:rows], people.infectiousness[:rows]
            )
        lacking = self._call_kernel(scratch, batch, first)
        if self.model.run.snapshots and self.follows_people(self.model) and not lacking:
            marked = batch["left_at_mark"], batch["snapshot_counts"]
            snapshots.replay(permutation, self.parameters.first_cases, *marked, key, first)
        lacking = max(lacking, int(permutation.state["capacity_needed"][0]))
        if self.model.counts_protected and self.follows_people(self.model) and not lacking:
            for row in range(rows):
                self._count_protected(batch, row, first + row)
        return lacking

    def _marks(self, key: int, replicate: int) -> Floats:
        """Return 1 for each person whom a vaccine protects, in the order of their drawing."""
        born, infectiousness = self._sampler.new_arrays(1)
        self._sampler.draw_unvaccinated(key, replicate, born, infectiousness)
        return np.asarray(self._sampler.protected(key, replicate, born)[0], float)

    @cached_property
    def _shared_marks(self) -> Floats:
        self._draw_shared(marks := self._marks(self.keys.fixed_people, 0))
        return marks

    def _count_protected(self, batch: Batch, row: int, replicate: int) -> None:
        """Count the protected among one outbreak's cases, by going through its order again."""
        marks = self._shared_marks if self._shared else self._marks(self.keys.replicates, replicate)
        cases = np.append(self.model.size - batch["counts"][row, 0], batch["final_size"][row])
        so_far = np.append(0, np.cumsum(marks[self._first_infected(replicate, cases[-1])]))
        batch[PROTECTED_SO_FAR][row, :, 0] = so_far[cases]

    def _first_infected(self, replicate: int, count: int) -> NDArray[np.int64]:
        """Return where the first so many to be infected stand in this thread's arrays."""
        size, key, traits = self.model.size, self.keys.replicates, self.local.traits
        numbered = np.arange(float(size))[None]
        traits = traits._replace(susceptibility=traits.susceptibility[:1], infectiousness=numbered)
        first_cases, places = self.parameters.first_cases, np.empty(count)
        permutation = new_permutation(traits, first_cases, size | 7, self._horizon, self.stop)
        list_people(permutation, first_cases, key, replicate, places)
        return places.astype(np.int64)


class Eventwise(Ordered):
    """Such an engine that takes each event in turn, and so can list an outbreak's cases."""

    _log: EventLog | None = None  # that the kernel is to keep

    def _kind_of_scratch(self) -> object:
        model = self.model
        people = model.size, model.alike, model.has_infectiousness, self._rows_at_once()
        return type(self), people, model.first_cases, model.stages, is_plain(model), model.r0 > 0

    def _adapted(self, scratch: Workspace) -> Workspace:
        if not self._draws_each_time:
            self.local.traits = self._new_traits()
        permutation = scratch.permutation._replace(traits=self.local.traits, horizon=self._horizon)
        return Workspace(permutation, scratch.stream, scratch.further)

    def _record(self, batch: Batch, first: int) -> Record:
        if not self._log:
            return super()._record(batch, first)
        self._log.state["count"] = 0
        return super()._record(batch, first)._replace(log=self._log)

    def _with_people(self, replicate: int, table: Floats) -> Floats:
        """Add to a table of cases that has their times who each case was."""
        model, traits = self.model, self.local.traits
        table[:, [column.SUSCEPTIBILITY, column.INFECTIOUSNESS]] = 1.0
        table[:, [column.GROUP, column.SOURCE]] = 0
        table[: self.parameters.first_cases, column.SOURCE] = -1
        if not self.draws_people(model):
            generator = numbering_generator(self.keys, replicate)
            table[:, column.PERSON] = generator.choice(model.size, len(table), replace=False)
            return table
        places = self._first_infected(replicate, len(table))
        numbers = person_numbers(self.keys, replicate, model.groups)
        if self._shared:
            self._draw_shared(numbers)
        table[:, column.PERSON] = numbers[places]
        table[:, column.SUSCEPTIBILITY] = traits.susceptibility[0, places]
        if model.has_infectiousness:
            table[:, column.INFECTIOUSNESS] = traits.infectiousness[0, places]
        return table

    def _run_logged(self, replicate: int, most: int) -> tuple[Batch, Floats | None]:
        self._log = new_event_log(most)
        batch, count = self.run(replicate, 1), self._log.state["count"][0]
        return batch, self._log.rows[:count] if count <= most else None

    def list_cases(self, replicate: int, most: int) -> tuple[Batch, Floats | None]:
        """List the cases of a loop that logs each event."""
        stages = self.model.stages
        batch, events = self._run_logged(replicate, (1 + stages.rates()[0].size) * most)
        if events is None or batch["final_size"][0] > most:
            return batch, None
        if is_plain(self.model):  # its loop does not pick who recovers, since anyone is as likely
            events[:, 2] = uniform_values(self.keys, replicate, "recoveries", len(events))
        table = column.new_case_table(batch["final_size"][0])
        cases = new_case_list(stages, most + 1)
        time_cases(events, cases, self.parameters.first_cases, stages.latent_period > 0, table)
        return batch, self._with_people(replicate, table)
