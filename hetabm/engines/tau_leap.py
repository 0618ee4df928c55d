"""Tau-leaping: over bins with every option, or person by person with one order of infection."""

import math
from collections.abc import Iterator
from functools import cached_property

from hetabm_kernels.leaping import tau_leap
from hetabm_kernels.leaping.start import Seeding
from hetabm_kernels.leaping.state import LeapState

from ..base.input_limits import BINS, INDIVIDUALS, STAGE_RATIO
from ..model.model import Model
from ..model.properties import Property
from ..model.quadrature import DELTA_CLASSES
from .base import Batch, Memory, bin_obstacles, stage_obstacles
from .leaps import TOLERANCE, Leaps, histories_of, strides_of
from .ordered import Ordered, Workspace
from .stochastic import group_record, with_groups

_FINEST = 1e-9
_USUAL_BINS = 32  # for a guess of the cost, before they are settled
_MOST_PEOPLE = 10**7  # who are followed one by one, unless snapshots are to show them


def _classes_per_bin(model: Model) -> int:
    return DELTA_CLASSES if model.groups[0].traits.infectiousness else 1


def _bins_in_all(model: Model) -> int:
    bins = model.run.bins or (1 if model.alike else _USUAL_BINS)
    return bins * _classes_per_bin(model) * len(model.groups)


def _counts_per_bin(model: Model) -> int:
    """Return in how many states the people of a bin are counted."""
    stages = model.stages.rates()[0].size + 2
    return histories_of(model) + (histories_of(model) - 1) * stages


class TauLeap(Ordered):
    """The engine that takes many events in one step, for huge populations."""

    needs = Property.KNOWN_FLOWS
    tolerance = TOLERANCE

    @classmethod
    def needs_bins(cls, model: Model) -> bool:
        most = INDIVIDUALS if model.run.snapshots else _MOST_PEOPLE
        is_tuned = model.has(Property.TUNED) and not model.paired
        return not model.alike and (model.size > most or not is_tuned)

    @classmethod
    def follows_people(cls, model: Model) -> bool:
        return not (model.run.bins or model.alike or cls.needs_bins(model))

    @classmethod
    def obstacles(cls, model: Model) -> Iterator[str]:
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
            yield f"leap with a run.tolerance below {_FINEST:g}; its default is {TOLERANCE:g}"
        yield from super().obstacles(model)

    @classmethod
    def memory(cls, model: Model) -> Memory:
        if cls.follows_people(model):
            return super().memory(model)
        count = _bins_in_all(model) * model.cohorts_per_group
        return Memory(
            250 * count + 16 * len(model.groups) ** 2, count * (80 + 40 * _counts_per_bin(model))
        )

    @classmethod
    def seconds(cls, model: Model) -> float:
        if cls.follows_people(model):
            return 1e-4 + 0.5 * super().seconds(model)
        strides, fastest = strides_of(model), model.stages.rates()[0].max()
        periods = max(40, fastest * model.followed_until)
        periods *= math.sqrt(1 + model.redraw_rate / fastest)
        leaps = periods / (strides.early if strides.early_until else strides.usual)
        moves = 1 if model.has(Property.LASTING_TRAITS) else 5
        counts = _bins_in_all(model) * _counts_per_bin(model) * moves
        return float(leaps * (1e-6 + 25e-9 * counts + 2e-9 * len(model.groups) ** 2))

    @cached_property
    def _leaps(self) -> Leaps:
        return Leaps(self.model, self.keys.fixed_people)

    def _further_scratch(self, capacity: int) -> tuple[LeapState, Seeding]:
        has_bins = not self.follows_people(self.model)
        return self._leaps.new_outbreak(has_bins), self._leaps.new_start()

    def _new_batch(self, count: int) -> Batch:
        is_divided = not self.model.has(Property.ONE_PROGRESS)
        return with_groups(super()._new_batch(count), self.model, has_curves=is_divided)

    def _call_kernel(self, space: Workspace, batch: Batch, first: int) -> int:
        (outbreak, start), record = space.further, group_record(self._record(batch, first), batch)
        outbreak = outbreak._replace(permutation=space.permutation)
        tau_leap.run(outbreak, start, record)
        return 0


ENGINE = TauLeap
