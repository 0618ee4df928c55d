"""The bridge to the general exact loop, which `gillespie` and `sellke` use beyond even mixing."""

import threading
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hetabm_kernels.exact.general.classes import CLASSES, new_susceptible
from hetabm_kernels.exact.general.clock import new_clock
from hetabm_kernels.exact.general.log import new_log
from hetabm_kernels.exact.general.loop import run_general
from hetabm_kernels.exact.general.mixing import new_mixing
from hetabm_kernels.exact.general.outbreak import Scratch, new_renewals, new_tally
from hetabm_kernels.exact.general.packing import most_places
from hetabm_kernels.exact.general.people import Individuals
from hetabm_kernels.exact.general.recording import GroupRecord
from hetabm_kernels.exact.general.tries import new_tries
from hetabm_kernels.outbreak.case_table import RECOVERED
from hetabm_kernels.outbreak.record import Record
from hetabm_kernels.people.traits import Source
from hetabm_kernels.people.window import usual_room
from hetabm_kernels.random_numbers.streams import FOR_EARLIER_WAVE, new_stream

from .. import input_limits
from ..checks import Floats
from ..population.makeup import makeups_of
from ..scenario import Scenario
from ..scenario.in_use import CHANGES, WITH_GROUPS, has_renewals
from .base import Batch, Engine, Memory
from .batches import new_batch, record_of
from .general_model import kernel_changes, kernel_groups, likely_renewals
from .sampling import GroupSampler, bytes_to_draw, mark_earlier_wave, spare_sampler
from .seeds import Keys, key_of_part
from .sellke import new_schedule
from .series import name_series
from .stochastic import FRESH_AT_ONCE, make_model

_BY_GROUP = ("counts", "measures", "final_size")
_STEPS = 1 << 21  # between two looks at the stop flag: about a tenth of a second


def _rows(people: Individuals, rows: slice) -> Individuals:
    traits = people.susceptibility[rows], people.infectiousness[rows]
    return Individuals(*traits, people.marks[rows], people.starts)


class General(Engine):
    """Exact and person by person, with every option."""

    options = WITH_GROUPS | CHANGES

    def __init__(self, scenario: Scenario, keys: Keys, stop: NDArray[np.uint8]) -> None:
        super().__init__(scenario, keys, stop)
        makeups, self._local = makeups_of(scenario), threading.local()
        self._model, self._changes = make_model(scenario, 1.0), kernel_changes(scenario)
        self._groups, self._sampler = kernel_groups(scenario), GroupSampler(makeups)
        self._spare_sampler = spare_sampler(makeups) if scenario.fluctuation else None
        self._log = new_log()
        self._fixed = None
        if all(makeup.same_people for makeup in makeups):
            self._fixed = self._sampler.new_arrays(1)
            self._sampler.draw(keys.fixed_people, 0, self._fixed)
        # An earlier wave and redraws make each replicate's people its own.
        self._shared = None if self._changes.earlier or scenario.fluctuation else self._fixed

    @classmethod
    def obstacles(cls, scenario: Scenario) -> Iterator[str]:
        if (size := scenario.population.size) > input_limits.INDIVIDUALS:
            yield f"follow {size:,} people one by one; the limit is {input_limits.INDIVIDUALS:,}"

    @classmethod
    def memory(cls, scenario: Scenario) -> Memory:
        makeups, size = makeups_of(scenario), scenario.population.size
        kept, drawing = map(max, zip(*(bytes_to_draw(own.traits) for own in makeups), strict=True))
        drawing = max(drawing, 24 * bool(scenario.population.initial_recovered))
        traits = max(size, FRESH_AT_ONCE) * (kept + 1 + drawing)
        renewals = 16 * bool(scenario.immunity) + 12 * has_renewals(scenario)
        tables = 16 * len(makeups) * (len(makeups) + 8 * CLASSES)
        shared = (kept + 1) * size * all(makeup.same_people for makeup in makeups)
        return Memory(shared + tables, traits + (34 + renewals) * size + tables)

    @classmethod
    def seconds(cls, scenario: Scenario) -> float:
        groups = len(scenario.groups.names) if scenario.groups else 1
        recording = groups * (groups / 4 + CLASSES) * scenario.run.points
        people = scenario.population.size * (1 + likely_renewals(scenario) / 2)
        return 5e-6 + 80e-9 * people + 1e-9 * recording

    def _scratch(self, room: int = 0) -> Scratch:
        """This thread's, made anew if more room is asked for."""
        if room or not hasattr(self._local, "scratch"):
            size, count = self._model.size, self._groups.multipliers.size
            self._local.room, may_grow = room or usual_room(size), has_renewals(self.scenario)
            self._local.scratch = Scratch(
                new_tally(),
                new_clock(),
                new_susceptible(most_places(size, count, may_grow), count, may_grow),
                new_mixing(count),
                new_tries(),
                new_schedule(self.scenario, size, self._local.room),
                new_stream(),
                new_renewals(size, count, self._changes),
                self._log,
                np.empty(size, np.uint8),
            )
        scratch: Scratch = self._local.scratch
        return scratch

    def _people(self, first: int, count: int) -> Individuals:
        if self._shared:
            return self._shared
        if len(getattr(self._local, "people", [()])[0]) < count:
            self._local.people = self._sampler.new_arrays(count)
        people = _rows(self._local.people, slice(count))
        if self._fixed:
            people.susceptibility[:], people.infectiousness[:], people.marks[:] = self._fixed[:3]
        else:
            self._sampler.draw(self.keys.replicates, first, people)
        if earlier := self._changes.earlier:
            source = Source(self.keys.replicates, first, FOR_EARLIER_WAVE)
            mark_earlier_wave(people, self._groups.multipliers, earlier, source)
        return people

    def _draw_spares(self, spares: Individuals, first: int, refills: int) -> None:
        if self._spare_sampler:
            key = key_of_part(self.keys.replicates, f"spares {refills}")
            self._spare_sampler.draw(key, first, spares)

    def _follow(self, scratch: Scratch, record: GroupRecord, first: int) -> int:
        """Fill a record. Returns the room that the queue turned out to lack, or 0."""
        count, tally, refilled = len(record.events), scratch.tally[0], (0, 0)
        people = self._people(first, count)
        spares = self._spare_sampler.new_arrays(count) if self._spare_sampler else people
        self._draw_spares(spares, first, 0)
        setting = self._model, self._changes, self._groups, people, spares, scratch, record
        tally["row"] = tally["begun"] = 0
        while tally["row"] < count and not self.stop[0]:
            tally["steps"] = _STEPS
            run_general(*setting, self.keys.replicates, first)
            if lacking := int(scratch.schedule.queue.state["room_needed"][0]):
                return lacking
            row, refills = int(tally["row"]), int(scratch.renewals.state["refills"][0])
            if tally["begun"] and refills and (row, refills) != refilled:
                self._draw_spares(_rows(spares, slice(row, row + 1)), first + row, refills)
                refilled = row, refills
            if count == 1:
                self.tell_time(float(scratch.clock["time"][0]))
        return 0

    def record(self, batch: Batch) -> Record:
        """The kernels' view of a batch's variables of the whole population."""
        return record_of(self.scenario, batch)

    def _fill(self, batch: Batch, first: int) -> None:
        """Fill a batch that is small enough for its fresh people to be drawn at once."""
        by_group = [batch[f"{name}_by_group"] for name in (*_BY_GROUP, "infections")]
        totals = [batch[name] for name in ("snapshot_counts", "events", "response_duration")]
        record, scratch = GroupRecord(self.record(batch), *by_group, *totals), self._scratch()
        while lacking := self._follow(scratch, record, first):
            # Room changes no random number, so the batch is simply run again with more.
            scratch = self._scratch(max(lacking + lacking // 8, 2 * self._local.room))
            batch["snapshot_counts"][:] = np.nan

    def run(self, first: int, count: int) -> Batch:
        batch, groups = new_batch(self.scenario, count), self._groups.multipliers.size
        for name in _BY_GROUP:
            batch[f"{name}_by_group"] = np.empty((*batch[name].shape, groups), batch[name].dtype)
        points = self.scenario.run.points * bool(self.scenario.immunity)
        batch["infections_by_group"] = np.empty((count, points, groups), np.int64)
        batch["events"], batch["response_duration"] = np.empty(count, np.int64), np.empty(count)
        widest = self._model.size + (self._spare_sampler.starts[-1] if self._spare_sampler else 0)
        rows = count if self._shared else max(1, FRESH_AT_ONCE // int(widest))
        for start in range(0, count, rows):
            self._fill(
                {name: own[start : start + rows] for name, own in batch.items()}, first + start
            )
        series = name_series(batch.pop("counts_by_group"), batch.pop("measures_by_group"))
        batch |= name_series(batch.pop("counts"), batch.pop("measures"))
        batch["infections"] = batch["infections_by_group"].sum(axis=-1)
        return batch | {f"{name}_by_group": values for name, values in series.items()}

    def list_cases(self, replicate: int, most: int) -> tuple[Batch, Floats | None]:
        self._log = new_log(most, self._model.size)
        batch, count = self.run(replicate, 1), self._scratch().tally["cases"][0]
        table = self._log.table[:count]
        table[table[:, RECOVERED] > self._changes.stop_at, RECOVERED] = np.nan
        return batch, table if count <= most else None


ENGINE = General
