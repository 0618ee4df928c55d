"""Susceptibility from a dose-response experiment."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from ...analysis.answers import GroupLabels, by_point
from ...base import checks
from ...base.errors import InputError, listing
from ...base.progress import watching
from ...base.sections import choice
from ...running.cautions import Caution
from ...scenario.points import describe
from ...tables.doses import read_experiments
from ...tables.request import TableLike
from ..answers import DoseCurve, DoseFit, DoseRow
from ..parameters import read_bounds
from ..sampling import Sampling, draw_from, poor_coverage, read_sampling, rows_of, run_check
from .model import EXTRAS, KINDS, DoseModel, Experiment, stated_values
from .search import Estimation, review, search, trial, with_controls

_FALLS = -2.33  # the normal score of a trend that chance gives in 1 % of flat responses


def _trend(experiment: Experiment) -> float:
    """Return Cochran and Armitage's normal score for a share infected that rises with log dose."""
    doses, exposed, infected = experiment.only(experiment.doses > 0)
    places = np.log(doses) - np.average(np.log(doses), weights=exposed)
    share = infected.sum() / exposed.sum()
    variance = share * (1 - share) * (exposed @ places**2)
    return float(infected @ places / variance**0.5) if variance > 1e-12 else 0.0


def _check_group(model: DoseModel, labels: GroupLabels, experiment: Experiment) -> None:
    """Refuse a group's rows if they cannot be fitted."""
    whose = f"The group {describe(labels)}" if labels else "The table"
    model = with_controls(model, experiment)
    used = model.rows(experiment)
    if not experiment.doses.any():
        raise InputError(f"{whose} has no dose above 0.")
    if not 1e-100 < used.doses[used.doses > 0].min() <= used.doses.max() < 1e100:
        raise InputError(f"{whose} has doses beyond the range of 1e-100 to 1e100.")
    if used.doses.size < (needed := len(model.parameters(used.doses, "rate"))):
        raise InputError(
            f"{whose} has fewer rows than parameters: {used.doses.size} to fit, for {needed}. Add "
            "doses, or fit a simpler model."
        )
    if _trend(experiment) < _FALLS:
        raise InputError(
            f"{whose} has a share infected that falls as the dose rises. If its doses are factors "
            "of dilution, give 1 over them. If it counts the survivors, give the infected."
        )


def _model(kind: str, extras: dict[str, Any], given: Any) -> DoseModel:
    """Check what the user says of the model. An extra that has bounds is fitted."""
    extras = {key: None if x is None else checks.flag(key, x) for key, x in extras.items()}
    kind = choice("kind", kind, *KINDS)
    spreads = ["cv", "shape"] if kind == "gamma" else ["cv"]
    allowed = [key for key in extras if extras[key] is not False]
    bounds = read_bounds(given, [*spreads, *allowed])
    if shapes := bounds.pop("shape", None):
        if "cv" in bounds:
            raise InputError("bounds has both cv and shape, which set the same thing.")
        bounds["cv"] = max(shapes[1], 1e-300) ** -0.5, max(shapes[0], 1e-300) ** -0.5
    return DoseModel(kind, {key: key in bounds or extras[key] for key in extras}, bounds)


def _curve(estimation: Estimation) -> DoseCurve:
    fit, given = estimation.by_rate, estimation.whole.doses[estimation.whole.doses > 0]
    doses = np.geomspace(given.min() / 3, given.max() * 3, 100)
    chance, alike = (
        estimation.model.chance(fit.likelihood.values(point.coordinates), doses).tolist()
        for point in (fit.best, fit.alike or fit.best)
    )
    return DoseCurve(dose=doses.tolist(), chance=chance, alike=alike)


def _answer(asked: DoseModel, estimation: Estimation) -> DoseFit:
    model, fit, other = estimation.model, estimation.by_rate, estimation.by_median
    experiment, estimates = estimation.rows, estimation.estimates
    deviance, freedom = estimation.deviance(experiment)
    expected = experiment.exposed * model.chance(fit.values, experiment.doses)
    understood = estimation.whole.account()
    if added := [EXTRAS[key] for key in EXTRAS if model.extras[key] != asked.extras[key]]:
        understood += f" The data call for {listing(added, 'and')}, which the fit includes."
    return DoseFit(
        kind=model.kind,
        estimates=estimates,
        at_bound=[name for name in estimates if name in fit.at_bound | other.at_bound],
        at_limit=[name for name in estimates if name in fit.at_limit + other.at_limit],
        log_likelihood=fit.best.log_likelihood + experiment.log_ways(),
        deviance=deviance,
        degrees_of_freedom=freedom,
        homogeneity=fit.homogeneity,
        susceptibility=model.susceptibility(fit.values),
        rows=[
            DoseRow(dose=dose, exposed=int(exposed), infected=int(infected), expected=mean)
            for dose, exposed, infected, mean in zip(*experiment, expected, strict=True)
        ],
        curve=_curve(estimation),
        profile=fit.profile,
        rivals=fit.rival_estimates,
        understood=understood,
    )


def _one_group(
    model: DoseModel, labels: GroupLabels, whole: Experiment, truth: Any, sampling: Sampling
) -> tuple[GroupLabels, DoseFit, list[Caution]]:
    answer, warnings = DoseFit(), list[str]()
    if truth is None:
        estimation = search(model, whole, draw=True)
        answer, truth = _answer(model, estimation), estimation.by_rate.values
        warnings += review(estimation, is_a_group=bool(labels))
        if sampling.draws:
            keys, doubts = draw_from(estimation.by_median, sampling, in_logarithms=["median_dose"])
            rows = map(estimation.model.completed, rows_of(keys["draws"]))
            keys["draws"]["rate"] = [row["rate"] for row in rows]
            answer, warnings = cast(DoseFit, answer | keys), warnings + doubts
    if sampling.data_sets:
        one = partial(trial, model, whole, model.chance(truth, whole.doses))
        truth = dict.fromkeys(EXTRAS, 0.0) | model.completed(truth)
        answer["check"] = run_check(sampling, one, truth)
        warnings += poor_coverage(answer["check"])
    # Unlike the points of a sweep, each group has its warnings told in its own words.
    return labels, answer, [Caution(f"{labels} {text}", text) for text in warnings]


@watching("Fitting", "likelihoods")
def fit_doses(
    table: TableLike,
    *,
    dose: str,
    exposed: str | None = None,
    infected: str | None = None,
    by: str | None = None,
    kind: str = "gamma",
    background: bool | None = None,
    failures: bool | None = None,
    bounds: Mapping[str, Sequence[float | None]] | None = None,
    log_dose: bool | None = None,
    where: Mapping[str, Any] | None = None,
    check: int | None = None,
    truth: Mapping[str, float] | None = None,
    draws: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    hidden: str | None = None,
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
        background: Whether to fit a chance of being infected without the dose. By default it is
            fitted if controls were infected, or if the data clearly call for it.
        failures: Whether to fit a share of doses that fail, whatever their size. By default it is
            fitted if the data clearly call for it.
        bounds: The least and greatest "cv", "shape", "background" or "failures" to allow.
        log_dose: True if the doses are logarithms to base 10; False if they only seem to be.
        where: Values that the rows to be read have, as in {"strain": "A"}.
        check: Simulate and fit so many experiments of this design, and report how that went.
        truth: For a plan, the values to simulate from, as in {"cv": 1, "median_dose": 100}.
        draws: So many joint draws of the estimates.
        seed: That of the check and of the draws.
        workers: Processes for the check; by default, one for each usable core.
        progress: Whether the check shows a bar; by default, on a terminal.
        sheet: That of a workbook.
        decimal: The table's decimal mark, "." or ",".
        encoding: That of a text file that is not in UTF-8, UTF-16 or Windows-1252.
        hidden: "read" or "skip", for a workbook with hidden rows.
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
    model = _model(kind, {"background": background, "failures": failures}, bounds)
    sampling = read_sampling(check, draws, seed, workers)
    if sampling.draws and infected is None:
        raise InputError("A plan has no data, so there is nothing to draw from. Give infected.")
    if (infected is None) != (truth is not None) or (infected is None and check is None):
        raise InputError(
            "To fit data, give infected and no truth. To plan a study, leave out infected, and "
            "give truth and check."
        )
    stated = None if truth is None else stated_values(model, truth)
    exposed = None if exposed == infected else exposed  # cells such as 3/7 hold both
    columns = {"dose": dose, "exposed": exposed, "infected": infected, "by": by}
    log_dose = None if log_dose is None else checks.flag("log_dose", log_dose)
    options = {"sheet": sheet, "decimal": decimal, "missing": missing, "where": where}
    options |= {"encoding": encoding, "hidden": hidden}
    found = read_experiments(table, columns, log_dose, options)
    groups = [(labels, Experiment(*rows)) for labels, rows in found]
    for group in groups:
        _check_group(model, *group)
    return by_point(DoseFit, [_one_group(model, *group, stated, sampling) for group in groups])
