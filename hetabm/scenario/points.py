"""The points of a scenario: every combination of the values along its axes."""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.progress import watched
from ..model.model import Model
from .scenario import Scenario, make_model, model_of, varied

Labels = dict[str, Any]  # of a point, by axis

_SAMPLE, _MOST_CORNERS = 16, 16


def describe(labels: Mapping[str, float | str]) -> str:
    """Put the labels of a point, or of a group, into words."""
    texts = (value if isinstance(value, str) else f"{value:.12g}" for value in labels.values())
    return ", ".join(f"{key} = {text}" for key, text in zip(labels, texts, strict=True))


def refusal_at(labels: Labels, error: InputError) -> InputError:
    """Return an error that also says at which point it is."""
    return InputError(f"At the sweep point {describe(labels)}: {error}") if labels else error


class Grid:
    """The labels of some points, as a table in which the last axis changes fastest.

    Rows are worked out when they are asked for, so a million of them take no memory.
    """

    def __init__(self, axes: Mapping[str, Sequence[Any]]) -> None:
        self.axes = axes  # each is named by its swept key
        self.shape = tuple(map(len, axes.values()))
        self.size = math.prod(self.shape)

    def labels(self, index: int) -> Labels:
        """Return the labels of the point that has this number."""
        labels, stride = {}, self.size
        for key, axis in self.axes.items():
            stride //= len(axis)
            labels[key] = axis[index // stride % len(axis)]
        return labels

    def each(self, work: str) -> Iterator[Labels]:
        """Yield the labels of every point, with a bar that names the work if it takes long."""
        for index in watched(range(self.size), work, "points", self.size):
            yield self.labels(index)

    def sample(self) -> list[int]:
        """Return the numbers of the extreme points, and of a few others that are always the same.

        A run is settled on these, and what the user stated is checked on them.
        """
        if self.size <= _SAMPLE:
            return list(range(self.size))
        axes, draw = [np.argsort(axis) for axis in self.axes.values()], random.Random(0).random
        corners = list(product(*(dict.fromkeys(axis[[0, -1]]) for axis in axes)))
        if len(corners) > _MOST_CORNERS:
            others = (corners[int(draw() * len(corners))] for _ in range(_MOST_CORNERS))
            corners = [corners[0], corners[-1], *others]
        inner = [[axis[int(draw() * len(axis))] for axis in axes] for _ in range(_SAMPLE)]
        places = tuple(np.transpose([*corners, *inner]))
        return sorted(set(np.ravel_multi_index(places, self.shape).tolist()))


class Points(Grid):
    """The points of a scenario, each with its labels, its model and its random stream."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario.sweep)
        self.scenario = scenario

    def scenario_at(self, labels: Labels) -> Scenario:
        """Return the scenario of one point. It keeps what has been settled for them all."""
        try:
            return varied(self.scenario, labels) if labels else self.scenario
        except InputError as error:
            raise refusal_at(labels, error) from None

    def model_at(self, labels: Labels) -> Model:
        """Return the model of one point."""
        scenario = self.scenario_at(labels)
        try:
            return make_model(scenario) if labels else model_of(scenario)
        except InputError as error:
            raise refusal_at(labels, error) from None

    def stream(self, labels: Labels) -> str:
        """Name a point's random stream. That goes by its labels, and not by the other points."""
        return ",".join(f"{key}={float(labels[key]).hex()}" for key in sorted(labels))
