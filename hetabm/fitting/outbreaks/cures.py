"""Faults of the counts that only a first fit shows, and that are then cured or refused."""

import math

import numpy as np
from scipy import special

from ...errors import InputError
from ..optimum import LogLikelihood, maximise
from .clock import usual_interval
from .counts import Counts, summed
from .forecasts import weekly_p_value
from .likelihood import Likelihood
from .outbreak import Fitted, Outbreak

_LEVEL = 1e-3
_FAR_BELOW = 0.9  # of its forecast, under which a count may be incomplete
_UNDER_WAY = 0.002  # the share of people ill at time 0, above which those before them matter
_FEW = 30  # first cases, back to which an outbreak is followed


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
        search = LogLikelihood(fitted.fit.likelihood.parameters, likelihood)
        tops.append(maximise(search, search.at(fitted.fit.best.coordinates)))
    mean, variance = likelihood.run(search.values(tops[1].coordinates))[1][:, row]
    as_expected = -0.5 * np.log(1 + 2 * np.pi * variance)  # about the best that a count can score
    loss = tops[1].log_likelihood + as_expected - tops[0].log_likelihood
    return bool(fitted.counts[row] < _FAR_BELOW * mean and 2 * loss > statistic)


def refuse_incomplete(fitted: Fitted) -> None:
    """Refuse last counts that fall far below their forecasts, unless the end is stated."""
    *earlier, last = np.flatnonzero(~np.isnan(fitted.counts)).tolist()
    counts, (mean, variance) = fitted.outbreak.counts, fitted.forecasts[:, last]
    is_low = fitted.counts[last] < mean - np.sqrt(variance)
    is_open = fitted.outbreak.options["end"] is None and len(earlier) > len(fitted.fit.values)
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
    """Return how long before time 0 the outbreak seems to have begun, if that matters.

    First cases are picked at random, but those of an outbreak under way were the most susceptible,
    and others have recovered or are waiting to be reported. To ignore that makes R₀ too low.
    """
    outbreak, model, delay = fitted.outbreak, fitted.design.model, fitted.design.delay
    is_open = "population.initial_infectious" in outbreak.unasked and not outbreak.lead
    if not is_open or outbreak.options["start"] is not None or model.r0 < 1.05:
        return 0.0
    first = np.isnan(fitted.counts).argmin()
    mean, variance = fitted.forecasts[:, first]
    has_backlog = delay and fitted.counts[first] > mean + 3 * math.sqrt(variance) + 1
    if model.first_cases < max(_UNDER_WAY * model.size, 3 * _FEW) and not has_backlog:
        return 0.0
    latent, period = model.stages.latent_period, model.stages.infectious_period
    growth = np.roots([latent * period, latent + period, 1 - model.r0]).max()
    return max(math.log(model.first_cases / _FEW) / growth, 2 * delay)


def cured(fitted: Fitted) -> Outbreak | None:
    """Return an outbreak that is to be fitted in this one's place, if its fit shows a fault."""
    outbreak, counts = fitted.outbreak, fitted.outbreak.counts
    if _needs_whole_weeks(fitted):
        weekly = summed(counts, 7, fitted.design.of_events)
        return _with(outbreak, weekly, "That is because the daily counts have a weekly cycle.")
    if lead := _lead(fitted):
        step = usual_interval(counts.times)
        rows = min(math.ceil(lead / step), 10 * counts.times.size)
        if fitted.design.scenario.contact:
            raise InputError(
                "The outbreak was well under way at time 0, which would make R₀ too low. Give a "
                f"start (--start) about {rows * step:g} earlier, and count contact.times from it."
            )
        remark = f"The outbreak was well under way by then, so time 0 is {rows * step:g} earlier."
        return _with(outbreak, counts.after_gaps(rows, step), remark)._replace(lead=rows * step)
    return None


def _with(outbreak: Outbreak, counts: Counts, remark: str) -> Outbreak:
    counts = counts._replace(remarks=(*counts.remarks, remark))
    return outbreak._replace(design=outbreak.design._replace(times=counts.times), counts=counts)
