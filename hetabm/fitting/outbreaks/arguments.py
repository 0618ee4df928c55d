"""Reading an outbreak's arguments. An assumption that is left out is estimated, or asked for."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...base import checks, input_limits
from ...base.errors import InputError, listing, nearest, shown
from ...base.sections import choice, spelling, zero_or
from ...results.scenarios import single_point
from ...scenario import Scenario, ScenarioLike
from ...scenario.overrides import with_rivals
from ...scenario.scenario import pinned
from ...tables.clock import Reading
from ...tables.counts import Counts, read_counts
from ...tables.periods import STATED_PERIODS
from ...tables.request import CELL_KEYS, TableLike
from ..parameters import read_bounds
from .filtering import METHODS, OBSERVED, Design, obstacles
from .free import rests_on_the_share
from .keys import EXPOSED, FIRST, OF_A_ROLLOUT, numbers_of
from .outbreak import Problem, cases_so_far, summed
from .simulation import require_exact

_LATE_EVENTS = re.compile("death|dead|died|fatal|mortal|hospital|admi[st]", re.IGNORECASE)
_OPTIONAL = ("contact", "imports", "vaccination", "infectiousness")
_PERIOD = "disease.infectious_period"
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


def _unknown(scenario: Scenario, key: str, known: Mapping[str, float]) -> str:
    table = key.partition(".")[0]
    if key in ("susceptibility.cv", "susceptibility.shape"):
        kind = scenario.susceptibility.kind
        return f'kind = "{kind}" has no such key. Give kind = "gamma" and a first guess.'
    if table in _OPTIONAL and not getattr(scenario, table):
        return f"Add {'an' if table.startswith('i') else 'a'} [{table}] table with a first guess."
    if key in OF_A_ROLLOUT:
        return "A fit takes only vaccination before the outbreak, whose protection lasts."
    if key == "imports.until":
        return "Give it a first guess."
    if f"{key}[0]" in known:
        return f"Name one entry of the list, as in {key}[0]."
    if endings := [name for name in known if name.endswith(f".{key}")]:
        return f"Write it with its table, as {endings[0]}."
    if entries := [name for name in known if name.startswith(key.partition("[")[0] + "[")]:
        return f"Its list has the entries {entries[0]} to {entries[-1]}."
    return nearest(key, (name for name in known if not re.search(r"\[(?!\d\])", name)))


def key_list(name: str, given: Any, may_be_empty: bool = False) -> list[str]:
    """Return the keys that an argument lists, in their plain form."""
    listed = [given] if isinstance(given, str) else given
    is_a_list = isinstance(listed, list | tuple) and all(type(key) is str for key in listed)
    if not (is_a_list and (listed or may_be_empty)):
        raise InputError(f'{name} must list keys, as in ["disease.r0"], not {shown(given)}.')
    keys = [spelling(key) for key in listed]
    for key in keys:
        if keys.count(key) > 1:
            raise InputError(f"{name} lists {key} twice.")
    return keys


def _is_latent(scenario: Scenario, keys: Collection[str]) -> bool:
    """Return whether a model with these free keys has a latent period."""
    return bool(scenario.disease.latent_period) or "disease.latent_period" in keys


def _first_guess(
    scenario: Scenario, keys: list[str], reports: Mapping[str, float]
) -> dict[str, float]:
    """Check the free keys, and return their values in the scenario or in `reports`."""
    known = {**numbers_of(scenario), **reports}
    for index, key in enumerate(keys):
        if key not in known:
            raise InputError(f"{key} cannot be free. {_unknown(scenario, key, known)}")
        if rivals := with_rivals([key]) & set(keys[index + 1 :]) - {key}:
            raise InputError(f"free has both {key} and {min(rivals)}, which set the same thing.")
    for key in ("disease.latent_shape", "disease.latent_infectiousness", EXPOSED):
        if key in keys and not _is_latent(scenario, keys):
            raise InputError(f"{key} cannot be free without a disease.latent_period.")
    return {key: known[key] for key in keys}


def _refuse_too_many(counts: Counts, of_events: bool, people: float) -> None:
    """Refuse counts that show more cases than there are people."""
    so_far = cases_so_far(counts.values, of_events)
    if so_far[-1] > people:
        row = np.argmax(so_far > people)
        raise InputError(
            f"{counts.places[row]}: by this row there are {so_far[row]:,.0f} cases, more than the "
            f"{people:,.0f} people of population.size. Raise that, or correct the counts."
        )


def _estimated_unasked(scenario: Scenario, free: Collection[str], overdispersion: Any) -> list[str]:
    """Return the keys that the counts can tell, and that are neither stated nor named as free."""
    keys = []
    if FIRST in scenario.settled and scenario.population.initial_infectious:
        keys.append(FIRST)
        if _is_latent(scenario, free) and scenario.population.initial_exposed is None:
            keys.append(EXPOSED)
    if overdispersion is None:
        keys.append("overdispersion")
    return [key for key in keys if key not in free]


class _Question(NamedTuple):
    """An argument or a key of the scenario, a value that it might have, and what it means."""

    key: str
    example: float | str
    meaning: str

    @property
    def option(self) -> str:
        """The example as the command line takes it."""
        if "." in self.key:
            return f"--set {self.key}={self.example}"
        return f"--{self.key.replace('_', '-')} {self.example}"


def _questions(scenario: Scenario, outbreak: Problem) -> Iterator[_Question]:
    free, given, counts = outbreak.guess, outbreak.options, outbreak.counts
    if given["reporting"] is None and rests_on_the_share(free):
        meaning = (
            "the share of cases that is reported. The counts can hardly tell it from CV, so state "
            "it, or make it or population.size free"
        )
        yield _Question("reporting", 0.5, meaning)
    if given["observed"] is None and _is_latent(scenario, free):
        meaning = "what is counted: incidence (infections), onsets, removals or prevalence"
        yield _Question("observed", "onsets", meaning)
    is_delayed = bool(given["delay"]) or "delay" in free
    is_early = given["observed"] in (None, "incidence", "onsets")
    may_be_late = is_early and _LATE_EVENTS.search(str(given["count"]))
    if is_unsure := may_be_late and given["delay"] is None and not is_delayed:
        meaning = (
            f"the mean time from a case to its report in the column {given['count']!r}, or 0 if "
            "there is none. Moving the dates back does not make up for a delay that varies"
        )
        yield _Question("delay", 20, meaning)
    if (is_delayed or is_unsure) and given["delay_shape"] is None:
        meaning = "the shape of the delay's gamma distribution, which is (mean / sd)², rounded"
        yield _Question("delay_shape", 4, meaning)
    if isinstance(counts.start, str) and _PERIOD not in free:
        yield from _on_the_unit(scenario, counts)
    if not counts.has_times and given["interval"] is None:
        meaning = "the time from one row to the next, as no column is named as time (--time)"
        yield _Question("interval", 7, meaning)


def _on_the_unit(scenario: Scenario, counts: Counts) -> Iterator[_Question]:
    """Ask for a period in days, in which a table of dates is counted, if it may not be."""
    disease = scenario.disease
    is_weekly = np.median(np.diff(counts.times, prepend=0.0)) >= 7
    if "infectious_period" not in disease.model_fields_set:
        yield _Question(_PERIOD, 4, "in days, as dates and weeks are counted in days")
    elif is_weekly and disease.latent_period + disease.infectious_period <= 1:
        meaning = (
            f"{disease.infectious_period:g}, a day at most, as dates and weeks are counted "
            "in days. If the periods are in weeks, multiply them by 7. If not, give the times as "
            "numbers"
        )
        yield _Question(_PERIOD, float(f"{7 * disease.infectious_period:g}"), meaning)


def _require_knowledge(scenario: Scenario, outbreak: Problem) -> None:
    """Refuse, in one message, a fit that lacks anything that only its user can know."""
    if questions := list(_questions(scenario, outbreak)):
        meanings = " ".join(f"{key} is {meaning}." for key, _, meaning in questions)
        examples = ", ".join(
            f"{key} = {value} in the scenario" if "." in key else f"{key}={value!r}"
            for key, value, _ in questions
        )
        options = " ".join(question.option for question in questions)
        raise InputError(
            f"The fit needs what only you can know. {meanings} With your own values, give "
            f"{examples} ({options})."
        )


def _refuse_contradictions(given: Mapping[str, Any], is_delayed: bool, of_events: bool) -> None:
    if is_delayed and not of_events:
        raise InputError("Prevalence cannot have a delay, which is the time from an event.")
    if (given["delay_shape"] or 1) > 1 and not is_delayed:
        raise InputError("delay_shape needs a delay. Give its mean, or make it free.")
    if given["per_case"] and (given["cumulative"] or not of_events):
        raise InputError("A line list holds events, so it cannot be cumulative or prevalence.")
    if given["cumulative"] and not of_events:
        raise InputError("Prevalence cannot be cumulative. Leave out one of the two options.")


def _check_search(outbreak: Problem, simulated: bool) -> None:
    """Refuse, before any work, what could not be fitted or simulated."""
    design, guess, counts = outbreak[:3]
    periods = {key: value or 1.0 for key, value in guess.items() if key.endswith("period")}
    if obstacle := next(obstacles(design.at(periods).model), None):
        raise InputError(f"A fit cannot represent {obstacle}.")
    if (rows := counts.known.times.size) < len(outbreak.likelihood().parameters):
        raise InputError(
            f"The table has fewer rows than parameters: {rows} with a count, for "
            f"{listing(guess, 'and')}. Fix some of them."
        )
    if simulated:
        require_exact(design.runnable_at(guess))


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
    model, unasked = pinned(stated), _estimated_unasked(stated, named, given["overdispersion"])
    guess, of_events = _first_guess(model, [*named, *unasked], reports), observed != "prevalence"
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
    _refuse_too_many(counts, of_events, people)
    if given["every"] is not None:
        counts = summed(counts, given["every"], of_events)

    shape = given["delay_shape"] or 1
    design = Design(model, counts.times, observed, method, delay_shape=shape, **reports)
    outbreak = Problem(design, guess, counts, unasked, read_bounds(given["bounds"], guess), given)
    _check_search(outbreak, simulated=is_checked)
    _require_knowledge(stated, outbreak)
    return outbreak
