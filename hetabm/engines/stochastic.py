"""The bridge between a scenario and the stochastic kernels: people in, a record out."""

import threading
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetabm_kernels.outbreak.event_log import EventLog
from hetabm_kernels.outbreak.model import Contact, Model
from hetabm_kernels.outbreak.record import Record
from hetabm_kernels.people import snapshots
from hetabm_kernels.people.rejection import INDEX_STRIDE, fill_index
from hetabm_kernels.people.window import Permutation, Traits, new_permutation, nobody, usual_room
from hetabm_kernels.random_numbers.streams import Stream, new_stream

from ..errors import amount
from ..input_limits import INDIVIDUALS
from ..population.disease import contact_segments, pair_rate
from ..population.makeup import coupling, makeup_of
from ..scenario import Scenario
from .base import Batch, Engine, Memory
from .batches import name_variables, new_batch, record_of
from .horizon import horizon
from .sampling import Sampler, bytes_to_draw
from .seeds import Keys

FRESH_AT_ONCE = 1 << 19  # people drawn ahead: enough to hide the cost of a call
_INDEXED_FROM = 512  # fewer people are sorted as quickly as they are sampled by rejection


@dataclass
class Workspace:
    """One thread's scratch."""

    permutation: Permutation
    stream: Stream
    room: int  # the longest window
    own: Any  # whatever else the engine's kernel takes


def make_model(scenario: Scenario, mean_product: float) -> Model:
    """The kernels' view of the disease, for people with this E[εδ]."""
    population, disease = scenario.population, scenario.disease
    return Model(
        population.size,
        int(population.initial_infectious),
        pair_rate(scenario, mean_product),
        disease.latent_period,
        disease.latent_shape,
        disease.infectious_period,
        disease.infectious_shape,
        Contact(*contact_segments(scenario)),
    )


def is_plain(scenario: Scenario) -> bool:
    """Whether this is the paper's SIR, which the exact engines have a tuned loop for."""
    disease = scenario.disease
    extended = makeup_of(scenario).has_infectiousness or scenario.contact or disease.latent_period
    return disease.infectious_shape == 1 and not extended


class Stochastic(Engine):
    """An engine whose kernel takes a permutation and fills a record."""

    def __init__(self, scenario: Scenario, keys: Keys, stop: NDArray[np.uint8]) -> None:
        super().__init__(scenario, keys, stop)
        self._local = threading.local()
        self._shared: Traits | None = None
        self._horizon = 0.0
        self.log: EventLog | None = None  # that the kernel is to keep
        if self.draws_people(scenario):
            self._sampler, self._horizon = Sampler(self.makeup), horizon(scenario)
            if self.makeup.same_people:
                self._shared = self._draw_shared()
        self._draws_each_time = self.draws_people(scenario) and self._shared is None
        self.model = make_model(scenario, self._coupling())

    @classmethod
    def follows_people(cls, scenario: Scenario) -> bool:
        """Whether its work grows with the number of people."""
        return True

    @classmethod
    def draws_people(cls, scenario: Scenario) -> bool:
        """Whether it holds each person's ε."""
        return cls.follows_people(scenario) and not makeup_of(scenario).alike

    @classmethod
    def bytes_per_person(cls, scenario: Scenario) -> float:
        """What a worker needs for each person, besides their traits and their row in a bucket."""
        return 0.0

    @classmethod
    def obstacles(cls, scenario: Scenario) -> Iterator[str]:
        size = scenario.population.size
        if cls.follows_people(scenario) and size > INDIVIDUALS:
            yield (
                f"follow {size:,} people one by one (population.size): unequal people would take "
                f"{amount(26 * size)} of memory, and the limit is {INDIVIDUALS:,} people. "
                'tau_leap can over bins, as with run.binning = "gauss" and run.bins = 32'
            )

    @classmethod
    def memory(cls, scenario: Scenario) -> Memory:
        size = scenario.population.size
        own = cls.bytes_per_person(scenario) * size
        if not cls.draws_people(scenario):
            return Memory(0, own)
        kept, drawing = bytes_to_draw((makeup := makeup_of(scenario)).traits)
        own += (kept + 9.5) * size + 8 * scenario.population.initial_infectious
        if makeup.same_people:
            return Memory((kept + 0.5) * size, max(own, drawing * size))
        return Memory(0, own + (kept + drawing) * max(size, FRESH_AT_ONCE))

    @classmethod
    def seconds(cls, scenario: Scenario) -> float:
        people, margin = float(scenario.population.size), 1 - scenario.disease.r0
        by_rejection = margin > 0 and makeup_of(scenario).same_people and not scenario.contact
        if by_rejection:
            people = min(people, 1000 * scenario.population.initial_infectious / margin)
        return 5e-6 + people * (15e-9 if is_plain(scenario) else 60e-9)

    def _coupling(self) -> float:
        return coupling(self.scenario)

    @abstractmethod
    def _scratch(self, room: int) -> Any:
        """What the kernel needs besides a permutation and a stream, for windows of this length."""

    @abstractmethod
    def _simulate(self, space: Workspace, batch: Batch, first: int) -> int:
        """Fill a batch. Returns the room that its own scratch turned out to lack, or 0."""

    def _draw_shared(self) -> Traits:
        susceptibility, infectiousness = self._sampler.new_arrays(1)
        self._sampler.draw(self.keys.fixed_people, 0, susceptibility, infectiousness)
        size = self.scenario.population.size
        index = np.empty(-(-size // INDEX_STRIDE) if size >= _INDEXED_FROM else 0)
        squares = fill_index(susceptibility[0], index) if index.size else 0.0
        return Traits(size, susceptibility, infectiousness, index, squares)

    def _own_traits(self) -> Traits:
        """Those for one thread: the shared people, room for fresh ones, or no array at all."""
        size = self.makeup.size
        if not self._draws_each_time:
            return self._shared or nobody(size)
        rows = min(max(1, FRESH_AT_ONCE // size), self.scenario.run.replicates)
        return Traits(size, *self._sampler.new_arrays(rows), np.empty(0), 0.0)

    def _usual_room(self) -> int:
        size = self.makeup.size
        return usual_room(size if self.draws_people(self.scenario) else min(size, 10**8))

    def _workspace(self, room: int = 0) -> Workspace:
        """This thread's, made anew if more room is asked for."""
        space: Workspace | None = getattr(self._local, "space", None)
        if space is None or room:
            traits = space.permutation.traits if space else self._own_traits()
            room = room or self._usual_room()
            found = new_permutation(traits, self.model.first_cases, room, self._horizon, self.stop)
            space = self._local.space = Workspace(found, new_stream(), room, self._scratch(room))
        return space

    def _new_batch(self, count: int) -> Batch:
        return new_batch(self.scenario, count)

    def record(self, batch: Batch) -> Record:
        """The kernels' view of a batch."""
        if self.log:
            self.log.state["count"] = 0
        return record_of(self.scenario, batch)._replace(log=self.log)

    def _fill(self, batch: Batch, first: int) -> None:
        """Fill a batch that is small enough for its fresh people to be drawn at once."""
        space, count = self._workspace(), len(batch["final_size"])
        if self._draws_each_time:
            people = space.permutation.traits
            traits = people.susceptibility[:count], people.infectiousness[:count]
            self._sampler.draw(self.keys.replicates, first, *traits)
        while not self.stop[0]:
            lacking = self._simulate(space, batch, first)
            if self.scenario.run.snapshots and self.follows_people(self.scenario) and not lacking:
                marked = batch["left_at_mark"], batch["snapshot_counts"]
                cases, key = self.model.first_cases, self.keys.replicates
                snapshots.replay(space.permutation, cases, *marked, key, first)
            lacking = max(lacking, int(space.permutation.state["room_needed"][0]))
            if not lacking:
                return
            # Room changes no random number, so the batch is simply run again with more.
            space = self._workspace(max(lacking + lacking // 8, 2 * space.room))
            if self.scenario.run.snapshots:
                batch["left_at_mark"][:], batch["snapshot_counts"][:] = -1, np.nan

    @property
    def last_people(self) -> Permutation:
        """The scratch of this thread's last batch, with its people."""
        return self._workspace().permutation

    def run(self, first: int, count: int) -> Batch:
        batch = self._new_batch(count)
        people = self._workspace().permutation.traits
        rows = people.susceptibility.shape[0] if self._draws_each_time else count
        for start in range(0, count, rows):
            self._fill(
                {name: part[start : start + rows] for name, part in batch.items()}, first + start
            )
        if self.timed:
            name_variables(self.scenario, batch)
        return batch
