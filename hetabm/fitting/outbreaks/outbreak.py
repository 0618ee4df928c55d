"""One outbreak that is to be fitted: reading its arguments, and describing its fit."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from ... import checks, input_limits
from ...cautions import Caution
from ...checks import Floats
from ...errors import InputError
from ...model.mixing import beta_of
from ...reading.request import TableLike
from ...results.scenarios import single_point
from ...scenario import ScenarioLike
from ...scenario.scenario import pinned
from ...sections import choice, zero_or
from ..answers import FittedOutbreak, Homogeneity
from ..estimation import Fit
from ..optimum import LogLikelihood
from .counts import Counts, Reading, account, open_counts, read_counts
from .forecasts import count_rows
from .free import first_guess, parameters
from .keys import whole_people
from .likelihood import METHODS, OBSERVED, Design, Likelihood, obstacles
from .simulation import require_exact
from .starts import Implications
from .totals import cases_so_far, differences, perhaps_totals, refuse_too_many, refuse_totals


def whose(name: str) -> str:
    """Return the words that begin a message about an outbreak, if it is one that has a name."""
    return f"In the outbreak {name!r}: " if name else ""


@contextmanager
def about_outbreak(name: str) -> Iterator[None]:
    """Name an outbreak in any refusal of its input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{whose(name)}{error}") from None


class Outbreak(NamedTuple):
    """An outbreak's design, its free keys and its counts, which are zeros in a plan."""

    design: Design
    guess: dict[str, float]  # of each free key
    counts: Counts
    has_data: bool
    column: str | None  # of the counts
    cautions: list[Caution]  # on how the table was read

    def likelihood(self) -> LogLikelihood:
        """Return the likelihood of the free keys, with the ranges that the counts allow."""
        design, counts = self.design, self.counts.values
        free = parameters(design, list(self.guess), cases_so_far(counts, design.of_events)[-1])
        return LogLikelihood(free, Likelihood(design, counts), Implications(design, counts))

    def fitted(self, fit: Fit, homogeneity: Homogeneity) -> "Fitted":
        """Return the counts beside the forecasts at some estimates."""
        forecasts = Likelihood(self.design, self.counts.values).run(fit.values)[1]
        return Fitted(self, fit, homogeneity, self.design.at(fit.values), forecasts)


class Fitted(NamedTuple):
    """An outbreak and its fit, with the design and the forecasts at the estimates."""

    outbreak: Outbreak
    fit: Fit
    homogeneity: Homogeneity  # in a joint fit, that of all outbreaks together
    design: Design
    forecasts: Floats

    @property
    def counts(self) -> Floats:
        """The reported counts."""
        return self.outbreak.counts.values

    def frees(self, *names: str) -> bool:
        """Return whether one of some keys is free, or a key of one of some tables."""
        return any(key.startswith(names) for key in self.fit.values)

    @property
    def assumed(self) -> dict[str, float]:
        """The share reported and the number of people, if a fit of CV rests on both being right."""
        if not self.frees("susceptibility") or self.frees("reporting", "population.size"):
            return {}
        return {"reporting": self.design.reporting, "population.size": self.design.model.size}

    def description(self) -> FittedOutbreak:
        """Return the part of an answer that is about this outbreak alone."""
        design, counts, whole = self.design, self.outbreak.counts, whole_people(self.fit.values)
        return FittedOutbreak(
            method=design.method,
            observed=design.observed,
            delay=design.delay,
            delay_shape=design.delay_shape,
            r0=design.model.r0,
            beta=beta_of(design.model),
            start=counts.start,
            understood=account(counts, design.of_events),
            assumed=self.assumed,
            scenario=self.outbreak.design.checked_at(whole).scenario.to_dict(),
            rows=count_rows(counts, self.forecasts),
        )


def other_unit(design: Design, is_in_days: bool) -> Iterator[Caution]:
    """Warn of periods that seem to be in weeks, where weekly rows are counted in days."""
    stages = design.model.stages
    is_weekly = np.median(np.diff(design.times, prepend=0.0)) >= 7
    if is_in_days and is_weekly and stages.latent_period + stages.infectious_period < 1:
        yield Caution(
            "unit",
            f"Dates and weeks are counted in days, so disease.infectious_period = "
            f"{stages.infectious_period:g} is under a day. If it is in weeks, multiply it by 7.",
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


def _check_search(outbreak: Outbreak, simulated: bool) -> None:
    """Refuse, before any work, what could not be fitted or simulated."""
    design, guess, counts = outbreak[:3]
    periods = {key: value or 1.0 for key, value in guess.items() if key.endswith("period")}
    for obstacle in obstacles(design.at(periods).model):
        raise InputError(f"A fit cannot represent {obstacle}.")
    if (rows := counts.known.times.size) < len(outbreak.likelihood().parameters):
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
    design = Design._make((model, counts.times, *watching, *reports.values(), shape))
    cautions += other_unit(design, isinstance(counts.start, str))
    outbreak = Outbreak(design, guess, counts, has_data, count, cautions)
    _check_search(outbreak, simulated=is_checked)
    return outbreak
