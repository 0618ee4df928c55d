"""A model as the kernels over bins take it, whether they solve its equations or leap."""

import math

import numpy as np

from hetabm_kernels.outbreak.model import Flows, Segments, Switch

from ..base.checks import Floats, whole_if_nearly
from .cohorts import AWAITING, KINDS, PROTECTED, Bins
from .model import Model


def _contact(model: Model) -> Segments:
    """Return the contact level in segments that also end where the imports or the doses change."""
    (times, levels, slopes), end = model.timeline.contact, model.stopped_at
    starts = np.union1d(times, [model.timeline.imports_end, *model.dose_times.ravel()])
    starts = starts[starts < end]
    segments = np.searchsorted(times, starts, side="right") - 1
    levels = levels[segments] + slopes[segments] * (starts - times[segments])
    return Segments(np.append(starts, end), levels, slopes[segments])


def response_of(model: Model) -> Switch:
    """Return the response in numbers of the infectious. Without one, it never starts."""
    if not (response := model.timeline.response):
        return Switch(math.inf, 0.0, 1.0)
    start, stop = (float(whole_if_nearly(share * model.size)) for share in response[:2])
    return Switch(start, stop, float(response.level))


def flows_of(model: Model, bins: Bins, forces: Floats, most_stages: float = math.inf) -> Flows:
    """Return the flows among some bins, whose groups act on each other by these forces."""
    starts = np.flatnonzero(np.diff(bins.kinds, prepend=-1))
    cohorts = np.append(starts, bins.kinds.size)
    groups, kinds = np.divmod(bins.kinds[starts], KINDS)
    rates, onset = model.stages.rates(most_stages)
    are_protected = bins.kinds % KINDS == PROTECTED
    return Flows(
        sizes=model.sizes.astype(float),
        cohorts=cohorts,
        groups=groups,
        dose_times=np.where(kinds[:, None] == AWAITING, model.dose_times[groups], np.inf),
        dose_shares=np.ones(groups.size),
        lapse_rates=model.lapse_rate * (kinds == PROTECTED),
        has_rollout=model.has_rollout,
        susceptibility=bins.susceptibility,
        infectiousness=bins.infectiousness,
        protected=are_protected.astype(float) if model.counts_protected else np.empty(0),
        redraw_shares=bins.redraw_shares / np.bincount(bins.kinds, bins.redraw_shares)[bins.kinds],
        forces=np.ascontiguousarray(forces.T),
        rates=rates,
        weights=model.stages.weights(most_stages),
        onset=onset,
        waning_rate=float(model.returns.rate),
        returning=float(model.returns.susceptibility),
        redraw_rate=float(model.redraw_rate),
        contact=_contact(model),
        import_rate=float(model.timeline.import_rate),
        imports_end=float(model.timeline.imports_end),
        response=response_of(model),
        followed_until=float(model.followed_until),
    )
