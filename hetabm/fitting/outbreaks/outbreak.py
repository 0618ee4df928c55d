"""One outbreak that is to be fitted: reading its arguments, and describing its fit."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from ... import checks, input_limits
from ...cautions import Caution
from ...errors import InputError
from ...model.mixing import beta_of
from ...reading.request import TableLike
from ...results.scenarios import single_point
from ...scenario import ScenarioLike
from ...scenario.scenario import pinned
from ...sections import choice, zero_or
from ..answers import FittedOutbreak, Homogeneity
from ..estimation import Fit
from .cautions import FittedCounts, other_unit
from .counts import Counts, Reading, account, open_counts, read_counts
from .forecasts import count_rows
from .free import first_guess
from .keys import whole_people
from .likelihood import METHODS, OBSERVED, Design, Likelihood, obstacles
from .search import Search
from .simulation import require_exact
from .totals import differences, perhaps_totals, refuse_too_many, refuse_totals


class Outbreak(NamedTuple):
    """An outbreak's search and its counts, which are all gaps in a plan."""

    search: Search
    counts: Counts
    has_data: bool
    column: str | None  # of the counts
    cautions: list[Caution]  # on how the table was read

    def fitted(self, fit: Fit, homogeneity: Homogeneity) -> FittedCounts:
        """Return the counts beside the forecasts at some estimates."""
        design, counts = self.search.design, self.counts.values
        forecasts = Likelihood(design, counts).run(fit.values)[1]
        return FittedCounts(self.search, fit, homogeneity, design.at(fit.values), counts, forecasts)

    def description(self, fitted: FittedCounts) -> FittedOutbreak:
        """Return the part of an answer that is about this outbreak alone."""
        design, whole = fitted.design, whole_people(fitted.fit.values)
        return FittedOutbreak(
            method=design.method,
            observed=design.observed,
            delay=design.delay,
            delay_shape=design.delay_shape,
            r0=design.model.r0,
            beta=beta_of(design.model),
            start=self.counts.start,
            understood=account(self.counts, design.of_events),
            assumed=fitted.assumed,
            scenario=self.search.design.checked_at(whole).scenario.to_dict(),
            rows=count_rows(self.counts, fitted.forecasts),
        )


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


def read_outbreak(
    scenario: ScenarioLike,
    table: TableLike,
    is_checked: bool,
    *,
    time: str | Sequence[str] | None,
    count: str | None,
    free: Sequence[str],
    observed: str,
    reporting: float,
    method: str,
    overdispersion: float,
    delay: float,
    delay_shape: int,
    start: float | str | date | None,
    cumulative: bool | None,
    per_case: bool,
    **table_options: Any,
) -> Outbreak:
    """Check the arguments that `fit_outbreak` takes for an outbreak, and read its table."""
    model = pinned(single_point(scenario, "A fit").replace({}))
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
    records = open_counts(table, reading, **table_options)
    if not (has_data := "count" in records.headings or per_case) and not is_checked:
        raise InputError("To fit data, give count. To plan a study without data, give check.")
    people = input_limits.POPULATION if "population.size" in guess else model.population.size
    counts, cautions = _screened(read_counts(records, reading), of_events, people, cumulative)
    search = Search(Design._make((model, counts.times, *watching, *reports.values(), shape)), guess)
    cautions += other_unit(search.design, isinstance(counts.start, str))
    _check_search(search, counts, simulated=is_checked)
    return Outbreak(search, counts, has_data, count, cautions)
