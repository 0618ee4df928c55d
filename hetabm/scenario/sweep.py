"""The points of a scenario's sweep, each of which is a scenario of its own."""

from collections.abc import Iterator, Mapping
from itertools import product

from ..errors import InputError
from .scenario import Scenario, at_point


def describe(labels: Mapping[str, float | str]) -> str:
    """Put the labels of a sweep point, or of a group, into words."""
    texts = (value if isinstance(value, str) else f"{value:.12g}" for value in labels.values())
    return ", ".join(f"{key} = {text}" for key, text in zip(labels, texts, strict=True))


def sweep_point(scenario: Scenario, labels: Mapping[str, float]) -> Scenario:
    """Return the scenario at these swept values."""
    if not labels:
        return scenario
    try:
        return at_point(scenario, labels)
    except InputError as error:
        raise InputError(f"At the sweep point {describe(labels)}: {error}") from None


def sweep_points(scenario: Scenario) -> Iterator[tuple[dict[str, float], Scenario]]:
    """Yield the swept values and the scenario of every point, the last key changing fastest."""
    for values in product(*scenario.sweep.values()):
        labels = dict(zip(scenario.sweep, values, strict=True))
        yield labels, sweep_point(scenario, labels)
