"""Warnings that an outbreak's estimates are less sure than their intervals say."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special

from ...base.errors import listing
from ...running.cautions.warnings import percent
from ..answers import Estimate
from ..estimation import Fit
from ..identification import close_rivals, unidentified
from ..optimum import maximise
from .counts import cases_so_far
from .cures import has_weekly_cycle
from .forecasts import residuals
from .keys import FIRST
from .outbreak import Fitted

_LEVEL = 1e-3
_LEAST_PEOPLE, _LEAST_CASES = 200, 50
_FEW_INFECTED = 0.1  # of the unprotected, which is too few to tell CV from what is assumed
_OVER = 0.15  # of the highest rate of reports, below which an outbreak is as good as over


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
    if has_weekly_cycle(fitted):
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
