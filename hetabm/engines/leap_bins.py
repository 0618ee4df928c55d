"""How `tau_leap` lays out its bins: who is in them at time 0, and the cells of their cases."""

import numpy as np
from numpy.typing import NDArray

from hetabm_kernels.leaping.infected import CLASSES, LOWEST_CLASS
from hetabm_kernels.leaping.start import Families, draw_counts
from hetabm_kernels.leaping.state import Cells
from hetabm_kernels.random_numbers.streams import new_stream

from ..model.cohorts import Bins
from ..model.model import Model

Ints = NDArray[np.int64]
_NONE = np.empty(0, np.int64)


def tracks_of(model: Model) -> int:
    """Count the kinds of susceptible: those never infected, and those back from each wave."""
    return 1 + bool(model.returns.rate) * (1 + bool(model.earlier_cases))


def _families(bins: Bins, labels: Ints) -> Families:
    """Make a family of the bins that share a label. Labels rise with the group."""
    order = np.argsort(labels, kind="stable")
    weights, starts = bins.people[order], np.flatnonzero(np.diff(labels[order], prepend=-1))
    rests = weights.copy()
    for start, end in zip(starts, [*starts[1:], weights.size], strict=True):
        rests[start:end] = np.cumsum(weights[start:end][::-1])[::-1]
    people = np.zeros(weights.size, np.int64)
    people[starts] = _whole_people(np.add.reduceat(weights, starts), bins.groups[order][starts])
    return Families(order, people, weights / np.where(rests, rests, 1))


def _whole_people(people: NDArray[np.float64], groups: Ints) -> Ints:
    """Round numbers of people, which add up to a whole number in each group."""
    parts = np.split(people, np.flatnonzero(np.diff(groups)) + 1)
    sums = ((np.cumsum(part), round(part.sum())) for part in parts)
    return np.concatenate(
        [np.diff(np.rint(so_far * (size / so_far[-1])), prepend=0) for so_far, size in sums]
    ).astype(np.int64)


def families_of(model: Model, bins: Bins, key: int) -> Families:
    """Return the families of a model's bins. Those of fixed people are single bins."""
    is_listed = np.array([group.traits.is_listed for group in model.groups])[bins.groups]
    if not model.same_people:  # listed people keep their ε, whatever their vaccine and their δ
        pairs = np.c_[bins.groups, np.where(is_listed, bins.born, 0)]
        return _families(bins, np.unique(pairs, axis=0, return_inverse=True)[1].ravel())
    counts = np.empty(bins.groups.size, np.int64)
    draw_counts(new_stream(), key, _families(bins, bins.groups), counts)
    counts = np.where(is_listed, _whole_people(bins.people, bins.groups), counts)
    return Families(np.arange(counts.size), counts, np.ones(counts.size))


def person_cells(model: Model) -> Cells:
    """Return the cells of people who are followed one by one: a class of δ each."""
    starts = np.array([0, CLASSES if model.has_infectiousness else 1])
    return Cells(starts, np.empty((2, 0), np.int64), _NONE, _NONE, _NONE)


def cells_of(model: Model, bins: Bins) -> Cells:
    """Return the cells in which the cases of some bins are counted."""
    count, groups = bins.groups.size, np.arange(model.sizes.size + 1)
    classes = (bins.infectiousness.view(np.int64) - np.float64(LOWEST_CLASS).view(np.int64)) >> 49
    classes = classes.clip(0, CLASSES - 1)
    if not model.returns.rate:
        labels, cells = np.unique(bins.groups * CLASSES + classes, return_inverse=True)
        return Cells(
            np.searchsorted(labels, groups * CLASSES), np.array([cells, cells]), _NONE, _NONE, _NONE
        )

    # A label has the digits of the cohort, the track to return to, and the bin or a twin's class.
    cohorts, places = np.unique(bins.kinds, return_inverse=True)[1], count + CLASSES
    tracks = np.array([[tracks_of(model) - 1], [1]])
    own = (3 * cohorts + tracks) * places + np.arange(count)
    twins = own - np.arange(count) + count + classes if model.redraw_rate else own
    labels, firsts, cells = np.unique([own, twins], return_index=True, return_inverse=True)
    (own, twins), in_bin = cells.reshape(2, 2, count), firsts % count
    twin_of = np.arange(labels.size)
    twin_of[own] = twins
    homes = np.where(labels % places < count, in_bin, -1 - cohorts[in_bin])
    starts = np.searchsorted(bins.groups[in_bin], groups)
    return Cells(starts, own, labels // places % 3, homes, twin_of if model.redraw_rate else _NONE)
