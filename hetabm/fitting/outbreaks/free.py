"""The parameters that a user sets free: their names, their ranges and their first guesses."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

from ...base import input_limits
from ...base.checks import Floats
from ...base.errors import InputError, nearest, shown
from ...base.sections import spelling
from ...model.mixing import r0_per_beta
from ...scenario import Scenario
from ...scenario.overrides import with_rivals
from ..parameters import (
    LOG,
    Edge,
    Parameter,
    bound,
    cv_parameter,
    from_zero,
    linear,
    shape_parameter,
    share,
    wider_than,
)
from .filtering import Design
from .keys import EXPOSED, OF_A_ROLLOUT, numbers_of

_MOST_STAGES = 10  # that a free shape may have
_HILLS = 6  # parts of a range that are each given a start, where optima are often several
_OPTIONAL = ("contact", "imports", "vaccination", "infectiousness")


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


def is_latent(scenario: Scenario, keys: Collection[str]) -> bool:
    """Return whether a model with these free keys has a latent period."""
    return bool(scenario.disease.latent_period) or "disease.latent_period" in keys


def rests_on_the_share(keys: Collection[str]) -> bool:
    """Return whether some free keys tell CV only if the share reported and N are both right."""
    is_spread_free = any(key.startswith("susceptibility") for key in keys)
    return is_spread_free and "reporting" not in keys and "population.size" not in keys


def first_guess(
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
        if key in keys and not is_latent(scenario, keys):
            raise InputError(f"{key} cannot be free without a disease.latent_period.")
    return {key: known[key] for key in keys}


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
        return shape_parameter(key, 0.01)
    if name == "cv":
        distribution = getattr(getattr(scenario, table), "distribution", scenario.susceptibility)
        return cv_parameter(key, 100 if distribution.kind == "lognormal" else 10)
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
            return share(key, linear(0.25))
        case "infectiousness.power":
            edges = bound(0) if guess >= 0 else Edge(-4), Edge(4)
            return Parameter(key, linear(), edges, lambda low, high: high - low > 2)
    return _of_a_trait(key, design.scenario, guess)
