"""What becomes of each assumption that a user leaves out: it is estimated, or it is asked for."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...base.errors import InputError
from ...scenario import Scenario
from ...tables.counts import Counts
from .free import is_latent, rests_on_the_share
from .keys import EXPOSED, FIRST

_LATE_EVENTS = re.compile("death|dead|died|fatal|mortal|hospital|admi[st]", re.IGNORECASE)
_PERIOD = "disease.infectious_period"


def estimated_unasked(scenario: Scenario, free: Collection[str], overdispersion: Any) -> list[str]:
    """Return the keys that the counts can tell, and that are neither stated nor named as free."""
    keys = []
    if FIRST in scenario.settled and scenario.population.initial_infectious:
        keys.append(FIRST)
        if is_latent(scenario, free) and scenario.population.initial_exposed is None:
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


def _questions(
    scenario: Scenario, free: Collection[str], given: Mapping[str, Any], counts: Counts
) -> Iterator[_Question]:
    if given["reporting"] is None and rests_on_the_share(free):
        meaning = (
            "the share of cases that is reported. The counts can hardly tell it from CV, so state "
            "it, or make it or population.size free"
        )
        yield _Question("reporting", 0.5, meaning)
    if given["observed"] is None and is_latent(scenario, free):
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


def require_knowledge(
    scenario: Scenario, free: Collection[str], given: Mapping[str, Any], counts: Counts
) -> None:
    """Refuse, in one message, a fit that lacks anything that only its user can know."""
    if questions := list(_questions(scenario, free, given, counts)):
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
