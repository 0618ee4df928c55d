"""Faults that only a fit shows. Some are cured or refused, and the others are warned of."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special, stats

from ...base.checks import Floats
from ...base.errors import InputError, listing
from ...continuum.branching import growth_rate
from ...running.cautions.warnings import percent
from ...tables.clock import usual_interval
from ...tables.counts import Counts
from ..answers import Estimate
from ..estimation import Fit, close_rivals, unidentified
from ..optimum import LogLikelihood, maximise
from .filtering import Likelihood
from .keys import FIRST
from .outbreak import Fitted, Problem, cases_so_far, normal_scores, summed

_LEAST_FORECAST = 2  # of a count that can show the day of the week
_FAR_BELOW = 0.9  # of its forecast, under which a count may be incomplete
_FEW_FIRST = 30  # first cases, which are never taken for an outbreak under way
_LEVEL = 1e-3
_LEAST_PEOPLE, _LEAST_CASES = 200, 50
_FEW_INFECTED = 0.1  # of the unprotected, which is too few to tell CV from what is assumed
_OVER = 0.15  # of the highest rate of reports, below which an outbreak is as good as over


def _pooled(counts: Floats, forecasts: Floats) -> tuple[Floats, Floats]:
    """Add up neighbouring rows until they expect half a case.

    To keep just those small rows that hold a case would keep only the surprises.
    """
    starts, expected = [], np.inf
    for row, mean in enumerate(forecasts[0]):
        if expected >= 0.5:
            starts.append(row)
            expected = 0.0
        expected += mean
    return np.add.reduceat(counts, starts), np.add.reduceat(forecasts, starts, axis=1)


def residuals(counts: Floats, forecasts: Floats) -> Floats:
    """Return the normal scores of the known counts, with rows that expect next to none pooled."""
    known = ~np.isnan(counts)
    return normal_scores(*_pooled(counts[known], forecasts[:, known]))


def _weekly_p_value(times: Floats, counts: Floats, forecasts: Floats) -> float:
    """Test by Fisher's F whether daily counts lie above their forecasts on certain weekdays."""
    steps = np.diff(times, prepend=0.0)
    used = ~np.isnan(counts) & (forecasts[0] >= _LEAST_FORECAST) & np.isclose(steps, 1)
    scores, days = normal_scores(counts[used], forecasts[:, used]), times[used].round() % 7
    by_day = [scores[days == day] for day in np.unique(days)]
    if len(by_day) < 2 or scores.size < 2 * 7 or not np.ptp(scores):
        return 1.0
    return float(stats.f_oneway(*by_day).pvalue)


def _has_weekly_cycle(fitted: Fitted) -> bool:
    """Return whether daily counts lie above their forecasts on certain days of the week."""
    return _weekly_p_value(fitted.design.times, fitted.counts, fitted.forecasts) < _LEVEL


def _needs_whole_weeks(fitted: Fitted) -> bool:
    """Return whether to fit by the week: there is a cycle, no stated period, and enough weeks."""
    outbreak, gaps = fitted.outbreak, np.isnan(fitted.counts)
    whole_weeks = (~gaps).sum() // 7 - gaps[gaps.argmin() :].sum()  # at least
    is_open = outbreak.options["every"] is None and whole_weeks > len(outbreak.guess)
    return bool(is_open and _has_weekly_cycle(fitted))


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
    most = max(math.sqrt(model.size), _FEW_FIRST)
    if not (outbreak.design.lead or has_backlog or model.first_cases > most):
        return 0.0
    # Of a growing outbreak's reports, the mean age is less than the mean delay.
    age = delay / (1 + growth * delay / fitted.design.delay_shape)
    lead = max(math.log(2 * model.first_cases / most) / growth, 2 * age - outbreak.design.lead)
    return 0.0 if outbreak.design.lead and abs(lead * growth) < 1 else lead


def _started_earlier(counts: Counts, lead: float, step: float) -> Counts:
    """Return the counts on a clock that starts earlier, after gaps of this length."""
    start = counts.moment(-lead) if isinstance(counts.start, str) else counts.start - lead
    first = np.isnan(counts.values).argmin()
    later = counts._replace(times=counts.times + lead, start=start).only(slice(first, None))
    begin = lead + (counts.times[first - 1] if first else 0.0)
    return later.with_gaps(np.arange(begin, 1e-6 * step, -step)[::-1])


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
    return _with(outbreak, _started_earlier(counts, lead, step), lead)


def _more_data(fitted: Fitted) -> str:
    """Advise on later counts, if the table ends while the outbreak goes on."""
    rates = fitted.forecasts[0]
    if fitted.design.of_events:
        rates = rates / np.diff(fitted.design.times, prepend=0.0)
    is_over = rates[~np.isnan(fitted.counts)][-1] < _OVER * rates.max()
    return "" if is_over else "Counts that run to the end of the outbreak tell the most."


def _richer_models(fitted: Fitted) -> list[str]:
    """Name ways to bend the model's curve that it does not use yet."""
    scenario = fitted.design.scenario
    ways = ["a latent period"] if not scenario.disease.latent_period else []
    if not scenario.contact:
        ways.append("a change of contact")
    if scenario.contact and not fitted.frees("contact"):
        ways.append("freeing the keys of [contact]")
    if not fitted.frees(FIRST):
        ways.append("freeing the first cases")
    return [*ways, "another distribution"]


def _bad_fit(fitted: Fitted) -> Iterator[str]:
    """Warn of residuals that are not independent and standard normal, as a right model's are."""
    if _has_weekly_cycle(fitted):
        yield (
            "The counts have a weekly cycle, which the model lacks: they lie above their forecasts "
            "on some days of the week, and below on others. The intervals cannot be trusted. Fit "
            "whole weeks, with every=7 (--every 7)."
        )
        return
    scores = residuals(fitted.counts, fitted.forecasts)
    freedom, squares = scores.size - len(fitted.values), float(scores @ scores)
    if freedom < 3 or not squares:
        return
    signs, cures = [], _richer_models(fitted)
    if special.chdtrc(freedom, squares) < _LEVEL:
        signs.append(f"scatter {np.sqrt(squares / freedom):.2g} times as widely as it allows")
        if not fitted.frees("overdispersion"):
            cures.insert(0, "freeing overdispersion")
    runs = float(scores[1:] @ scores[:-1]) / squares * np.sqrt(scores.size)
    if special.ndtr(-runs) < _LEVEL:
        signs.append("stay on one side of the forecasts for long spells")
    if signs:
        yield (
            f"The model fits badly: the counts {' and '.join(signs)}. The intervals cannot be "
            f"trusted. Look at the picture, and try {listing(cures)}."
        )


def _better_share(fitted: Fitted) -> float | None:
    """Return a share reported that fits the counts much better than the one that is assumed."""
    if fitted.design.method != "filter" or fitted.frees("reporting", "population.size"):
        return None
    guess = fitted.values | {"reporting": fitted.design.reporting}
    likelihood = fitted.outbreak._replace(guess=guess).likelihood()
    best = maximise(likelihood, likelihood.at_values(guess))
    alone = maximise(fitted.likelihood, fitted.best)  # which other outbreaks may hold back
    statistic = 2 * max(best.log_likelihood - alone.log_likelihood, 0)
    is_better = special.chdtrc(1, statistic) < _LEVEL
    return likelihood.values(best.coordinates)["reporting"] if is_better else None


def _share_infected(fitted: Fitted) -> float:
    """Return about the share of the unprotected whom the counts imply to have been infected."""
    design, model = fitted.design, fitted.design.model
    reports = np.where(np.isnan(fitted.counts), fitted.forecasts[0], fitted.counts)
    if not design.of_events:
        reports = reports * np.diff(design.times, prepend=0.0) / model.stages.infectious_period
    unprotected = 1 - model.vaccine.coverage * model.vaccine.efficacy if model.vaccine else 1.0
    people = (model.size - model.earlier_cases) * unprotected
    return float(reports.sum() / design.reporting / max(people, 1))


def _assumed_share(fitted: Fitted, p_value: float | None) -> Iterator[str]:
    """Warn of estimates that rest on a fixed share reported and a fixed number of people."""
    design = fitted.design
    if not fitted.assumed:
        if fitted.outbreak.options["reporting"] is None and (better := _better_share(fitted)):
            yield (
                f"All cases are taken to be reported, but the counts fit much better with a "
                f"reporting of {better:.2g}. Either that share is wrong, or people are more "
                "unequal than the scenario says. State reporting (--reporting), or make it free."
            )
        return
    if (share := _share_infected(fitted)) < _FEW_INFECTED and (p_value or 0) < 0.05:
        why = (
            f"With those, only {percent(share)} of the people were infected, and the fit needs "
            "very unequal people to slow the outbreak so soon. Unreported cases, fewer people at "
            "risk or control measures would do the same."
        )
    elif better := _better_share(fitted):
        why = f"The counts fit much better with a reporting of {better:.2g}."
    else:
        return
    yield (
        f"The estimate of CV rests on the assumed share reported, reporting = "
        f"{design.reporting:g}, and on population.size = {design.model.size:,}. {why} Free "
        "reporting or population.size, unless you know both."
    )


def _few_people(fitted: Fitted, is_checked: bool) -> Iterator[str]:
    design = fitted.design
    size, cases = design.model.size, cases_so_far(fitted.counts, design.of_events)[-1]
    least = _LEAST_CASES if design.of_events else _LEAST_CASES / 5
    if design.method == "filter" and (size < _LEAST_PEOPLE or cases / design.reporting < least):
        what = f"population of {size:,.0f}" if size < _LEAST_PEOPLE else "outbreak"
        cure = "Go by the check" if is_checked else "See how the intervals do with check (--check)"
        yield (
            f"The {what} is too small for the filter's approximation, which needs about "
            f"{_LEAST_PEOPLE} people and {_LEAST_CASES} cases. {cure}."
        )


def _never_falling(fitted: Fitted) -> Iterator[str]:
    known = fitted.outbreak.counts.known.values
    is_open = fitted.outbreak.options["cumulative"] is None
    if is_open and np.count_nonzero(known) >= 10 and (np.diff(known) >= 0).all():
        yield (
            "The counts never fall. If they are running totals, the estimates are wrong. Say which "
            "they are, with cumulative=True or False (--cumulative or --not-cumulative)."
        )


def _late_start(fitted: Fitted, infectious: Estimate | None) -> Iterator[str]:
    exposed = fitted.design.model.start.exposed.sum()
    if infectious and (infectious["interval"][1] or 1) + exposed < 1:
        yield (
            "The data call for less than one first case, so the outbreak began after time 0. The "
            "answer's scenario has one, and runs earlier than the data. Give a later start "
            "(--start)."
        )


def review_counts(fit: Fit, name: str, fitted: Fitted, is_checked: bool) -> Iterator[str]:
    """Yield the warnings on how the counts of one of a fit's outbreaks suit its model."""
    yield from _never_falling(fitted)
    yield from _bad_fit(fitted)
    yield from _assumed_share(fitted, fit.homogeneity["p_value"])
    yield from _few_people(fitted, is_checked)
    yield from _late_start(fitted, fit.estimates.get(f"{name}.{FIRST}", fit.estimates.get(FIRST)))


def review_estimates(fit: Fit, outbreaks: Mapping[str, Fitted]) -> Iterator[str]:
    """Yield the warnings on the estimates of some outbreaks that were fitted together."""
    if any(one.design.method == "curve" for one in outbreaks.values()):
        yield (
            'With method="curve" the outbreak itself has no chance in it, so the intervals are too '
            "narrow: that of R₀ often holds the truth in only about 60 % of outbreaks. Use it to "
            "compare with published fits, and the filter for your own."
        )
    unasked = [
        f"{name}.{key}".lstrip(".")
        for name, one in outbreaks.items()
        for key in one.outbreak.unasked
    ]
    yield from close_rivals(fit)
    yield from unidentified(fit, max(map(_more_data, outbreaks.values())), unasked)
