"""The points of a scenario's sweep, each of which is a scenario of its own."""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from ..errors import InputError
from ..progress import watched
from .scenario import Scenario, at_point

_SAMPLE, _MOST_CORNERS = 16, 16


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


def sweep_points(
    scenario: Scenario, work: str = "Checking"
) -> Iterator[tuple[dict[str, float], Scenario]]:
    """Yield the swept values and the scenario of every point, the last key changing fastest."""
    count = math.prod(map(len, scenario.sweep.values()))
    for values in watched(product(*scenario.sweep.values()), work, "points", count):
        labels = dict(zip(scenario.sweep, values, strict=True))
        yield labels, sweep_point(scenario, labels)


def sample_of(sweep: Mapping[str, Sequence[float]]) -> set[tuple[float, ...]]:
    """Return the swept values at the extreme points, and at a few others that are always the same.

    A run is settled on these, and what the user stated is checked on them.
    """
    axes = [sorted(values) for values in sweep.values()]
    if math.prod(map(len, axes)) <= _SAMPLE:
        return set(product(*axes))
    ends, draw = [sorted({axis[0], axis[-1]}) for axis in axes], random.Random(0).random
    corners = list(product(*ends))
    if len(corners) > _MOST_CORNERS:
        others = (corners[int(draw() * len(corners))] for _ in range(_MOST_CORNERS))
        corners = [corners[0], corners[-1], *others]
    inner = (tuple(axis[int(draw() * len(axis))] for axis in axes) for _ in range(_SAMPLE))
    return {*corners, *inner}
