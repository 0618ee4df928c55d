"""A scenario's values from the reported counts of one outbreak."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from ... import checks
from ...answers import finished
from ...progress import watching
from ...reading.request import TableLike
from ...scenario import ScenarioLike
from ..answers import OutbreakFit
from ..checking import plan_check, poor_coverage
from .cautions import late_reports, review
from .likelihood import compile_filter
from .outbreak import read_outbreak


@watching("Fitting", "likelihoods")
def fit_outbreak(
    scenario: ScenarioLike,
    table: TableLike,
    *,
    time: str | Sequence[str] | None = None,
    count: str | None = None,
    free: Sequence[str],
    observed: str = "incidence",
    reporting: float = 1.0,
    method: str = "filter",
    overdispersion: float = 0.0,
    delay: float = 0.0,
    delay_shape: int = 1,
    start: float | str | date | None = None,
    cumulative: bool | None = None,
    per_case: bool = False,
    where: Mapping[str, Any] | None = None,
    check: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    missing: Sequence[float | str] | None = None,
) -> OutbreakFit:
    """Estimate some of a scenario's values from the reported counts of one outbreak.

    Args:
        scenario: The model. Its values of the free keys are one of the search's starts.
        table: A path, a DataFrame or a mapping of columns.
        time: The column of numbers, dates, weeks or other periods, or the two of a year and a week.
            Unless they are numbers, the unit of time is the day. Left out, the rows are the times
            1, 2, 3, or else dates run across the top.
        count: The column of counts, or their row if dates run across the top. Leave it out to plan
            a study, from the scenario's values.
        free: Keys such as "disease.r0" or "contact.levels[0]", and "reporting", "overdispersion"
            or "delay".
        observed: "incidence", "onsets" or "removals" since the row before, or "prevalence".
        reporting: The share of those that is reported.
        method: "filter", or "curve" for the usual deterministic fit.
        overdispersion: The CV² of a random factor by which each count is off besides.
        delay: The mean time from a counted event to its report, as for deaths.
        delay_shape: The whole-number shape of that delay's gamma distribution.
        start: When the scenario starts. By default 0, or one interval before the first date.
        cumulative: True if the counts are running totals; False if they only look it.
        per_case: Whether the table is a line list, whose rows are to be counted by their date.
        where: Values that the rows to be read have, as in {"region": "North"}.
        check: Simulate and fit so many outbreaks of this design, and report how that went.
        seed: That of the check.
        workers: Processes for the check; by default, one for each usable core.
        progress: Whether the check shows a bar; by default, on a terminal.
        sheet: That of a workbook.
        decimal: The table's decimal mark, "." or ",".
        missing: Further cells that hold no value.

    Returns:
        The estimates with their 95 % intervals, and the fitted scenario. A plan has only `check`
        and `warnings`.

    Raises:
        InputError: The table cannot be read, or the scenario has an option that no fit takes.

    Example:
        >>> table = {"day": range(1, 9), "cases": [52, 190, 390, 330, 150, 60, 25, 10]}
        >>> keys = {"time": "day", "count": "cases", "free": ["disease.r0"]}
        >>> fit = hetabm.fit_outbreak("outbreak.toml", table, **keys)
        >>> round(fit["estimates"]["disease.r0"]["value"], 1)
        2.7
    """
    checks.compiler_enabled()
    plan = plan_check(check, seed, workers)
    outbreak = read_outbreak(
        scenario,
        table,
        plan is not None,
        time=time,
        count=count,
        free=free,
        observed=observed,
        reporting=reporting,
        method=method,
        overdispersion=overdispersion,
        delay=delay,
        delay_shape=delay_shape,
        start=start,
        cumulative=cumulative,
        per_case=per_case,
        where=where,
        sheet=sheet,
        decimal=decimal,
        missing=missing,
    )
    compile_filter(progress)
    search, counts, cautions = outbreak.search, outbreak.counts.values, outbreak.cautions
    answer, values = dict[str, Any](), search.guess
    if outbreak.has_data:
        fit = search.fit(counts, draw=True)
        fitted = outbreak.fitted(fit, fit.homogeneity)
        answer, values = {**outbreak.description(fitted), **fit.findings}, fit.values
        cautions += (*late_reports(count, fitted.design), *review(fitted, plan is not None))
    if plan:
        answer["check"] = search.check(plan, values, counts)
        cautions += poor_coverage(answer["check"])
    return finished(OutbreakFit, answer, [caution.text for caution in cautions])
