"""The fit of any number of independent outbreaks, real or simulated."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ...base.errors import InputError, prefixed
from ..answers import Check
from ..estimation import find_optima
from ..joint import together, with_intervals
from ..optimum import LogLikelihood, Trial, Values
from ..sampling import Outcome, Sampling, draw_from, poor_coverage, run_check
from .diagnosis import cured, refuse_incomplete, review_counts, review_estimates
from .filtering import Design
from .keys import whole_people
from .outbreak import Fitted, Problem, whose
from .simulation import simulate_reports, taking_off

#: Outbreaks by name, each of which has the same first so many free keys.
Outbreaks = Mapping[str, Problem]
_MOST_CURES = 5


def _likelihood(outbreaks: Outbreaks, shared: int) -> LogLikelihood:
    return together({name: one.likelihood() for name, one in outbreaks.items()}, shared)


def _trial(
    outbreaks: Outbreaks, shared: int, truths: list[tuple[Design, float]], seed: int, index: int
) -> Outcome:
    """Fit a set of outbreaks, each simulated from a true design until it reaches a least size."""
    simulated = {}
    for number, (name, one) in enumerate(outbreaks.items()):
        reports = simulate_reports(*truths[number], seed, index * len(truths) + number)
        reports[np.isnan(one.counts.values)] = np.nan
        simulated[name] = one._replace(counts=one.counts._replace(values=reports))
    likelihood = _likelihood(simulated, shared)
    fit = with_intervals(likelihood, find_optima(likelihood), draw=False)
    return fit.estimates, fit.homogeneity


def _check(outbreaks: Outbreaks, shared: int, values: list[Values], sampling: Sampling) -> Check:
    """Fit outbreaks that are simulated from each one's values, and the first's shared ones."""
    common = whole_people(dict(list(values[0].items())[:shared]))
    truth, truths = common.copy(), []
    for (name, one), own in zip(outbreaks.items(), values, strict=True):
        true = whole_people(own) | common
        truth |= {f"{name}.{key}": true[key] for key in true if key not in common}
        design = one.design.runnable_at(true)
        truths.append((design, taking_off(design)))
    return run_check(sampling, partial(_trial, outbreaks, shared, truths), truth)


def _fitted(outbreaks: Outbreaks, likelihood: LogLikelihood, best: Trial) -> dict[str, Fitted]:
    each = zip(outbreaks.items(), likelihood.parts, likelihood.split(best), strict=True)
    return {name: one.fitted(part, point) for (name, one), part, point in each}


def settle(outbreaks: Outbreaks, shared: int) -> tuple[Outbreaks, LogLikelihood, list[Trial]]:
    """Cure or refuse the faults that a fit shows. Return the likelihood then, and its optima."""
    for turn in range(_MOST_CURES + 1):
        optima = find_optima(likelihood := _likelihood(outbreaks, shared))
        fitted, better = _fitted(outbreaks, likelihood, optima[0]), {}
        for name, one in fitted.items():
            with prefixed(whose(name)):
                better[name] = cured(one)
        if turn == _MOST_CURES or all(better[name] is outbreaks[name] for name in better):
            break
        outbreaks = better
    for name, one in fitted.items():
        with prefixed(whose(name)):
            refuse_incomplete(one)
    return outbreaks, likelihood, optima


def fit_together(
    outbreaks: Outbreaks, shared: int, sampling: Sampling
) -> tuple[dict[str, Any], list[str]]:
    """Return an answer, with each outbreak's part under "outbreaks", and its warnings."""
    answer, values = dict[str, Any](), [one.guess for one in outbreaks.values()]
    of_all, of_each = list[str](), list[str]()
    if all(one.counts.has_data for one in outbreaks.values()):
        outbreaks, likelihood, optima = settle(outbreaks, shared)
        fit = with_intervals(likelihood, optima, draw=True)
        fitted = _fitted(outbreaks, likelihood, fit.best)
        answer = {**fit.findings, "outbreaks": {n: one.description() for n, one in fitted.items()}}
        values = [one.values for one in fitted.values()]
        of_all += review_estimates(fit, fitted)
        if sampling.draws:
            keys, cautions = draw_from(fit, sampling)
            answer, of_all = answer | keys, of_all + cautions
            for name, one in fitted.items():
                draws = keys["draws"]
                own = {key: draws.get(key) or draws[f"{name}.{key}"] for key in one.values}
                answer["outbreaks"][name]["scenario"] = one.scenario_with(own)
        for name, one in fitted.items():
            texts = review_counts(fit, name, one, is_checked=sampling.data_sets > 0)
            of_each += (whose(name) + text for text in texts)
    elif sampling.draws:
        raise InputError("A plan has no data, so there is nothing to draw from. Give count.")
    if sampling.data_sets:
        answer["check"] = _check(outbreaks, shared, values, sampling)
        of_all += poor_coverage(answer["check"])
    return answer, of_all + of_each
