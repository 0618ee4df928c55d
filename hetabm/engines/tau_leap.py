"""Tau-leaping: over bins with every option, or person by person with one order of infection."""

import math
from collections.abc import Iterator
from functools import cache, cached_property, partial
from typing import Any, ClassVar

import numpy as np

from hetabm_kernels.leaping import state, tau_leap
from hetabm_kernels.leaping.infected import new_stages
from hetabm_kernels.leaping.start import Families, Start
from hetabm_kernels.outbreak.flows import Flows
from hetabm_kernels.outbreak.model import Contact
from hetabm_kernels.people.window import new_permutation, nobody
from hetabm_kernels.random_numbers.streams import new_stream

from ..bin_equations.flows import flows_of
from ..input_limits import BINS, STAGE_RATIO
from ..model.cohorts import Bins, all_bins, fine_rule
from ..model.mixing import mixing_of
from ..model.model import Model
from ..model.properties import Property
from ..model.quadrature import DELTA_CLASSES, RuleMaker, unvaccinated_bins
from .base import OVER_BINS, Batch, Memory, bin_obstacles, stage_obstacles
from .leap_bins import cells_of, families_of, person_cells, tracks_of
from .ordered import Ordered, Workspace
from .stochastic import group_record, group_variables, with_groups

_TOLERANCE, _FINEST = 1e-3, 1e-9
_FORGIVING = Property.SCULPTED | Property.KNOWN_CONTACT | Property.MUST_END


def stride(tolerance: float) -> float:
    """Return the length of a leap times the fastest rate. Errors go as its square."""
    return 5 * math.sqrt(tolerance)


def fewest_leaping(tolerance: float) -> int:
    """Return the number of infected below which events are exact."""
    return int(np.clip(0.25 / tolerance, 50, 10_000))


def early_stride(model: Model, tolerance: float) -> float:
    """Return the stride until the last change of contact.

    Each e-fold of growth puts the number infected off by up to stride²/12, and a change of contact
    keeps that error. This holds it to the tolerance over 1.5 times the e-folds of one whole wave.
    """
    start = max(model.first_cases, fewest_leaping(tolerance))
    return math.sqrt(12 * tolerance / (1.5 * max(math.log(model.size / start), 2)))


def _strides(model: Model) -> state.Strides:
    tolerance, until = model.run.tolerance or _TOLERANCE, float(model.timeline.contact.times[-2])
    # A response, returns, redraws and a stop all let timing act on the size, if less than a date.
    usual = stride(tolerance) * (1 if model.has(_FORGIVING) else 0.5)
    early = min(early_stride(model, tolerance), usual)
    return state.Strides(usual, early, until, float(fewest_leaping(tolerance)))


def _classes_per_bin(model: Model) -> int:
    return DELTA_CLASSES if model.groups[0].traits.infectiousness else 1


def _bins_in_all(model: Model) -> int:
    return (model.run.bins or 1) * _classes_per_bin(model) * len(model.groups)


def _counts_per_bin(model: Model) -> int:
    """Return in how many states the people of a bin are counted."""
    stages = model.stages.rates()[0].size + 2
    return tracks_of(model) + (tracks_of(model) - 1) * stages


class TauLeap(Ordered):
    """The engine that takes many events in one step, for huge populations."""

    needs = Property.KNOWN_FLOWS
    defaults: ClassVar[dict[str, Any]] = {"tolerance": _TOLERANCE}

    @classmethod
    def follows_people(cls, model: Model) -> bool:
        return model.run.bins is None and not model.alike

    @classmethod
    def obstacles(cls, model: Model) -> Iterator[str]:
        if cls.follows_people(model) and (option := model.option_against(Property.ONE_ORDER)):
            yield f"take {option.name} person by person, but can over bins, as with {OVER_BINS}"
        yield from stage_obstacles(model.stages, steps_in_time=True)
        slowest = model.stages.rates()[0].min()
        if STAGE_RATIO * slowest < model.returns.rate < math.inf:
            yield (
                f"step through an immunity.period that is {STAGE_RATIO:,} times shorter than the "
                "disease, but can take one of 0"
            )
        yield from bin_obstacles(model.run, _classes_per_bin(model))
        if _bins_in_all(model) > BINS:
            yield f"take more than {BINS:,} bins (run.bins) in all groups together"
        if (model.run.tolerance or 1) < _FINEST:
            yield f"leap with a run.tolerance below {_FINEST:g}; its default is {_TOLERANCE:g}"
        yield from (
            f"{reason}, but can over bins, as with {OVER_BINS}"
            for reason in super().obstacles(model)
        )

    @classmethod
    def memory(cls, model: Model) -> Memory:
        if cls.follows_people(model):
            return super().memory(model)
        count = _bins_in_all(model) * (2 if model.vaccine else 1)
        return Memory(
            250 * count + 16 * len(model.groups) ** 2, count * (80 + 40 * _counts_per_bin(model))
        )

    @classmethod
    def seconds(cls, model: Model) -> float:
        if cls.follows_people(model):
            return 1e-4 + 0.5 * super().seconds(model)
        strides, fastest = _strides(model), model.stages.rates()[0].max()
        periods = max(40, fastest * model.followed_until) * math.sqrt(
            1 + model.redraw_rate / fastest
        )
        leaps = periods / (strides.early if strides.early_until else strides.usual)
        counts = _bins_in_all(model) * _counts_per_bin(model) * (5 if model.redraw_rate else 1)
        return float(leaps * (1e-6 + 25e-9 * counts + 2e-9 * len(model.groups) ** 2))

    @cached_property
    def rule_of(self) -> RuleMaker:
        """Makes the bins before vaccination, or a short rule for people who are followed."""
        if self.model.run.bins is None:
            return cache(partial(fine_rule, cells=1))
        return unvaccinated_bins(self.model.run, spread=True)

    @cached_property
    def bins(self) -> Bins:
        """The bins of all groups, with the mean number of people in each."""
        return all_bins(self.model, self.rule_of)

    @cached_property
    def families(self) -> Families:
        """How people are put in the bins. Fixed people's families are single bins."""
        return families_of(self.model, self.bins, self.keys.fixed_people)

    @cached_property
    def _flows(self) -> Flows:
        return flows_of(self.model, self.bins, mixing_of(self.model, self.rule_of).forces)

    def _start(self) -> Start:
        model, bins = self.model, self.bins
        first, biased = bins.first_cases(model.first_cases), bins.people * bins.susceptibility
        return Start(
            int(model.first_cases),
            int(model.earlier_cases),
            self.families,
            bins.born,
            float(biased @ bins.infectiousness / (biased.sum() or 1)),
            np.array([bins.people - bins.earlier - first, first, bins.earlier]),
            np.empty((4, first.size), np.int64),
        )

    def _outbreak(self, in_means: bool) -> state.Outbreak:
        model, bins, flows, groups = self.model, self.bins, self._flows, self.model.sizes.size
        has_bins = in_means or not self.follows_people(model)
        cells = cells_of(model, bins) if has_bins else person_cells(model)
        rates = np.append(flows.rates, [flows.waning_rate] * (0 < flows.waning_rate < math.inf))
        counts, lost = np.zeros((2, tracks_of(model) * has_bins, bins.groups.size))
        starts = np.searchsorted(bins.groups, np.arange(groups + 1))
        return state.Outbreak(
            flows=flows,
            strides=_strides(model),
            in_means=in_means,
            now=state.new_now(),
            tally=np.zeros((state.ROWS, groups)),
            before=np.zeros((state.ROWS, groups)),
            permutation=new_permutation(nobody(model.size), 0, 7, 0.0, self.stop),
            bins=state.Bins(starts, counts, lost, new_stream()),
            cells=cells,
            stages=new_stages(rates, flows.weights),
            cases=state.new_cases(rates.size, cells.starts[-1]),
            arrivals=state.new_cases(rates.size, cells.starts[-1]),
            by_group=np.zeros((tau_leap.ROWS_BY_GROUP, groups)),
            scratch=np.empty(max(counts.size, rates.size * cells.starts[-1])),
            stream=new_stream(),
        )

    def _further_scratch(self, capacity: int) -> tuple[state.Outbreak, Start]:
        return self._outbreak(in_means=False), self._start()

    def _new_batch(self, count: int) -> Batch:
        is_divided = not self.model.has(Property.ONE_PROGRESS)
        return with_groups(super()._new_batch(count), self.model, has_curves=is_divided)

    def _call_kernel(self, space: Workspace, batch: Batch, first: int) -> int:
        (outbreak, start), record = space.further, group_record(self._record(batch), batch)
        outbreak = outbreak._replace(permutation=space.permutation)
        tau_leap.run(outbreak, start, record, self.keys.replicates, first)
        return 0

    def _variables(self, batch: Batch) -> Batch:
        return group_variables(super()._variables(batch))

    def in_means(self, until: float) -> Batch:
        """Leap up to a time with every count at its mean, which leaves only the error of leaps."""
        outbreak, batch = self._outbreak(in_means=True), self._new_batch(1)
        times, levels, slopes = self._flows.contact
        kept = int(np.searchsorted(times[:-1], until))
        contact = Contact(np.append(times[:kept], until), levels[:kept], slopes[:kept])
        outbreak = outbreak._replace(flows=self._flows._replace(contact=contact))
        tau_leap.run(outbreak, self._start(), group_record(self._record(batch), batch), 0, 0)
        return self._variables(batch)


ENGINE = TauLeap
