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
from .free import first_guess, free_parameter, key_list, rests_on_the_share
from .keys import runnable, whole_people
from .simulation import require_exact
from .starts import Implications

#: How each argument is checked, if it is stated.
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "observed": lambda key, value: choice(key, value, *OBSERVED),
    "reporting": lambda key, value: checks.number(f"{key}, which is a share,", value, 1e-9, 1),
    "overdispersion": lambda key, value: checks.number(key, value, 0, 100),
    "delay": lambda key, value: zero_or(key, value, 1e-9, 1e9),
    "delay_shape": lambda key, value: checks.count(key, value, 1, input_limits.FIT_STAGES),
    "period": lambda key, value: choice(key, value, *STATED_PERIODS),
    "dated_by": lambda key, value: choice(key, value, "first_day", "last_day"),
    "interval": lambda key, value: checks.number(key, value, 1e-9, 1e9),
    "every": lambda key, value: checks.number(key, value, 1e-9, 1e9),
    "per_case": checks.flag,
    "cumulative": checks.flag,
}
_USUAL_REPORTS = {"reporting": 1.0, "overdispersion": 0.0, "delay": 0.0}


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
    options: Mapping[str, Any]  # the user's arguments, of which those left out are None

    def likelihood(self) -> LogLikelihood:
        """Return the likelihood of the free keys, with the ranges that the counts allow."""
        design, counts = self.design, self.counts.values
        cases = cases_so_far(counts, design.of_events)[-1]
        free = [free_parameter(key, design, list(self.guess), cases) for key in self.guess]
        suit = Implications(design, counts)
        return LogLikelihood(bounded(free, self.bounds), Likelihood(design, counts), suit)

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


def _refuse_contradictions(given: Mapping[str, Any], is_delayed: bool, of_events: bool) -> None:
    if is_delayed and not of_events:
        raise InputError("Prevalence cannot have a delay, which is the time from an event.")
    if (given["delay_shape"] or 1) > 1 and not is_delayed:
        raise InputError("delay_shape needs a delay. Give its mean, or make it free.")
    if given["per_case"] and (given["cumulative"] or not of_events):
        raise InputError("A line list holds events, so it cannot be cumulative or prevalence.")
    if given["cumulative"] and not of_events:
        raise InputError("Prevalence cannot be cumulative. Leave out one of the two options.")


def read_outbreak(
    scenario: ScenarioLike, table: TableLike, is_checked: bool, **given: Any
) -> Problem:
    """Check the arguments that `fit_outbreak` takes for an outbreak, and read its table."""
    stated, named = single_point(scenario, "A fit").replace({}), key_list("free", given["free"])
    for key, check in _CHECKS.items():
        if given[key] is not None:
            given[key] = check(key, given[key])
    method, observed = choice("method", given["method"], *METHODS), given["observed"] or "incidence"
    reports = {key: given[key] or usual for key, usual in _USUAL_REPORTS.items()}
    model, unasked = pinned(stated), estimated_unasked(stated, named, given["overdispersion"])
    guess, of_events = first_guess(model, [*named, *unasked], reports), observed != "prevalence"
    _refuse_contradictions(given, bool(given["delay"]) or "delay" in guess, of_events)

    keys = {key: given[key] for key in Reading._fields if given.get(key) is not None}
    reading = Reading(**keys, column=given["count"], of_events=of_events)
    options = {key: given[key] for key in ("where", "sheet", *CELL_KEYS)}
    people = input_limits.POPULATION if "population.size" in guess else model.population.size
    counts = read_counts(table, reading, options, people)
    if not counts.has_data and not is_checked:
        raise InputError("To fit data, give count. To plan a study without data, give check.")
    if counts.has_times and given["interval"] is not None:
        raise InputError("interval is for a table with no times. To add rows up, give every.")
    refuse_too_many(counts, of_events, people)
    if given["every"] is not None:
        counts = summed(counts, given["every"], of_events)

    shape = given["delay_shape"] or 1
    design = Design(model, counts.times, observed, method, delay_shape=shape, **reports)
    outbreak = Problem(design, guess, counts, unasked, read_bounds(given["bounds"], guess), given)
    _check_search(outbreak, simulated=is_checked)
    require_knowledge(stated, guess, given, counts)
    return outbreak
