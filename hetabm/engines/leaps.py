"""How a model is laid out for leaps: their length, who is in each bin, and the cells of cases."""

import math
from functools import cache, cached_property, partial

import numpy as np
from numpy.typing import NDArray

from hetabm_kernels.leaping import state, tau_leap
from hetabm_kernels.leaping.infected import CLASSES, LOWEST_CLASS, new_stages
from hetabm_kernels.leaping.start import Families, Seeding, draw_counts
from hetabm_kernels.leaping.state import Cells
from hetabm_kernels.outbreak.model import Segments, new_picks
from hetabm_kernels.people.window import new_permutation, nobody
from hetabm_kernels.random_numbers.streams import new_stream

from ..base.progress import waited_for
from ..model.cohorts import Bins, all_bins, fine_rule
from ..model.flows import flows_of
from ..model.mixing import mixing_of
from ..model.model import Model, pairing_of
from ..model.properties import Property
from ..model.quadrature import RuleMaker, unvaccinated_bins
from .base import Batch
from .stochastic import group_record, new_batch, record_of, with_groups

Ints = NDArray[np.int64]
_NONE = np.empty(0, np.int64)
TOLERANCE = 1e-3
_FORGIVING = Property.SCULPTED | Property.KNOWN_CONTACT | Property.MUST_END


def stride(tolerance: float) -> float:
    """Return the length of a leap times the fastest rate. Errors go as its square."""
    return 5 * math.sqrt(tolerance)


def fewest_leaping(tolerance: float) -> int:
    """Return the number of infected below which events are exact."""
    return int(np.clip(0.25 / tolerance, 50, 10_000))


def _early_stride(model: Model, tolerance: float) -> float:
    """Return the stride until the last change of contact, and the last dose.

    Each e-fold of growth puts the number infected off by up to stride²/12, and a change of contact
    keeps that error. This holds it to the tolerance over 1.5 times the e-folds of one whole wave.
    Most of it comes from what new cases spread within their leap, so it is under a tenth as much
    if they begin with a silent latent period.
    """
    start = max(model.first_cases, fewest_leaping(tolerance))
    share = 0.1 if model.stages.latent_period and model.has(Property.SILENT_LATENCY) else 1.0
    return math.sqrt(12 * tolerance / (1.5 * share * max(math.log(model.size / start), 2)))


def strides_of(model: Model) -> state.Strides:
    """Return how long a model's leaps are. Paired alternatives all take the shortest."""
    tolerance = model.run.tolerance or TOLERANCE
    pairing = model.paired() if model.paired else pairing_of([model])
    # A response, returns, redraws and a stop all let timing act on the size, if less than a date.
    usual = stride(tolerance) * (1 if _FORGIVING in pairing.properties else 0.5)
    early = min(_early_stride(model, tolerance), usual)
    return state.Strides(usual, early, pairing.last_change, float(fewest_leaping(tolerance)))


def histories_of(model: Model) -> int:
    """Count the kinds of susceptible: those never infected, and those back from each wave."""
    return 1 + bool(model.returns.rate) * (1 + bool(model.earlier_cases))


def _whole_people(model: Model, people: NDArray[np.float64], groups: Ints) -> Ints:
    """Round some numbers of people, so that they add up to the size of each group."""
    counts = np.zeros(people.size, np.int64)
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    for start, so_far in zip(starts, map(np.cumsum, np.split(people, starts[1:])), strict=True):
        rounded = np.rint(model.sizes[groups[start]] * so_far / so_far[-1])
        counts[start : start + so_far.size] = np.diff(rounded, prepend=0)
    return counts


def _families(model: Model, bins: Bins, labels: Ints) -> Families:
    """Make a family of the bins that share a label. Labels rise with the group."""
    order = np.argsort(labels, kind="stable")
    weights, starts = bins.people[order], np.flatnonzero(np.diff(labels[order], prepend=-1))
    rests = weights.copy()
    for start, end in zip(starts, [*starts[1:], weights.size], strict=True):
        rests[start:end] = np.cumsum(weights[start:end][::-1])[::-1]
    people = np.zeros(weights.size, np.int64)
    people[starts] = _whole_people(
        model, np.add.reduceat(weights, starts), bins.groups[order][starts]
    )
    return Families(order, people, weights / np.where(rests, rests, 1))


def _families_of(model: Model, bins: Bins, key: int | None) -> Families:
    """Return the families of a model's bins. Fixed people have a key, and single bins."""
    is_listed = np.array([group.traits.is_listed for group in model.groups])[bins.groups]
    if key is None:  # listed people keep their ε, whatever their vaccine and their δ
        pairs = np.c_[bins.groups, np.where(is_listed, bins.born, 0)]
        return _families(model, bins, np.unique(pairs, axis=0, return_inverse=True)[1].ravel())
    counts = np.empty(bins.groups.size, np.int64)
    draw_counts(new_stream(), key, _families(model, bins, bins.groups), counts)
    counts = np.where(is_listed, _whole_people(model, bins.people, bins.groups), counts)
    return Families(np.arange(counts.size), counts, np.ones(counts.size))


def _person_cells(model: Model) -> Cells:
    """Return the cells of people who are followed one by one: a class of δ each."""
    starts = np.array([0, CLASSES if model.has_infectiousness else 1])
    return Cells(starts, _NONE, np.empty((2, 0), np.int64), _NONE, _NONE, _NONE)


def _cells_of(model: Model, bins: Bins) -> Cells:
    """Return the cells in which the cases of some bins are counted."""
    count, groups = bins.groups.size, np.arange(model.sizes.size + 1)
    classes = (bins.infectiousness.view(np.int64) - np.float64(LOWEST_CLASS).view(np.int64)) >> 49
    classes = classes.clip(0, CLASSES - 1)
    cohorts = np.unique(bins.kinds, return_inverse=True)[1]
    each_cohort = np.arange(cohorts[-1] + 2)
    if not model.returns.rate:
        labels, cells = np.unique(bins.groups * CLASSES + classes, return_inverse=True)
        starts = np.searchsorted(labels, groups * CLASSES)
        return Cells(starts, 0 * each_cohort, np.array([cells, cells]), _NONE, _NONE, _NONE)

    # A cell has a cohort, a history to return with, and a bin or, after a redraw, a class of δ.
    shape, histories = (each_cohort.size, 3, count + CLASSES), [[histories_of(model) - 1], [1]]
    own = redrawn = np.ravel_multi_index((cohorts, histories, np.arange(count)), shape)
    if model.redraw_rate:
        redrawn = np.ravel_multi_index((cohorts, histories, count + classes), shape)
    labels, firsts, cells = np.unique([own, redrawn], return_index=True, return_inverse=True)
    (own, redrawn), in_bin = cells.reshape(2, 2, count), firsts % count
    (_, history, place), after_redraw = np.unravel_index(labels, shape), np.arange(labels.size)
    after_redraw[own] = redrawn
    return Cells(
        np.searchsorted(bins.groups[in_bin], groups),
        np.searchsorted(cohorts[in_bin], each_cohort),
        own,
        np.ascontiguousarray(history),
        np.where(place < count, in_bin, -1 - cohorts[in_bin]),
        after_redraw if model.redraw_rate else _NONE,
    )


class Leaps:
    """A model's bins and flows for the leaping kernel. Without `run.bins`, a short rule serves."""

    def __init__(self, model: Model, fixed_key: int = 0) -> None:
        # If all await a dose, of which only some come, alternatives have one layout of cohorts.
        self._model, all_await = model, bool(model.paired and model.paired().has_open_doses)
        self._fixed_key = fixed_key if model.same_people and not all_await else None
        #: Makes the bins before vaccination.
        self.rule_of: RuleMaker = cache(partial(fine_rule, cells=1))
        if model.run.bins:
            self.rule_of = unvaccinated_bins(model.run, spread=True)
        #: The bins of all groups, with the mean number of people in each.
        self.bins = all_bins(model, self.rule_of, all_await)
        self._flows = flows_of(model, self.bins, mixing_of(model, self.rule_of).forces)
        if all_await:
            shares = model.of_vaccine("coverage") * model.of_vaccine("take")
            self._flows = self._flows._replace(dose_shares=shares[self._flows.groups])

    @cached_property
    def families(self) -> Families:
        """How people are put in the bins. Fixed people's families are single bins."""
        return _families_of(self._model, self.bins, self._fixed_key)

    def new_start(self) -> Seeding:
        """Make the start of one thread's outbreaks."""
        model, bins = self._model, self.bins
        biased = bins.people * bins.susceptibility
        return Seeding(
            new_picks(model.start.first_picks(model.sizes.size)),
            new_picks(model.start.waves(model.sizes.size)),
            self.families,
            bins.born,
            float(biased @ bins.infectiousness / (biased.sum() or 1)),
            np.array([*bins.at_start(model), bins.earlier]),
            np.empty((3, biased.size), np.int64),
        )

    def new_outbreak(self, has_bins: bool) -> state.LeapState:
        """Make one thread's outbreak. Without bins, it has yet to be given its permutation."""
        model, bins, flows, groups = self._model, self.bins, self._flows, self._model.sizes.size
        cells = _cells_of(model, bins) if has_bins else _person_cells(model)
        rates = np.append(
            flows.rates, [flows.waning_rate] if 0 < flows.waning_rate < math.inf else []
        )
        counts, lost = np.zeros((2, histories_of(model) if has_bins else 0, bins.groups.size))
        starts = np.searchsorted(bins.groups, np.arange(groups + 1))
        return state.LeapState(
            flows=flows,
            strides=strides_of(model),
            in_means=False,
            now=state.new_now(),
            tally=np.zeros((state.ROWS, groups)),
            before=np.zeros((state.ROWS, groups)),
            permutation=new_permutation(nobody(model.size), 0, 7, 0.0, np.zeros(1, np.uint8)),
            bins=state.BinCounts(starts, counts, lost, new_stream(), new_stream()),
            cells=cells,
            stages=new_stages(rates, flows.weights),
            cases=state.new_cases(rates.size, cells.starts[-1]),
            arrivals=state.new_cases(rates.size, cells.starts[-1]),
            by_group=np.zeros((tau_leap.ROWS_BY_GROUP, groups)),
            scratch=np.empty(max(groups, counts.size, rates.size * cells.starts[-1])),
            stream=new_stream(),
        )

    def in_means(self, until: float) -> Batch:
        """Leap up to a time with every count at its mean, and return the totals."""
        model, (times, levels, slopes) = self._model, self._flows.contact
        kept = int(np.searchsorted(times[:-1], until))
        contact = Segments(np.append(times[:kept], until), levels[:kept], slopes[:kept])
        flows = self._flows._replace(contact=contact)
        outbreak = self.new_outbreak(has_bins=True)._replace(flows=flows, in_means=True)
        batch = with_groups(new_batch(model, 1, 0), model)
        record = group_record(record_of(model, batch, np.empty(0)), batch)
        run = partial(tau_leap.run, outbreak, self.new_start(), record)
        waited_for(run, outbreak.permutation.stop, "Checking the leaps")
        return batch
