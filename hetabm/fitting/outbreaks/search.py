"""The fit of any number of independent outbreaks, real or simulated."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from ...cautions import Caution
from ..answers import Check
from ..checking import Checking, Outcome, poor_coverage, run_check
from ..estimation import Fit
from ..joint import estimate_jointly
from ..optimum import Values
from .cautions import curve_method, review_counts, review_estimates
from .cures import cured, refuse_incomplete
from .keys import whole_people
from .outbreak import Fitted, Outbreak, about_outbreak, whose
from .simulation import Truth, truth_of

#: Outbreaks by name, each of which has the same first so many free keys.
Outbreaks = Mapping[str, Outbreak]


def _estimate(outbreaks: Outbreaks, shared: int, draw: bool) -> tuple[Fit, list[Fit]]:
    parts = {name: one.likelihood() for name, one in outbreaks.items()}
    return estimate_jointly(parts, shared, draw)


def _trial(
    outbreaks: Outbreaks, shared: int, truths: list[Truth], seed: int, index: int
) -> Outcome:
    """Fit one set of simulated outbreaks."""
    simulated = {}
    for number, (name, one) in enumerate(outbreaks.items()):
        reports = truths[number].reports(seed, index * len(truths) + number)
        simulated[name] = one._replace(counts=one.counts._replace(values=reports))
    fit, _ = _estimate(simulated, shared, draw=False)
    return fit.estimates, fit.homogeneity


def _check(outbreaks: Outbreaks, shared: int, values: Sequence[Values], plan: Checking) -> Check:
    """Fit outbreaks that are simulated from each one's values, and the first's shared ones."""
    common = whole_people(dict(list(values[0].items())[:shared]))
    truth, truths = common.copy(), []
    for (name, one), own in zip(outbreaks.items(), values, strict=True):
        true = whole_people(own) | common
        truth |= {f"{name}.{key}": true[key] for key in true if key not in common}
        truths.append(truth_of(one.design, true, one.counts.values))
    return run_check(plan, partial(_trial, outbreaks, shared, truths), truth)


def _fit(outbreaks: Outbreaks, shared: int) -> tuple[Fit, dict[str, Fitted]]:
    """Fit some outbreaks, and again for as long as the fit shows a fault that has a cure."""
    fit, parts = _estimate(outbreaks, shared, draw=True)
    pairs = zip(outbreaks.items(), parts, strict=True)
    fitted = {name: one.fitted(part, fit.homogeneity) for (name, one), part in pairs}
    better = {}
    for name, one in fitted.items():
        with about_outbreak(name):
            if outbreak := cured(one):
                better[name] = outbreak
    if better:
        return _fit({**outbreaks, **better}, shared)
    for name, one in fitted.items():
        with about_outbreak(name):
            refuse_incomplete(one)
    return fit, fitted


def fit_together(
    outbreaks: Outbreaks, shared: int, plan: Checking | None
) -> tuple[dict[str, Any], list[str]]:
    """Return an answer, with each outbreak's part under "outbreaks", and its warnings."""
    answer, values = dict[str, Any](), [one.guess for one in outbreaks.values()]
    of_all, of_each = list[Caution](), {name: one.cautions for name, one in outbreaks.items()}
    if all(one.has_data for one in outbreaks.values()):
        fit, fitted = _fit(outbreaks, shared)
        outbreaks = {name: one.outbreak for name, one in fitted.items()}
        answer = {**fit.findings, "outbreaks": {n: one.description() for n, one in fitted.items()}}
        values = [one.fit.values for one in fitted.values()]
        of_all += (*curve_method(outbreaks.values()), *review_estimates(fit, fitted))
        for name, one in fitted.items():
            of_each[name] += review_counts(one, plan is not None)
    if plan:
        answer["check"] = _check(outbreaks, shared, values, plan)
        of_all += poor_coverage(answer["check"])
    told = (whose(name) + text for name in outbreaks for _, text in of_each[name])
    return answer, [*(text for _, text in of_all), *told]
