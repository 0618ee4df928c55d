"""A scenario's values from the reported counts of one outbreak."""

import sys
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from hetabm_kernels.compiler.jit import on_first_compile

from ... import checks, input_limits
from ...answers import finished
from ...cautions import Caution
from ...checks import COMPILING
from ...errors import InputError
from ...model.mixing import beta_of
from ...reading.request import TableLike
from ...results.scenarios import single_point
from ...scenario import ScenarioLike
from ...sections import choice, zero_or
from ..answers import OutbreakFit
from ..checking import plan_check, poor_coverage
from ..estimation import Fit
from .cautions import Fitted, late_reports, other_unit, review
from .counts import Counts, Reading, account, open_counts, read_counts
from .forecasts import count_rows
from .free import first_guess
from .keys import whole_people
from .likelihood import METHODS, OBSERVED, Design, Likelihood, compile_filter, obstacles
from .search import Search
from .simulation import require_exact
from .totals import differences, perhaps_totals, refuse_too_many, refuse_totals


def _screened(
    counts: Counts, of_events: bool, people: float, cumulative: bool | None
) -> tuple[Counts, list[Caution]]:
    """Return the counts to fit, and any doubt that they are new cases."""
    if cumulative is None:
        refuse_totals(counts, of_events, people)
    elif cumulative:
        if not of_events:
            raise InputError("Prevalence cannot be cumulative. Leave out one of the two options.")
        counts = differences(counts)
    refuse_too_many(counts, of_events, people)
    return counts, list(perhaps_totals(counts, of_events) if cumulative is None else ())


def _check_delay(is_delayed: bool, shape: int, of_events: bool) -> None:
    if is_delayed and not of_events:
        raise InputError("Prevalence cannot have a delay, which is the time from an event.")
    if shape > 1 and not is_delayed:
        raise InputError("delay_shape needs a delay. Give its mean, or make it free.")


def _check_search(search: Search, counts: Counts, simulated: bool) -> None:
    """Refuse, before any work, what could not be fitted or simulated."""
    design, guess = search
    periods = {key: value or 1.0 for key, value in guess.items() if key.endswith("period")}
    for obstacle in obstacles(design.at(periods).model):
        raise InputError(f"A fit cannot represent {obstacle}.")
    if (rows := counts.known.times.size) < len(search.parameters(counts.values)):
        raise InputError(
            f"The table has fewer rows than parameters: {rows} with a count, for {len(guess)} that "
            "are free. Fix some of them."
        )
    if simulated:
        require_exact(design.checked_at(whole_people(guess)))


def _answer(
    search: Search, fit: Fit, counts: Counts, is_checked: bool
) -> tuple[OutbreakFit, list[Caution]]:
    design, values = search.design, fit.values
    forecasts = Likelihood(design, counts.values).run(values)[1]
    fitted = Fitted(search, fit, design.at(values), counts.values, forecasts)
    answer = OutbreakFit(
        method=design.method,
        observed=design.observed,
        delay=fitted.design.delay,
        delay_shape=design.delay_shape,
        r0=fitted.design.model.r0,
        beta=beta_of(fitted.design.model),
        start=counts.start,
        understood=account(counts, design.of_events),
        estimates=fit.estimates,
        at_bound=fit.at_bound,
        at_limit=fit.at_limit,
        log_likelihood=fit.best.log_likelihood,
        homogeneity=fit.homogeneity,
        assumed=fitted.assumed,
        scenario=design.checked_at(whole_people(values)).scenario.to_dict(),
        rows=count_rows(counts, forecasts),
        profile=fit.profile,
    )
    return answer, list(review(fitted, is_checked))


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
    model, plan = single_point(scenario, "A fit"), plan_check(check, seed, workers, progress)
    watching = choice("observed", observed, *OBSERVED), choice("method", method, *METHODS)
    reports = {
        "reporting": checks.number("reporting, which is a share,", reporting, 1e-9, 1),
        "overdispersion": checks.number("overdispersion", overdispersion, 0, 100),
        "delay": zero_or("delay", delay, 1e-9, 1e9),
    }
    guess, of_events = first_guess(model, free, reports), watching[0] != "prevalence"
    shape = checks.count("delay_shape", delay_shape, 1, input_limits.FIT_STAGES)
    _check_delay(bool(reports["delay"]) or "delay" in guess, shape, of_events)
    are_totals = cumulative is not None and checks.flag("cumulative", cumulative)
    reading = Reading(time, count, start, checks.flag("per_case", per_case), of_events, are_totals)
    records = open_counts(
        table, reading, sheet=sheet, decimal=decimal, missing=missing, where=where
    )
    if not (has_data := "count" in records.headings or per_case) and plan is None:
        raise InputError("To fit data, give count. To plan a study without data, give check.")
    people = input_limits.POPULATION if "population.size" in guess else model.population.size
    counts, cautions = _screened(read_counts(records, reading), of_events, people, cumulative)
    search = Search(Design(model, counts.times, *watching, **reports, delay_shape=shape), guess)
    cautions += other_unit(search.design, isinstance(counts.start, str))
    _check_search(search, counts, simulated=plan is not None)
    with on_first_compile(lambda: None if progress is False else print(COMPILING, file=sys.stderr)):
        compile_filter()

    answer, values = OutbreakFit(), guess
    if has_data:
        fit = search.fit(counts.values, draw=True)
        (answer, of_the_fit), values = _answer(search, fit, counts, plan is not None), fit.values
        cautions += (*late_reports(count, search.design.at(values)), *of_the_fit)
    if plan:
        answer["check"] = search.check(plan, values, counts.values)
        cautions += poor_coverage(answer["check"])
    return finished(OutbreakFit, answer, [caution.text for caution in cautions])
