"""Susceptibility from a dose-response experiment."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ... import checks
from ...answers import GroupLabels, by_point
from ...cautions import Caution
from ...errors import InputError
from ...progress import watching
from ...reading.request import TableLike
from ...scenario.sweep import describe
from ...sections import choice
from ..answers import DoseCurve, DoseFit, DoseRow
from ..checking import Checking, plan_check, poor_coverage, run_check
from .cautions import infected_controls, review
from .experiment import Experiment, read_experiments
from .model import KINDS, DoseModel, stated_values
from .search import Estimation, search, trial


class _Group(NamedTuple):
    """The rows of one group: all of them, and those that are fitted."""

    labels: GroupLabels
    whole: Experiment
    used: Experiment


def _fitted_rows(model: DoseModel, labels: GroupLabels, experiment: Experiment) -> Experiment:
    """Return the rows to fit. Controls say nothing unless there is a background."""
    whose = f"The group {describe(labels)}" if labels else "The table"
    if not experiment.doses.any():
        raise InputError(f"{whose} has no dose above 0.")
    used = experiment.only(model.background | (experiment.doses > 0))
    if not 1e-100 < used.doses[used.doses > 0].min() <= used.doses.max() < 1e100:
        raise InputError(f"{whose} has doses beyond the range of 1e-100 to 1e100.")
    if used.doses.size < (needed := len(model.parameters(used.doses, "rate"))):
        raise InputError(
            f"{whose} has fewer rows than parameters: {used.doses.size} to fit, for {needed}. Add "
            "doses, or fit a simpler model."
        )
    return used


def _curve(estimation: Estimation, experiment: Experiment) -> DoseCurve:
    fit, given = estimation.by_rate, experiment.doses[experiment.doses > 0]
    doses = np.geomspace(given.min() / 3, given.max() * 3, 100)
    chance, alike = (
        estimation.model.chance(fit.likelihood.values(point.coordinates), doses).tolist()
        for point in (fit.best, fit.alike or fit.best)
    )
    return DoseCurve(dose=doses.tolist(), chance=chance, alike=alike)


def _answer(estimation: Estimation, experiment: Experiment) -> DoseFit:
    (model, fit, other), estimates = estimation, estimation.estimates
    expected = experiment.exposed * model.chance(fit.values, experiment.doses)
    return DoseFit(
        kind=model.kind,
        estimates=estimates,
        at_bound=[name for name in estimates if name in fit.at_bound + other.at_bound],
        at_limit=[name for name in estimates if name in fit.at_limit + other.at_limit],
        log_likelihood=fit.best.log_likelihood + experiment.log_ways(),
        deviance=2 * max(experiment.saturated() - fit.best.log_likelihood, 0.0),
        degrees_of_freedom=experiment.doses.size - len(fit.values),
        homogeneity=fit.homogeneity,
        susceptibility=model.susceptibility(fit.values),
        rows=[
            DoseRow(dose=dose, exposed=int(exposed), infected=int(infected), expected=mean)
            for dose, exposed, infected, mean in zip(*experiment, expected, strict=True)
        ],
        curve=_curve(estimation, experiment),
        profile=fit.profile,
    )


def _one_group(
    model: DoseModel, group: _Group, truth: Any, plan: Checking | None
) -> tuple[DoseFit, list[Caution]]:
    (labels, whole, used), answer, cautions = group, DoseFit(), list[Caution]()
    if truth is None:
        estimation = search(model, used, draw=True)
        answer, truth = _answer(estimation, used), estimation.by_rate.values
        answer["understood"] = whole.account()
        cautions += () if model.background else infected_controls(whole.only(whole.doses == 0))
        told = {caution.kind for caution in cautions}
        of_the_fit = review(estimation, used, answer["deviance"], is_a_group=bool(labels))
        cautions += (caution for caution in of_the_fit if caution.kind not in told)
    if plan:
        one = partial(trial, model, used, model.chance(truth, used.doses))
        answer["check"] = run_check(plan, one, model.completed(truth))
        cautions += poor_coverage(answer["check"])
    return answer, cautions


@watching("Fitting", "likelihoods")
def fit_doses(
    table: TableLike,
    *,
    dose: str,
    exposed: str | None = None,
    infected: str | None = None,
    by: str | None = None,
    kind: str = "gamma",
    background: bool = False,
    failures: bool = False,
    log_dose: bool | None = None,
    where: Mapping[str, Any] | None = None,
    check: int | None = None,
    truth: Mapping[str, float] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    missing: Sequence[float | str] | None = None,
) -> DoseFit:
    """Estimate how unequal hosts are, from the share of them that each dose infects.

    Args:
        table: A path, a DataFrame or a mapping of columns.
        dose: The column of doses. A dose of 0 is a control.
        exposed: The column of how many hosts were given the dose. It is not needed if `infected`
            has cells such as 3/7, or yes or no for each host.
        infected: The column of how many of them were infected. Leave it out to plan a study.
        by: A column of groups, each of which is fitted apart.
        kind: "gamma", "lognormal" or "beta".
        background: Whether to fit a chance of being infected without the dose.
        failures: Whether to fit a share of doses that fail, whatever their size.
        log_dose: True if the doses are logarithms to base 10; False if they only seem to be.
        where: Values that the rows to be read have, as in {"strain": "A"}.
        check: Simulate and fit so many experiments of this design, and report how that went.
        truth: For a plan, the values to simulate from, as in {"cv": 1, "median_dose": 100}.
        seed: That of the check.
        workers: Processes for the check; by default, one for each usable core.
        progress: Whether the check shows a bar; by default, on a terminal.
        sheet: That of a workbook.
        decimal: The table's decimal mark, "." or ",".
        missing: Further cells that hold no value.

    Returns:
        The estimates with their 95 % intervals, and a test of whether hosts are all alike. A plan
        has only `check` and `warnings`.

    Raises:
        InputError: The table cannot be read, or cannot tell the parameters.

    Example:
        >>> table = {"dose": [1, 10, 100, 1000], "hosts": [200] * 4, "ill": [18, 100, 182, 198]}
        >>> fit = hetabm.fit_doses(table, dose="dose", exposed="hosts", infected="ill")
        >>> round(fit["estimates"]["cv"]["value"], 1)
        1.0
    """
    flags = checks.flag("background", background), checks.flag("failures", failures)
    model = DoseModel(choice("kind", kind, *KINDS), *flags)
    plan = plan_check(check, seed, workers)
    if (infected is None) != (truth is not None) or (infected is None and plan is None):
        raise InputError(
            "To fit data, give infected and no truth. To plan a study, leave out infected, and "
            "give truth and check."
        )
    stated = None if truth is None else stated_values(model, truth)
    exposed = None if exposed == infected else exposed  # cells such as 3/7 hold both
    columns = {"dose": dose, "exposed": exposed, "infected": infected, "by": by}
    log_dose = None if log_dose is None else checks.flag("log_dose", log_dose)
    options = {"sheet": sheet, "decimal": decimal, "missing": missing, "where": where}
    groups = read_experiments(table, columns, log_dose, **options)
    checked = [_Group(*group, _fitted_rows(model, *group)) for group in groups]
    results = []
    for group in checked:
        answer, cautions = _one_group(model, group, stated, plan)
        # Unlike the points of a sweep, each group has its warnings told in its own words.
        cautions = [Caution(f"{group.labels} {kind}", text) for kind, text in cautions]
        results.append((group.labels, answer, cautions))
    return by_point(DoseFit, results)
