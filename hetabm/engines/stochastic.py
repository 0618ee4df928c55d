"""The scaffold of every stochastic engine: batches, each thread's scratch, and trying again."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from hetabm_kernels.compiler.arrays import aligned
from hetabm_kernels.exact.periods import Schedule
from hetabm_kernels.numerics.calendar_queue import new_calendar_queue
from hetabm_kernels.outbreak import model as kernels
from hetabm_kernels.outbreak.record import GroupRecord, Record
from hetabm_kernels.people.snapshots import EDGES

from ..base.checks import Floats
from ..model.census import PROTECTED_SO_FAR, Census
from ..model.model import Model
from ..model.properties import Property
from ..model.quadrature import coupling_of
from ..model.run import time_grid
from ..model.start import Start
from .base import Batch, Engine, count_events
from .seeds import Keys

FRESH_AT_ONCE = 1 << 19  # people drawn ahead: enough to hide the cost of a call

_NEVER = np.array([np.inf])
_BY_GROUP = ("counts", "measures", "final_size")

Scratch = TypeVar("Scratch")


def kernel_model(model: Model, coupling: float) -> kernels.Epidemic:
    """Return the kernels' view of a model whose people have this E[εδ]."""
    stages = model.stages
    return kernels.Epidemic(
        model.size,
        int(model.first_cases),
        model.pair_rate(coupling),
        stages.latent_period,
        stages.latent_shape,
        stages.infectious_period,
        stages.infectious_shape,
        kernels.Segments(*model.timeline.contact),
    )


def events_per_case(model: Model) -> int:
    """Return how many events are planned for a case: its recovery, and perhaps its onset."""
    return 2 if model.stages.latent_period else 1


def new_schedule(model: Model, at_once: int, in_a_day: int) -> Schedule:
    """Make a queue for so many future events at once, and so many in one of its days."""
    period = max(model.stages.infectious_period, model.stages.latent_period)
    events = model.size * events_per_case(model)
    return Schedule(new_calendar_queue(events, at_once, period, in_a_day), aligned(2, 256))


def new_batch(model: Model, count: int, points: int) -> Batch:
    """Make the arrays that a kernel fills for so many replicates, at so many times."""
    marks = len(model.run.snapshots)
    wanted = points + 1 if model.counts_protected and points else 0
    return {
        "counts": np.empty((count, 4, points), np.int64),
        "measures": np.empty((count, 3, points)),
        "left_at_mark": np.empty((count, marks), np.int64),
        "snapshot_counts": np.empty((count, marks, EDGES.size - 1)),
        "final_size": np.empty(count, np.int64),
        "peak_infectious": np.empty(count, np.int64),
        "peak_time": np.empty(count),
        "duration": np.empty(count),
        PROTECTED_SO_FAR: np.empty((count, wanted, len(model.groups)), np.int64),
    }


def record_of(model: Model, batch: Batch, times: Floats, key: int = 0, first: int = 0) -> Record:
    """Return the kernels' view of a batch from some replicate on, with no snapshot taken yet."""
    if model.run.snapshots:
        batch["left_at_mark"][:], batch["snapshot_counts"][:] = -1, np.nan
    times, marks = np.concatenate([times, _NEVER]), np.array([*model.run.snapshots, np.inf])
    arrays: dict[str, Any] = {name: batch[name] for name in Record._fields if name in batch}
    return Record(key, first, model.size, times=times, marks=marks, **arrays)


def with_groups(batch: Batch, model: Model, has_curves: bool = True) -> Batch:
    """Add to a batch the arrays of a kernel that takes groups, perhaps with no room for curves."""
    (count, _, points), groups = batch["counts"].shape, len(model.groups)
    for name in _BY_GROUP:
        like = batch[name] if has_curves or name == "final_size" else batch[name][..., :0]
        batch[f"{name}_by_group"] = np.empty((*like.shape, groups), like.dtype)
    wanted = 0 if model.has(Property.ONE_INFECTION) else points
    batch["infections_by_group"] = np.empty((count, wanted, groups), np.int64)
    return batch | {"events": np.empty(count, np.int64), "response_duration": np.empty(count)}


def group_record(whole: Record, batch: Batch) -> GroupRecord:
    """Return such a kernel's view of a batch."""
    by_group = [batch[f"{name}_by_group"] for name in (*_BY_GROUP, "infections")]
    names = (PROTECTED_SO_FAR, "snapshot_counts", "events", "response_duration")
    return GroupRecord(whole, *by_group, *(batch[name] for name in names))


class Stochastic(Engine, Generic[Scratch]):
    """An engine whose kernel fills a batch with scratch of some capacity, or asks for more."""

    def __init__(self, model: Model, keys: Keys, stop: NDArray[np.uint8]) -> None:
        super().__init__(model, keys, stop)
        self._name = object()  # by which it knows its own scratch
        #: The times of the census, which a fit may set to any rising ones.
        self.times = time_grid(model.run) if self.timed else np.empty(0)

    @cached_property
    def parameters(self) -> kernels.Epidemic:
        """The tuned kernels' view of the model."""
        return kernel_model(self.model, coupling_of(self.model.traits))

    @classmethod
    def refusal(cls, model: Model) -> str | None:
        for key, counts in zip(Start._fields, model.start, strict=True):
            for people in counts.tolist():
                if people % 1 and model.has(cls.needs):
                    named = f"population.initial_{key} = {people:.15g}"
                    return f"start with a fraction of a person ({named})"
        return super().refusal(model)

    @abstractmethod
    def _new_scratch(self, capacity: int) -> Scratch:
        """Make what one thread's kernel works in."""

    @abstractmethod
    def _simulate(self, scratch: Scratch, batch: Batch, first: int) -> int:
        """Draw the people of a batch and fill it. Return the capacity that was lacking, or 0."""

    def _usual_capacity(self) -> int:
        """Return the capacity of scratch that is enough for nearly every batch."""
        return 1

    def _rows_at_once(self) -> int | None:
        """Return how many replicates have their people drawn at once, or None if none are."""
        return None

    def _kind_of_scratch(self) -> object:
        """Return all that its scratch depends on, but for what `_adapted` sets."""
        return self._name

    def _adapted(self, scratch: Scratch) -> Scratch:
        """Return the scratch of another point, which is of the same kind, as this one needs it."""
        return scratch

    def _scratch(self, capacity: int = 0) -> Scratch:
        """Return this thread's scratch, which is made anew if a capacity is asked for."""
        kept = vars(self.local)
        if kept.get("owner") is not self._name:
            if kept.get("kind") == (kind := self._kind_of_scratch()):
                kept["scratch"] = self._adapted(kept["scratch"])
            else:
                kept.clear()
            kept.update(owner=self._name, kind=kind)
        if capacity or "scratch" not in kept:
            kept["capacity"] = capacity or self._usual_capacity()
            kept["scratch"] = self._new_scratch(kept["capacity"])
        scratch: Scratch = kept["scratch"]
        return scratch

    def _new_batch(self, count: int) -> Batch:
        return new_batch(self.model, count, self.times.size)

    def _record(self, batch: Batch, first: int) -> Record:
        return record_of(self.model, batch, self.times, self.keys.replicates, first)

    def _variables(self, batch: Batch) -> Batch:
        """Return a batch that has been filled as the variables of a result."""
        census = Census.from_kernel(batch.pop("counts"), batch.pop("measures"))
        if "counts_by_group" in batch:
            arrays = batch.pop("counts_by_group"), batch.pop("measures_by_group")
            batch |= Census.from_kernel(*arrays).variables("_by_group")
            batch["infections"] = batch["infections_by_group"].sum(axis=-1)
        else:
            batch["events"] = count_events(self.model, batch["final_size"])
        return batch | census.variables()

    def run(self, first: int, count: int) -> Batch:
        batch, rows = self._new_batch(count), self._rows_at_once() or count
        for start in range(0, count, rows):
            part = batch
            if count > rows:
                part = {name: values[start : start + rows] for name, values in batch.items()}
            scratch = self._scratch()
            # Capacity changes no random number, so a batch is simply run again with more.
            while not self.stop[0] and (lacking := self._simulate(scratch, part, first + start)):
                scratch = self._scratch(max(lacking + lacking // 8, 2 * self.local.capacity))
        return self._variables(batch)
