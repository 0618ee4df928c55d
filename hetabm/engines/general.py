"""The general exact loop, which `gillespie` and `sellke` use where people have no one order."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hetabm_kernels.exact.general import state
from hetabm_kernels.exact.general.loop import run_general
from hetabm_kernels.exact.general.people import Individuals, Options
from hetabm_kernels.exact.general.proposals import Coupling, new_mixing, new_proposals
from hetabm_kernels.exact.general.rollout import Rollout, new_rollout
from hetabm_kernels.exact.general.state import Outbreak
from hetabm_kernels.exact.general.susceptible import classes_for, new_susceptible
from hetabm_kernels.outbreak.cases import PERSON, RECOVERED
from hetabm_kernels.outbreak.model import new_picks
from hetabm_kernels.people.traits import Source
from hetabm_kernels.people.window import usual_capacity
from hetabm_kernels.random_numbers.streams import FOR_EARLIER_WAVE, new_stream

from ..base.checks import Floats
from ..base.input_limits import INDIVIDUALS
from ..model.flows import response_of
from ..model.mixing import mixing_of
from ..model.model import Model
from ..model.properties import Property
from .base import Batch, Memory
from .sampling import GroupSampler, bytes_to_draw, mark_earlier_wave, person_numbers, spare_sampler
from .seeds import Keys, key_of_part
from .stochastic import (
    FRESH_AT_ONCE,
    Stochastic,
    group_record,
    kernel_model,
    new_schedule,
    with_groups,
)

_STEPS = 1 << 21  # between two looks at the stop flag: about a tenth of a second
_GENERATIONS = 30  # that an ordinary outbreak lasts


def _kernel_groups(model: Model) -> Coupling:
    """Describe the mixing, with the outside as a last source that reaches every group alike."""
    shares, _, forces = mixing_of(model)
    forces = np.vstack([forces.T, np.ones(shares.size)])
    return Coupling(model.multipliers, np.ascontiguousarray(forces), (forces * shares).sum(axis=1))


def _thins_protected(model: Model) -> bool:
    """Return whether protection acts on each proposal, and not on how people are filed.

    Paired outbreaks then make the same proposals, until one falls on someone who is protected.
    """
    return model.has_rollout or bool(model.paired and model.vaccine)


def _kernel_options(model: Model) -> Options:
    """Describe all that only this loop has. A response goes by whole numbers of the infectious."""
    response = response_of(model)
    start = max(math.ceil(min(response.start, model.size + 1)), 1)
    return Options(
        protections=np.where(_thins_protected(model), 1.0, model.protections),
        returning=model.returns.susceptibility,
        counts_protected=model.counts_protected,
        first_picks=new_picks(model.start.first_picks(len(model.groups))),
        latent_weight=model.stages.latent_weight,
        waning_rate=model.returns.rate,
        redraw_rate=model.redraw_rate,
        import_rate=model.timeline.import_rate,
        imports_end=model.timeline.imports_end,
        response_start=start,
        response_stop=min(math.floor(response.stop), start - 1),
        response_level=response.level,
        follow_until=model.followed_until,
        stop_at=model.stopped_at,
    )


def _has_reentries(model: Model) -> bool:
    return bool(model.returns.rate or model.redraw_rate)


def likely_reentries(model: Model) -> float:
    """Guess the events for each person that reinfections and redraws add."""
    timeline, span, events = model.timeline, model.run.t_end or 0.0, 0.0
    illness = model.stages.latent_period + model.stages.infectious_period
    if model.has(Property.MUST_END):
        span = max(span, timeline.imports_end, _GENERATIONS * illness if model.r0 > 1 else 0)
    if not model.has(Property.ONE_INFECTION):
        reproduction = model.r0 * model.returns.susceptibility * timeline.contact.levels[-1]
        cycles = span / (illness + model.returns.immune_period)
        events = 3 * min(cycles * (1 - 1 / max(reproduction, 1)) + timeline.imported(span), cycles)
    return float(events + span * model.redraw_rate)


def _rows(people: Individuals, rows: slice) -> Individuals:
    traits = people.susceptibility[rows], people.infectiousness[rows]
    return Individuals(*traits, people.marks[rows], people.starts)


class General(Stochastic[Outbreak]):
    """Exact and person by person, with every option."""

    needs = Property.KNOWN_FLOWS

    def __init__(self, model: Model, keys: Keys, stop: NDArray[np.uint8]) -> None:
        super().__init__(model, keys, stop)
        self._parameters, self._options = kernel_model(model, 1.0), _kernel_options(model)
        self._groups = _kernel_groups(model)
        self._sampler = GroupSampler(model.groups, are_paired=bool(model.paired))
        self._spare_sampler = spare_sampler(model.groups) if model.redraw_rate else None
        self._log, self._fixed = state.new_log(), None
        if model.same_people:
            self._fixed = self._sampler.new_arrays(1)
            self._sampler.draw(keys.fixed_people, 0, self._fixed)
        # An earlier wave and redraws make each replicate's people its own.
        self._shared = None if model.earlier_cases or model.redraw_rate else self._fixed

    @classmethod
    def obstacles(cls, model: Model) -> Iterator[str]:
        if model.size > INDIVIDUALS:
            yield f"follow {model.size:,} people one by one; the limit is {INDIVIDUALS:,}"

    @classmethod
    def memory(cls, model: Model) -> Memory:
        groups, size = model.groups, model.size
        kept, drawing = np.max([bytes_to_draw(group.traits) for group in groups], axis=0).tolist()
        drawing = max(drawing, 24 if model.earlier_cases else 0)
        traits = max(size, FRESH_AT_ONCE) * (kept + 1 + drawing)
        reentries = (16 if model.returns.rate else 0) + (12 if _has_reentries(model) else 0)
        ledger = 3 * model.run.points if _thins_protected(model) else 0
        classes = classes_for(size, len(groups)).number
        tables = 16 * len(groups) * (len(groups) + 8 * classes + ledger)
        shared = (kept + 1) * size if model.same_people else 0
        return Memory(shared + tables, traits + (34 + reentries) * size + tables)

    @classmethod
    def seconds(cls, model: Model) -> float:
        groups = len(model.groups)
        classes = classes_for(model.size, groups).number
        recording = groups * (groups / 4 + classes) * model.run.points
        return 5e-6 + 80e-9 * model.size * (1 + likely_reentries(model) / 2) + 1e-9 * recording

    def _usual_capacity(self) -> int:
        return usual_capacity(self.model.size)

    def _new_scratch(self, capacity: int) -> Outbreak:
        model, size, groups = self.model, self.model.size, len(self.model.groups)
        nobody = self._sampler.new_arrays(0)  # each batch brings its own people
        return Outbreak(
            nobody,
            nobody,
            self._parameters,
            self._options,
            self._groups,
            state.new_tally(),
            state.new_clock(),
            new_susceptible(size, groups, _has_reentries(model)),
            new_mixing(groups),
            new_proposals(),
            new_schedule(model, size, capacity),
            new_stream(),
            state.new_reentries(size, groups, self._options),
            self._rollout(),
            self._log,
            np.empty(size, np.uint8),
        )

    def _kind_of_scratch(self) -> object:
        model = self.model
        people = model.sizes.tobytes(), model.has_infectiousness
        reentries = model.returns.rate > 0, model.returns.rate < math.inf, model.redraw_rate > 0
        return General, people, model.stages, reentries, _thins_protected(model)

    def _adapted(self, scratch: Outbreak) -> Outbreak:
        if _thins_protected(self.model):
            scratch = scratch._replace(rollout=self._rollout())
        return scratch._replace(model=self._parameters, options=self._options, groups=self._groups)

    def _rollout(self) -> Rollout:
        model = self.model
        protections = model.protections if _thins_protected(model) else np.empty(0)
        return new_rollout(protections, model.dose_times, model.lapse_rate, self.times)

    def _rows_at_once(self) -> int | None:
        spares = int(self._spare_sampler.starts[-1]) if self._spare_sampler else 0
        return None if self._shared else max(1, FRESH_AT_ONCE // (self.model.size + spares))

    def _people(self, first: int, count: int) -> Individuals:
        if self._shared:
            return self._shared
        if not hasattr(self.local, "people") or len(self.local.people.marks) < count:
            self.local.people = self._sampler.new_arrays(count)
        people = _rows(self.local.people, slice(count))
        if self._fixed:
            people.susceptibility[:], people.infectiousness[:], people.marks[:] = self._fixed[:3]
        else:
            self._sampler.draw(self.keys.replicates, first, people)
        if waves := self.model.start.waves(len(self.model.groups)):
            source = Source(self.keys.replicates, first, FOR_EARLIER_WAVE)
            mark_earlier_wave(people, self.model.multipliers, waves, source)
        return people

    def _draw_spares(self, spares: Individuals, first: int, refills: int) -> None:
        if self._spare_sampler:
            key = key_of_part(self.keys.replicates, f"spares {refills}")
            self._spare_sampler.draw(key, first, spares)

    def _new_batch(self, count: int) -> Batch:
        return with_groups(super()._new_batch(count), self.model)

    def _simulate(self, scratch: Outbreak, batch: Batch, first: int) -> int:
        record = group_record(self._record(batch, first), batch)
        count, tally, refilled = len(record.events), scratch.tally[0], (0, 0)
        people = self._people(first, count)
        spares = self._spare_sampler.new_arrays(count) if self._spare_sampler else people
        self._draw_spares(spares, first, 0)
        outbreak = scratch._replace(people=people, spares=spares)
        tally["row"] = tally["begun"] = 0
        while tally["row"] < count and not self.stop[0]:
            tally["steps"] = _STEPS
            run_general(outbreak, record)
            if lacking := int(scratch.schedule.queue.state["capacity_needed"][0]):
                return lacking
            row, refills = int(tally["row"]), int(scratch.reentries.state["refills"][0])
            if tally["begun"] and refills and (row, refills) != refilled:
                self._draw_spares(_rows(spares, slice(row, row + 1)), first + row, refills)
                refilled = row, refills
            if count == 1:
                self.tell_time(float(scratch.clock["time"][0]))
        return 0

    def list_cases(self, replicate: int, most: int) -> tuple[Batch, Floats | None]:
        self._log = state.new_log(most, self.model.size)
        batch, count = self.run(replicate, 1), self._scratch().tally["cases"][0]
        table = self._log.table[:count]
        table[table[:, RECOVERED] > self.model.stopped_at, RECOVERED] = np.nan
        numbers = person_numbers(self.keys, replicate, self.model.groups)
        table[:, PERSON] = numbers[table[:, PERSON].astype(np.int64)]
        return batch, table if count <= most else None
