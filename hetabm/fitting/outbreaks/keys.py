"""A scenario's numbers by name, such as disease.r0 or contact.levels[0], and setting them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...distributions import Distribution, Empirical, Homogeneous
from ...distributions.base import table_of
from ...model.mixing import beta_of
from ...scenario import Scenario, model_of
from ...scenario.scenario import changed_tables, unchecked
from ...scenario.traits import HERE, parse_distribution

#: The tables that say who the people are, and the others that a fit may change.
PEOPLE_TABLES = ("susceptibility", "infectiousness", "vaccination")
_TABLES = ("population", "disease", "contact", "imports", *PEOPLE_TABLES)
FIRST, EXPOSED = "population.initial_infectious", "population.initial_exposed"
_ZERO_IF_LEFT_OUT = (EXPOSED, "population.initial_recovered", "disease.latent_infectiousness")
OF_A_ROLLOUT = "vaccination.start", "vaccination.end", "vaccination.protection_period"
_LEAST_CV = 1e-4  # that a distribution takes; below it, people are alike


def _numbers(name: str, value: Any) -> Iterator[tuple[str, float]]:
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _numbers(f"{name}.{key}", inner)
    elif isinstance(value, list | tuple | np.ndarray):
        for index, inner in enumerate(value):
            yield from _numbers(f"{name}[{index}]", inner)
    elif isinstance(value, int | float):
        yield name, float(value)


def _trait_numbers(distribution: Distribution) -> dict[str, Any]:
    """Return a distribution's keys. A gamma has both shape and CV; measured values are data."""
    if shape := getattr(distribution, "shape", None):
        return {"shape": shape, "cv": shape**-0.5}
    return {} if isinstance(distribution, Empirical) else table_of(distribution)


def numbers_of(scenario: Scenario) -> dict[str, float]:
    """Return all the numbers of a scenario that could be free, by key."""
    numbers = dict.fromkeys(_ZERO_IF_LEFT_OUT, 0.0)
    numbers |= {"disease.r0": model_of(scenario).r0, "disease.beta": beta_of(model_of(scenario))}
    for name in _TABLES:
        section = getattr(scenario, name)
        distribution = (
            section if name == "susceptibility" else getattr(section, "distribution", None)
        )
        if section:
            numbers.update(
                _numbers(name, _trait_numbers(distribution) if distribution else section.table())
            )
    return {key: value for key, value in numbers.items() if key not in OF_A_ROLLOUT}


def _trait(table: dict[str, Any], name: str) -> Distribution:
    if table.get("cv", table.get("shape", 1) ** -0.5) < _LEAST_CV:
        return Homogeneous()
    kind = "gamma" if table["kind"] == "exponential" else table["kind"]
    return parse_distribution(table | {"kind": kind}, name, HERE)


def with_values(scenario: Scenario, values: Mapping[str, float]) -> Scenario:
    """Return a copy with these numbers. Unlike a checked one, it may have part of a person."""
    sections: dict[str, Any] = {}
    for name, table in changed_tables(scenario, values).items():
        if name == "susceptibility":
            sections[name] = _trait(table, name)
            continue
        if name == "infectiousness" and "kind" in table:
            tie = table.pop("correlation", None)
            table = {"correlation": tie, "distribution": _trait(table, name)}
        sections[name] = type(getattr(scenario, name)).model_construct(**table)
    return unchecked(scenario, **sections)


def whole_people(values: Mapping[str, float]) -> dict[str, float]:
    """Return some values with any numbers of people rounded, for a stochastic engine."""
    least = {"population.size": 1, FIRST: 1, EXPOSED: 0, "population.initial_recovered": 0}
    return {
        key: max(round(value), least[key]) if key in least else value
        for key, value in values.items()
    }


def runnable(values: Mapping[str, float]) -> dict[str, float]:
    """Return some values with whole people, and with a spread that its distribution takes."""
    limits = {"cv": (1.01 * _LEAST_CV, np.inf), "shape": (0, 0.9 / _LEAST_CV**2)}
    return {
        key: float(np.clip(value, *limits.get(key.partition(".")[2], (None, np.inf))))
        for key, value in whole_people(values).items()
    }
