"""One outbreak that is to be fitted: reading its arguments, and describing its fit."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ...base import checks, input_limits
from ...base.checks import Floats
from ...base.errors import InputError, listing
from ...base.sections import choice, zero_or
from ...model.mixing import beta_of
from ...results.scenarios import single_point
from ...scenario import ScenarioLike
from ...scenario.scenario import pinned
from ...tables.clock import Reading
from ...tables.counts import Counts, read_counts
from ...tables.periods import STATED_PERIODS
from ...tables.request import CELL_KEYS, TableLike
from ..answers import FittedOutbreak
from ..optimum import LogLikelihood, Trial, Values
from ..parameters import Bounds, bounded, read_bounds
from ..posterior import rows_of
from .assumptions import estimated_unasked, require_knowledge
from .counts import account, cases_so_far, refuse_too_many, summed
from .filtering import METHODS, OBSERVED, Design, Likelihood, obstacles
from .forecasts import count_rows
from .free import first_guess, key_list, parameters, rests_on_the_share
from .keys import runnable, whole_people
from .simulation import require_exact
from .starts import Implications


def whose(name: str) -> str:
    """Return the words that begin a message about an outbreak, if it is one that has a name."""
    return f"In the outbreak {name!r}: " if name else ""


class Problem(NamedTuple):
    """An outbreak's design, its free keys and its counts, which are zeros in a plan."""

    design: Design
    guess: dict[str, float]  # of each free key
    counts: Counts
    unasked: list[str]  # those of the free keys that the user did not name
    bounds: Bounds
    options: Mapping[str, Any]  # as the user gave them

    def likelihood(self) -> LogLikelihood:
        """Return the likelihood of the free keys, with the ranges that the counts allow."""
        design, counts = self.design, self.counts.values
        free = parameters(design, list(self.guess), cases_so_far(counts, design.of_events)[-1])
        return LogLikelihood(
            bounded(free, self.bounds), Likelihood(design, counts), Implications(design, counts)
        )

    def fitted(self, likelihood: LogLikelihood, best: Trial) -> "Fitted":
        """Return the counts beside the forecasts at the top of their likelihood."""
        values = likelihood.values(best.coordinates)
        forecasts = Likelihood(self.design, self.counts.values).run(values)[1]
        return Fitted(self, likelihood, best, values, self.design.at(values), forecasts)


class Fitted(NamedTuple):
    """An outbreak and its estimates, with the design and the forecasts at those."""

    outbreak: Problem
    likelihood: LogLikelihood
    best: Trial
    values: Values
    design: Design
    forecasts: Floats

    @property
    def counts(self) -> Floats:
        """The reported counts."""
        return self.outbreak.counts.values

    def frees(self, *names: str) -> bool:
        """Return whether one of some keys is free, or a key of one of some tables."""
        return any(key.startswith(names) for key in self.values)

    @property
    def assumed(self) -> dict[str, float]:
        """The share reported and the number of people, if a fit of CV rests on both being right."""
        if not rests_on_the_share(self.values):
            return {}
        return {"reporting": self.design.reporting, "population.size": self.design.model.size}

    def scenario_with(self, draws: Mapping[str, list[float]]) -> dict[str, Any]:
        """Return the fitted scenario with draws of its keys, each of which is to run once."""
        keys = [key for key in draws if "." in key]
        rows = list(map(runnable, rows_of(draws)))
        scenario = self.outbreak.design.checked_at(runnable(self.values)).scenario
        table = {key: [row[key] for row in rows] for key in keys}
        return scenario.replace({"draws": table, "run.replicates": None} if keys else {}).to_dict()

    def description(self) -> FittedOutbreak:
        """Return the part of an answer that is about this outbreak alone."""
        design, counts, whole = self.design, self.outbreak.counts, whole_people(self.values)
        curve = self.outbreak.design._replace(method="curve")
        course = Likelihood(curve, self.counts).run(self.values)[1][0]
        understood = account(counts, design.of_events)
        if lead := design.lead:
            understood += f" The outbreak was well under way, so time 0 is {lead:g} earlier."
        if unasked := self.outbreak.unasked:
            understood += f" With no value stated, the fit estimates {listing(unasked, 'and')} too."
        return FittedOutbreak(
            method=design.method,
            observed=design.observed,
            delay=design.delay,
            delay_shape=design.delay_shape,
            r0=design.model.r0,
            beta=beta_of(design.model),
            start=counts.start,
            understood=understood,
            assumed=self.assumed,
            scenario=self.outbreak.design.checked_at(whole).scenario.to_dict(),
            rows=count_rows(counts, self.forecasts, course),
        )


def _check_delay(is_delayed: bool, shape: int, of_events: bool) -> None:
    if is_delayed and not of_events:
        raise InputError("Prevalence cannot have a delay, which is the time from an event.")
    if shape > 1 and not is_delayed:
        raise InputError("delay_shape needs a delay. Give its mean, or make it free.")


def _check_search(outbreak: Problem, simulated: bool) -> None:
    """Refuse, before any work, what could not be fitted or simulated."""
    design, guess, counts = outbreak[:3]
    periods = {key: value or 1.0 for key, value in guess.items() if key.endswith("period")}
    for obstacle in obstacles(design.at(periods).model):
        raise InputError(f"A fit cannot represent {obstacle}.")
    if (rows := counts.known.times.size) < len(outbreak.likelihood().parameters):
        raise InputError(
            f"The table has fewer rows than parameters: {rows} with a count, for "
            f"{listing(guess, 'and')}. Fix some of them."
        )
    if simulated:
        require_exact(design.checked_at(whole_people(guess)))


def _reports(given: Mapping[str, Any]) -> dict[str, float]:
    """Check the numbers that say how cases are reported. Each has a value if left out."""
    reporting, overdispersion, delay = (
        usual if given[key] is None else given[key]
        for key, usual in (("reporting", 1), ("overdispersion", 0), ("delay", 0))
    )
    return {
        "reporting": checks.number("reporting, which is a share,", reporting, 1e-9, 1),
        "overdispersion": checks.number("overdispersion", overdispersion, 0, 100),
        "delay": zero_or("delay", delay, 1e-9, 1e9),
    }


def _reading(given: Mapping[str, Any], of_events: bool) -> Reading:
    """Check the arguments that say how to read the table."""
    checked: dict[str, Callable[[str, Any], Any]] = {
        "period": lambda key, value: choice(key, value, *STATED_PERIODS),
        "dated_by": lambda key, value: choice(key, value, "first_day", "last_day"),
        "interval": lambda key, value: checks.number(key, value, 1e-9, 1e9),
        "per_case": checks.flag,
        "cumulative": checks.flag,
    }
    keys = {key: given[key] for key in Reading._fields if given.get(key) is not None}
    keys |= {key: check(key, keys[key]) for key, check in checked.items() if key in keys}
    reading = Reading(**keys, column=given["count"], of_events=of_events)
    if reading.per_case and (reading.cumulative or not of_events):
        raise InputError("A line list holds events, so it cannot be cumulative or prevalence.")
    if reading.cumulative and not of_events:
        raise InputError("Prevalence cannot be cumulative. Leave out one of the two options.")
    return reading


def read_outbreak(
    scenario: ScenarioLike, table: TableLike, is_checked: bool, **given: Any
) -> Problem:
    """Check the arguments that `fit_outbreak` takes for an outbreak, and read its table."""
    stated, named = single_point(scenario, "A fit").replace({}), key_list("free", given["free"])
    model, reports = pinned(stated), _reports(given)
    unasked = estimated_unasked(stated, named, given["overdispersion"])
    guess = first_guess(model, [*named, *unasked], reports)
    observed, shape = given["observed"], given["delay_shape"]
    observed = "incidence" if observed is None else choice("observed", observed, *OBSERVED)
    shape = 1 if shape is None else checks.count("delay_shape", shape, 1, input_limits.FIT_STAGES)
    method, of_events = choice("method", given["method"], *METHODS), observed != "prevalence"
    _check_delay(bool(reports["delay"]) or "delay" in guess, shape, of_events)

    options = {key: given[key] for key in ("where", "sheet", *CELL_KEYS)}
    people = input_limits.POPULATION if "population.size" in guess else model.population.size
    counts = read_counts(table, _reading(given, of_events), options, people)
    if not counts.has_data and not is_checked:
        raise InputError("To fit data, give count. To plan a study without data, give check.")
    if counts.has_times and given["interval"] is not None:
        raise InputError("interval is for a table with no times. To add rows up, give every.")
    refuse_too_many(counts, of_events, people)
    if given["every"] is not None:
        counts = summed(counts, checks.number("every", given["every"], 1e-9, 1e9), of_events)

    design = Design._make((model, counts.times, observed, method, *reports.values(), shape, 0.0))
    bounds = read_bounds(given["bounds"], guess)
    outbreak = Problem(design, guess, counts, unasked, bounds, given)
    _check_search(outbreak, simulated=is_checked)
    require_knowledge(stated, guess, given, counts)
    return outbreak
