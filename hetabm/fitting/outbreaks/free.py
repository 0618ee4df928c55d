"""The parameters that a user sets free: their names, their ranges and where their search starts.

The starts are values that suit the counts' growth, their total and their timing.
"""

import math
import re
from collections.abc import Collection, Mapping

import numpy as np

from ...base import input_limits
from ...base.checks import Floats
from ...base.errors import InputError
from ...model.mixing import r0_per_beta
from ...scenario import Scenario
from ..optimum import Values
from ..parameters import LOG, Edge, Parameter, bound, from_zero, linear, wider_than
from .filtering import Design
from .keys import EXPOSED, FIRST, numbers_of

_MOST_STAGES = 10  # that a free shape may have
_HILLS = 6  # parts of a range that are each given a start, where optima are often several
_R0, _BETA, _PERIOD = "disease.r0", "disease.beta", "disease.infectious_period"
_SIZE = "population.size"
_EARLY, _LATER = 0.03, 0.25  # shares of all cases, between which growth is measured


def rests_on_the_share(keys: Collection[str]) -> bool:
    """Return whether some free keys tell CV only if the share reported and N are both right."""
    is_spread_free = any(key.startswith("susceptibility") for key in keys)
    return is_spread_free and "reporting" not in keys and "population.size" not in keys


def _period(key: str, known: Mapping[str, float], keys: list[str], times: Floats) -> Parameter:
    """Return a free period. Short stages need short steps, so the least stands for none."""
    span, infectious = float(times[-1]), known["disease.infectious_period"]
    typical = span / times.size if "disease.infectious_period" in keys else infectious / 5
    least, most = min(typical / 10, known[key] or math.inf), max(span, known[key])
    if key == "disease.infectious_period":
        return Parameter(key, LOG, (Edge(least), Edge(most)), hills=_HILLS)
    return Parameter(
        key, LOG, (Edge(least, 0.0), Edge(most)), wider_than(10, 5 * typical), hills=_HILLS
    )


def _moment(key: str, edges: tuple[Edge, Edge], end: float) -> Parameter:
    """Return a parameter that is a time, in a table that has this end."""
    parameter = Parameter(key, linear(end / 20), edges, lambda first, last: last - first > end / 3)
    return parameter._replace(hills=_HILLS)


def _change_of_contact(
    key: str, known: Mapping[str, float], keys: list[str], end: float
) -> Parameter:
    """Return a free time of change, between the fixed ones and within the data."""
    times = [name for name in known if name.startswith("contact.times")]
    before, after = times[: times.index(key)], times[times.index(key) :]
    low = max((known[name] for name in before if name not in keys), default=0.0)
    high = min((known[name] for name in after if name not in keys), default=float("inf"))
    if low >= end:
        raise InputError(f"{key} cannot be free: it comes after the last count, at time {end:g}.")
    margin = 1e-6 * (min(high, end) - low)
    edges = Edge(low + margin, low), Edge(high - margin, high) if high < end else Edge(end)
    return _moment(key, edges, end)


def _of_a_trait(key: str, scenario: Scenario, guess: float) -> Parameter:
    """Return the parameter for any key of a distribution."""
    table, _, name = key.partition(".")
    if name == "shape":
        return Parameter.for_shape(key)
    if name == "cv":
        distribution = getattr(getattr(scenario, table), "distribution", scenario.susceptibility)
        return Parameter.for_cv(key, 100 if distribution.kind == "lognormal" else 10)
    if name in ("a", "b"):
        return Parameter(key, LOG, (Edge(min(guess, 0.01)), Edge(max(guess, 1e3))))
    if re.match(r"(values|weights)\[", name):
        edges = bound(0), Edge(1e3 * guess or 1e3)
        return Parameter(key, from_zero(0.1 * guess or 0.1), edges, hills=_HILLS)
    if guess > 0:
        return Parameter(key, LOG, (Edge(guess / 100), Edge(guess * 100)))
    return Parameter(key, linear(), (Edge(guess - 10), Edge(guess + 10)), lambda a, b: b - a > 3)


def free_parameter(key: str, design: Design, keys: list[str], cases: float) -> Parameter:
    """Return the parameter for one of the free keys. `cases` is how many people the counts show."""
    known, size = numbers_of(design.scenario) | design.reports, design.scenario.population.size
    guess, end = known[key], float(design.times[-1])
    most_first = 0.9 * (input_limits.POPULATION if "population.size" in keys else size)
    match key.partition("[")[0]:
        case "reporting":
            return Parameter(key, LOG, (Edge(1e-9), bound(1)))
        case "overdispersion":
            return Parameter(key, from_zero(0.01), (bound(0), Edge(100)), wider_than(10, 1))
        case "delay":  # one that is much shorter than the rows does not show
            least = min(0.5 * end / design.times.size, guess or math.inf)
            return Parameter(key, LOG, (Edge(least), Edge(max(end, guess))), hills=_HILLS)
        case "population.size":
            return Parameter(key, LOG, (bound(cases + 1), Edge(input_limits.POPULATION)))
        case "population.initial_recovered":
            edges = bound(0), Edge(max(0.99 * size - design.model.first_cases, guess))
            return Parameter(key, linear(size / 10), edges, lambda low, high: high - low > size / 3)
        case "population.initial_exposed":
            edges = bound(0), Edge(most_first)
            return Parameter(key, from_zero(1.0), edges, wider_than(1000, 100))
        case "population.initial_infectious":
            edges = Edge(1e-6, 0 if EXPOSED in keys else None), Edge(most_first)
            return Parameter(key, LOG, edges, wider_than(1000, 10))
        case "imports.rate":
            one_case = 1 / (size * end)
            edges = bound(0), Edge(max(100 * size * one_case, guess))
            return Parameter(key, from_zero(one_case), edges, wider_than(10, 10 * one_case))
        case "imports.until":
            return _moment(key, (bound(0), Edge(max(end, guess))), end)
        case "disease.infectious_period" | "disease.latent_period":
            return _period(key, known, keys, design.times)
        case "disease.infectious_shape" | "disease.latent_shape":
            return Parameter(key, linear(), (bound(1), Edge(_MOST_STAGES)), whole=True)
        case "disease.r0":
            return Parameter(key, LOG, (Edge(0.01), Edge(1e3)))
        case "disease.beta":  # as far as R₀ may go with the first guesses, and a decade more
            per_beta = r0_per_beta(design.model)
            return Parameter(key, LOG, (Edge(1e-3 / per_beta), Edge(1e4 / per_beta)))
        case "disease.latent_infectiousness":
            edges = bound(0), Edge(max(20, guess))
            return Parameter(key, from_zero(0.1), edges, wider_than(10, 1))
        case "contact.times":
            return _change_of_contact(key, known, keys, end)
        case "contact.levels":  # at a known time, contact only falls or rises
            is_dated = not any(name.startswith("contact.times") for name in keys)
            edges, hills = (bound(0), Edge(max(20, guess))), 2 if is_dated else _HILLS
            return Parameter(key, from_zero(0.1), edges, wider_than(10, 1), hills=hills)
        case "vaccination.coverage" | "vaccination.efficacy":
            return Parameter.for_share(key, linear(0.25))
        case "infectiousness.power":
            edges = bound(0) if guess >= 0 else Edge(-4), Edge(4)
            return Parameter(key, linear(), edges, lambda low, high: high - low > 2)
    return _of_a_trait(key, design.scenario, guess)


def _final_size(r0: float, spread: float) -> float:
    """Return roughly the share that an outbreak infects, among people of a gamma with this CV²."""
    size, spread = 1.0, max(spread, 1e-6)
    for _ in range(30):
        size = 1 - (1 + r0 * size * spread) ** (-1 / spread)
    return size


def _spread_for(r0: float, share: float) -> float:
    """Return roughly the CV² at which an outbreak infects no more than this share by itself."""
    return next((x for x in np.geomspace(0.01, 100, 25) if _final_size(r0, x) < share), 100.0)


class Implications:
    """Takes values that were drawn at random, and sets those that the counts then imply."""

    def __init__(self, design: Design, counts: Floats) -> None:
        self._design, self._times = design, np.append(0.0, design.times)
        self._fixed = numbers_of(design.scenario) | design.reports
        # Prevalence adds up to the time that the cases spend infectious.
        amounts = np.nan_to_num(counts) * (1 if design.of_events else np.diff(self._times))
        self._total = max(float(amounts.sum()), 1.0)
        self._shares = np.append(0.0, np.cumsum(amounts)) / self._total
        span = max(self._time_of(_LATER) - self._time_of(_EARLY), 1e-3 * self._times[-1])
        self._growth = math.log(_LATER / _EARLY) / span

    def _time_of(self, share: float) -> float:
        return float(np.interp(share, self._shares, self._times))

    def _infected_at(self, share: float, delay: float) -> float:
        """Return about when the cases came whose reports make up the first share of all."""
        return max(self._time_of(share) - delay, 0.2 * self._time_of(share))

    def _contact(self, free: list[str], delay: float, generator: np.random.Generator) -> Values:
        """Return moderate changes of contact, mostly falls, that come while there are cases."""
        times = [key for key in self._fixed if key in free and key.startswith("contact.times")]
        shares = np.sort(generator.beta(0.5, 0.7, len(times)))
        levels = (key for key in free if key.startswith("contact.levels"))
        values = {
            key: generator.lognormal(generator.choice([-0.9, -0.4, 0.7]), 0.5) for key in levels
        }
        moments = (self._infected_at(share, delay) for share in shares)
        return values | dict(zip(times, moments, strict=True))

    def _pace(self, known: Values, free: list[str], generator: np.random.Generator) -> Values:
        """Return the R₀ or the infectious period that gives about the growth that was seen."""
        growth = self._growth * generator.lognormal(0.1, 0.3)
        waiting = 1 + growth * known["disease.latent_period"]
        if _PERIOD not in free:
            return {_R0: waiting * (1 + growth * known[_PERIOD])} if _R0 in free else {}
        r0 = waiting * (1 + generator.lognormal(0.5, 1.5)) if _R0 in free else known[_R0]
        return {_R0: r0, _PERIOD: max(r0 / waiting - 1, 0.1) / growth}

    def _spread(self, drawn: Values) -> float:
        """Return the CV² of susceptibility, or 1 if another of its keys is free."""
        if "susceptibility.shape" in drawn:
            return 1 / drawn["susceptibility.shape"]
        if any(key.startswith("susceptibility") for key in drawn):
            return drawn.get("susceptibility.cv", 1.0) ** 2
        return float(self._design.model.traits.susceptibility.order(0.0))

    def __call__(self, drawn: Values, generator: np.random.Generator) -> Values:
        free = list(drawn)
        known = self._fixed | drawn | {"overdispersion": 0.1}
        if "delay" in free:
            known["delay"] = self._time_of(0.5) * generator.uniform(0.05, 0.7)
        known |= self._contact(free, known["delay"], generator)
        known |= self._pace(known, [_R0 if key == _BETA else key for key in free], generator)
        per_beta = r0_per_beta(self._design.model) * known[_PERIOD] / self._fixed[_PERIOD]
        known[_BETA] = known[_R0] / per_beta
        reports = self._total / (1.0 if self._design.of_events else known[_PERIOD])
        # The outbreak may have been cut short, by a change of contact or by the end of the table.
        r0 = max(known[_R0], 1.1)
        is_tried = not {"reporting", _SIZE} & {*free} and generator.random() < 1 / 3
        if is_tried and {"susceptibility.cv", "susceptibility.shape"} & {*free}:
            spread = _spread_for(r0, reports / known["reporting"] / known[_SIZE])
            known |= {"susceptibility.cv": spread**0.5, "susceptibility.shape": 1 / spread}
        share = _final_size(r0, self._spread(drawn))
        watched = reports / share / min(generator.lognormal(), 1.0)  # N times the share reported
        if "reporting" in free:
            whole = generator.uniform(1, 10) if _SIZE in free else known[_SIZE] / watched
            known["reporting"] = 1 / max(whole, 1.0)
        known[_SIZE] = watched / known["reporting"]
        folds = min(self._growth * self._time_of(_EARLY), 50)
        by_one = known[_R0] / known[_PERIOD] * math.expm1(folds) / self._growth
        shape = self._design.delay_shape  # of growing cases, this share is reported so far
        by_one *= (1 + self._growth * known["delay"] / shape) ** -shape
        known[FIRST] = max(_EARLY * reports / known["reporting"] / max(by_one, 1e-3), 1.0)
        known[EXPOSED] = known[FIRST] * generator.uniform(0, 2)
        return {key: known[key] for key in free}
