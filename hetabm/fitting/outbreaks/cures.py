"""Faults of the counts that only a first fit shows, and that are then cured or refused."""

import math

import numpy as np
from scipy import special

from ...base.errors import InputError
from ...continuum.branching import growth_rate
from ...tables.clock import usual_interval
from ...tables.counts import Counts
from ..optimum import LogLikelihood, maximise
from .counts import started_earlier, summed
from .filtering import Likelihood
from .forecasts import weekly_p_value
from .keys import FIRST
from .outbreak import Fitted, Problem

_LEVEL = 1e-3
_FAR_BELOW = 0.9  # of its forecast, under which a count may be incomplete
_FEW = 30  # first cases, which are never taken for an outbreak under way


def has_weekly_cycle(fitted: Fitted) -> bool:
    """Return whether daily counts lie above their forecasts on certain days of the week."""
    return weekly_p_value(fitted.design.times, fitted.counts, fitted.forecasts) < _LEVEL


def _needs_whole_weeks(fitted: Fitted) -> bool:
    """Return whether to fit by the week: there is a cycle, no stated period, and enough weeks."""
    outbreak, gaps = fitted.outbreak, np.isnan(fitted.counts)
    whole_weeks = (~gaps).sum() // 7 - gaps[gaps.argmin() :].sum()  # at least
    is_open = outbreak.options["every"] is None and whole_weeks > len(outbreak.guess)
    return bool(is_open and has_weekly_cycle(fitted))


def _falls_short(fitted: Fitted, row: int, statistic: float) -> bool:
    """Return whether a count is far too low for those before it, with the model fitted anew."""
    tops = []
    for kept in (row + 1, row):
        counts = np.where(np.arange(fitted.counts.size) < kept, fitted.counts, np.nan)
        likelihood = Likelihood(fitted.outbreak.design, counts)
        search = LogLikelihood(fitted.likelihood.parameters, likelihood)
        tops.append(maximise(search, search.at(fitted.best.coordinates)))
    mean, variance = likelihood.run(search.values(tops[1].coordinates))[1][:, row]
    as_expected = -0.5 * np.log(1 + 2 * np.pi * variance)  # about the best that a count can score
    loss = tops[1].log_likelihood + as_expected - tops[0].log_likelihood
    return bool(fitted.counts[row] < _FAR_BELOW * mean and 2 * loss > statistic)


def refuse_incomplete(fitted: Fitted) -> None:
    """Refuse last counts that fall far below their forecasts, unless the end is stated."""
    *earlier, last = np.flatnonzero(~np.isnan(fitted.counts)).tolist()
    counts, (mean, variance) = fitted.outbreak.counts, fitted.forecasts[:, last]
    is_low = fitted.counts[last] < mean - np.sqrt(variance)
    is_open = fitted.outbreak.options["end"] is None and len(earlier) > len(fitted.values)
    if not (is_open and is_low and _falls_short(fitted, last, special.chdtri(1, _LEVEL))):
        return
    rows, fewest = len(earlier) + 1, max(len(earlier) // 2, 1)
    while len(earlier) > fewest and _falls_short(fitted, earlier[-1], special.chdtri(1, 0.05)):
        earlier.pop()
    sound, end = (counts.moment(counts.times[row]) for row in (earlier[-1], last))
    which = f"{short} counts are" if (short := rows - len(earlier)) > 1 else "count is"
    raise InputError(
        f"{counts.places[last]}: the last {which} far below what those before lead one to expect, "
        "and perhaps incomplete. Give the last time whose count is complete, as with "
        f"end={sound!r} (--end {sound}). If all are, give end={end!r}."
    )


def _lead(fitted: Fitted) -> float:
    """Return how much further back time 0 should lie, which is 0 if it will do where it is.

    First cases are picked at random, but those of an outbreak under way were the most susceptible,
    and others have recovered or are waiting to be reported. To ignore that makes R₀ too low. It
    does no harm with under √N of them, as that is the size of the outbreak's own noise. With very
    few, on the other hand, the filter takes the timing for uncertain, which favours a low R₀ too.
    """
    outbreak, model, delay = fitted.outbreak, fitted.design.model, fitted.design.delay
    if FIRST not in outbreak.unasked or outbreak.options["start"] is not None or model.r0 < 1.05:
        return 0.0
    first, growth = np.isnan(fitted.counts).argmin(), growth_rate(model.stages, model.r0)
    mean, variance = fitted.forecasts[:, first]
    has_backlog = delay and fitted.counts[first] > mean + 3 * math.sqrt(variance) + 1
    most = max(math.sqrt(model.size), _FEW)
    if not (outbreak.design.lead or has_backlog or model.first_cases > most):
        return 0.0
    # Of a growing outbreak's reports, the mean age is less than the mean delay.
    age = delay / (1 + growth * delay / fitted.design.delay_shape)
    lead = max(math.log(2 * model.first_cases / most) / growth, 2 * age - outbreak.design.lead)
    return 0.0 if outbreak.design.lead and abs(lead * growth) < 1 else lead


def _with(outbreak: Problem, counts: Counts, lead: float = 0.0) -> Problem:
    design = outbreak.design._replace(times=counts.times, lead=outbreak.design.lead + lead)
    return outbreak._replace(design=design, counts=counts)


def cured(fitted: Fitted) -> Problem:
    """Return the outbreak that is to be fitted next, which is the same if it shows no fault."""
    outbreak, counts = fitted.outbreak, fitted.outbreak.counts
    if _needs_whole_weeks(fitted):
        weekly = summed(counts, 7, fitted.design.of_events)
        reason = "That is because the daily counts have a weekly cycle."
        return _with(outbreak, weekly._replace(remarks=(*weekly.remarks, reason)))
    step = usual_interval(counts.times)
    rows = min(math.ceil(_lead(fitted) / step), 10 * counts.times.size)
    if not (lead := max(rows * step, -outbreak.design.lead)):
        return outbreak
    if fitted.design.scenario.contact:
        raise InputError(
            "The outbreak was well under way at time 0, which would make R₀ too low. Give a "
            f"start (--start) about {lead:g} earlier, and count contact.times from it."
        )
    return _with(outbreak, started_earlier(counts, lead, step), lead)
