"""The points of a scenario: every combination of the values along its axes."""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.progress import watched
from ..model.model import Model, Pairing, pairing_of
from .alternatives import BASELINE, is_relative, related
from .overrides import with_rivals
from .scenario import Scenario, branch, make_model, model_of, value_of, varied

Labels = dict[str, Any]  # of a point, by axis

ALTERNATIVE, DRAW = "alternative", "draw"
_SAMPLE, _MOST_CORNERS = 16, 16
_MOST_PAIRINGS = 100_000  # that are kept, at about 200 bytes each


def describe(labels: Mapping[str, float | str]) -> str:
    """Put the labels of a point, or of a group, into words."""
    texts = (value if isinstance(value, str) else f"{value:.12g}" for value in labels.values())
    return ", ".join(f"{key} = {text}" for key, text in zip(labels, texts, strict=True))


def describe_pooled(labels: Labels) -> str:
    """Put into words the labels that a point shares with the other draws of its sample."""
    return describe({key: label for key, label in labels.items() if key != DRAW})


class Grid:
    """The labels of some points, as a table in which the last axis changes fastest.

    Rows are worked out when they are asked for, so a million of them take no memory.
    """

    def __init__(self, axes: Mapping[str, Sequence[Any]]) -> None:
        self.axes = dict(axes)  # each is named by its swept key, or is ALTERNATIVE or DRAW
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

    def _ends(self, key: str) -> list[int]:
        """Return the places along an axis that are extreme."""
        axis = self.axes[key]
        if key == ALTERNATIVE:
            return [0]
        return list(dict.fromkeys(np.argsort(axis)[[0, -1]].tolist()))

    def sample(self) -> list[int]:
        """Return the numbers of the extreme points, and of a few others that are always the same.

        A run is settled on these, and what the user stated is checked on them. Each is taken in
        every alternative.
        """
        alternatives = len(self.axes.get(ALTERNATIVE, [BASELINE]))
        if self.size <= _SAMPLE * alternatives:
            return list(range(self.size))
        corners, draw = list(product(*map(self._ends, self.axes))), random.Random(0).random
        if len(corners) > _MOST_CORNERS:
            others = (corners[int(draw() * len(corners))] for _ in range(_MOST_CORNERS))
            corners = [corners[0], corners[-1], *others]
        axes = [[0] if key == ALTERNATIVE else np.argsort(axis) for key, axis in self.axes.items()]
        inner = [[axis[int(draw() * len(axis))] for axis in axes] for _ in range(_SAMPLE)]
        firsts = np.ravel_multi_index(tuple(np.transpose([*corners, *inner])), self.shape)
        steps = len(self.axes.get(DRAW, [0])) * np.arange(alternatives)
        return sorted(set(np.add.outer(firsts, steps).ravel().tolist()))


class Points(Grid):
    """The points of a scenario, each with its labels, its model and its random stream.

    They come from its sweep, its alternatives and its draws, of which nothing downstream need know.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, names = scenario, [BASELINE, *scenario.alternatives]
        axes: dict[str, Sequence[Any]] = dict(scenario.sweep)
        if scenario.alternatives:
            axes[ALTERNATIVE] = names
        if scenario.draws:
            axes[DRAW] = scenario.draws.numbers
        super().__init__(axes)
        self._branches = {name: branch(scenario, name) for name in names}
        self._pairings: dict[str, Pairing] = {}  # by stream, as each takes all the alternatives

    def _ends(self, key: str) -> list[int]:
        if key == DRAW and (draws := self.scenario.draws):
            return sorted(
                {int(end(x)) for x in draws.values.values() for end in (np.argmin, np.argmax)}
            )
        return super()._ends(key)

    def values(self, labels: Labels) -> Labels:
        """Return a point's labels with the values of its drawn keys."""
        draws = self.scenario.draws
        return labels | draws.row(labels[DRAW]) if draws and DRAW in labels else labels

    def refusal(self, labels: Labels, error: InputError) -> InputError:
        """Return an error that also says at which point it is."""
        swept = {key: labels[key] for key in self.scenario.sweep}
        places = [f"at the sweep point {describe(swept)}"] if swept else []
        if ALTERNATIVE in labels:
            places.append(f"in the alternative {labels[ALTERNATIVE]!r}")
        if self.scenario.draws:
            places.append(f"in {self.scenario.draws.where(labels[DRAW], str(error))}")
        where = ", ".join(places)
        return InputError(f"{where[0].upper()}{where[1:]}: {error}") if where else error

    def _scenario(self, name: str, values: Labels) -> Scenario:
        own, taken = self._branches[name]
        changes = {key: values[key] for key in taken}
        for key, change in self.scenario.alternatives.get(name, {}).items():
            if is_relative(change):
                changes[key] = related(key, change, value_of(self._scenario(BASELINE, values), key))
                for rival in with_rivals([key]) - {key}:
                    changes.pop(rival, None)
        return varied(own, changes)

    def scenario_at(self, labels: Labels) -> Scenario:
        """Return the scenario of one point. It keeps what has been settled for them all."""
        if not labels:
            return self.scenario
        try:
            return self._scenario(labels.get(ALTERNATIVE, BASELINE), self.values(labels))
        except InputError as error:
            raise self.refusal(labels, error) from None

    def model_at(self, labels: Labels) -> Model:
        """Return the model of one point."""
        scenario = self.scenario_at(labels)
        try:
            model = make_model(scenario) if labels else model_of(scenario)
        except InputError as error:
            raise self.refusal(labels, error) from None
        return (
            replace(model, paired=partial(self._paired, labels)) if ALTERNATIVE in labels else model
        )

    def _paired(self, labels: Labels) -> Pairing:
        if (pairing := self._pairings.get(stream := self.stream(labels))) is None:
            models = [self.model_at(labels | {ALTERNATIVE: name}) for name in self._branches]
            pairing = pairing_of(models)
            if len(self._pairings) < _MOST_PAIRINGS:
                self._pairings[stream] = pairing
        return pairing

    def stream(self, labels: Labels) -> str:
        """Name a point's random stream. It goes by its labels, but all alternatives share one."""
        keys = sorted(labels.keys() - {ALTERNATIVE})
        return ",".join(f"{key}={float(labels[key]).hex()}" for key in keys)
