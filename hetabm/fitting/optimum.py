"""Maximising a likelihood.

Its ridges can be a million times longer than they are wide, and a quasi-Newton method may stop at
the first step along one. So each round measures the curvature, and hands SciPy's SLSQP coordinates
in which the top is round. SLSQP takes the edges of the search as linear constraints on those.
"""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..base.checks import Floats
from ..base.progress import tick
from .parameters import Parameter

Values = dict[str, float]  # of the parameters, by name

_CURVATURE_STEP, _SLOPE_STEP = 1e-4, 1e-6
_TOLERANCE = 1e-6  # of the log likelihood
_NEAR_EDGE = 1e-4  # in coordinates
_FLATTEST = 0.01  # curvature, below which rounding may be all that was measured
_ROUNDS = 8
_SCATTERED = 20  # starts that are tried for each parameter


class Trial(NamedTuple):
    """The coordinates of all parameters, and the log likelihood there."""

    coordinates: Floats
    log_likelihood: float


def highest(*points: Trial) -> Trial:
    """Return the first of the points that share the greatest likelihood."""
    return max(points, key=lambda point: point.log_likelihood)


class LogLikelihood:
    """A log likelihood of the parameters' values, as a function of their coordinates.

    `suit` takes values that were drawn at random, and sets those that the data then imply.
    """

    def __init__(
        self,
        parameters: Sequence[Parameter],
        log_likelihood: Callable[[Values], float],
        suit: Callable[[Values, np.random.Generator], Values] = lambda values, generator: values,
    ) -> None:
        self.parameters, self.of_values, self.suit = parameters, log_likelihood, suit
        self.parts = [self]
        self.low, self.high = np.array([parameter.span for parameter in parameters]).T
        spreads = (p.is_spread and not p.name.startswith("infectiousness") for p in parameters)
        #: The parameter that says how unequal susceptibility is, if one does.
        self.spread_axis = next((axis for axis, is_it in enumerate(spreads) if is_it), None)

    def values(self, coordinates: Floats) -> Values:
        """Return the parameters' values at some coordinates, by name."""
        pairs = zip(self.parameters, coordinates.tolist(), strict=True)
        return {one.name: one.scale.value(coordinate) for one, coordinate in pairs}

    def coordinates(self, values: Values) -> Floats:
        """Return the coordinates of the parameters' values."""
        return np.array([one.coordinate(values[one.name]) for one in self.parameters])

    def at(self, coordinates: Floats) -> Trial:
        """Evaluate the nearest point that may be searched, as −∞ if that cannot be computed."""
        coordinates = np.where(coordinates < self.low + 1e-10, self.low, coordinates)
        coordinates = np.where(coordinates > self.high - 1e-10, self.high, coordinates)
        value = self.of_values(self.values(coordinates))
        tick()
        return Trial(coordinates, value if math.isfinite(value) else -math.inf)

    def at_values(self, values: Values) -> Trial:
        """Evaluate the point that is nearest to some values of the parameters."""
        return self.at(self.coordinates(values))

    def split(self, point: Trial) -> list[Trial]:
        """Evaluate each of the independent parts, of which this is the sum, at a point."""
        return [point]

    def moved(self, point: Trial, axis: int, to: float) -> Trial:
        """Evaluate a point that differs from another in one parameter."""
        coordinates = point.coordinates.copy()
        coordinates[axis] = to
        return self.at(coordinates)

    def rises(self, point: Trial, shifts: Floats) -> Floats:
        """Return how much the log likelihood rises with each row of some shifts from a point."""
        rises = [
            self.at(point.coordinates + shift).log_likelihood - point.log_likelihood
            for shift in shifts
        ]
        return np.nan_to_num(rises, neginf=0.0)

    def _shifts(self, point: Trial, axes: list[int], step: float) -> tuple[Floats, Floats]:
        """Return a step along each axis, away from its upper edge, and those steps as rows."""
        steps = np.where(point.coordinates + 2 * step <= self.high, step, -step)
        return steps[axes], np.diag(steps)[axes]

    def slope(self, point: Trial, axes: list[int], bends: Floats) -> Floats:
        """Return the gradient by forward differences, less the error that these bends cause."""
        steps, shifts = self._shifts(point, axes, _SLOPE_STEP)
        return np.asarray(self.rises(point, shifts) / steps - 0.5 * steps * bends)

    def curvature(self, point: Trial, axes: list[int]) -> Floats:
        """Return a rough matrix of second derivatives."""
        steps, shifts = self._shifts(point, axes, _CURVATURE_STEP)
        single, (rows, columns) = self.rises(point, shifts), np.tril_indices(len(axes))
        double = self.rises(point, shifts[rows] + shifts[columns]) - single[rows] - single[columns]
        matrix = np.empty((len(axes), len(axes)))
        matrix[rows, columns] = matrix[columns, rows] = double / (steps[rows] * steps[columns])
        return matrix

    def starts(self, count: int, alike: int | None = None) -> list[Trial]:
        """Return so many starts, which depend on no guess, and are 0 on the axis `alike`.

        Each parameter that has several hills adds the highest point in each part of its range.
        """
        points = _scattered(self, alike)
        ranks = set(range(count))
        for axis, parameter in enumerate(self.parameters):
            order = np.argsort([point.coordinates[axis] for point in points], kind="stable")
            ranks.update(part.min() for part in np.array_split(order, parameter.hills))
        return [points[rank] for rank in sorted(ranks)]


def _round_frame(curvature: Floats, slope: Floats) -> Floats:
    """Return columns along which the curvature is 1, or less if Newton's step would pass 1."""
    sizes, directions = np.linalg.eigh(curvature)
    sizes = np.maximum(np.maximum(np.abs(sizes), np.abs(slope @ directions)), _FLATTEST)
    return np.asarray(directions / np.sqrt(sizes))


def _round(likelihood: LogLikelihood, start: Trial, axes: list[int]) -> Trial:
    curvature = likelihood.curvature(start, axes)
    bends, coordinates = curvature.diagonal(), start.coordinates[axes]
    slope = likelihood.slope(start, axes, bends)
    low, high = likelihood.low[axes], likelihood.high[axes]
    loose = ~((coordinates <= low) & (slope < 0) | (coordinates >= high) & (slope > 0))
    frame = _round_frame(curvature[loose][:, loose], slope[loose])
    if 0.5 * np.sum((slope[loose] @ frame) ** 2) < _TOLERANCE:
        return start
    free, seen = np.array(axes)[loose].tolist(), {np.zeros(loose.sum()).tobytes(): start}

    def at(offset: Floats) -> Trial:
        if (key := offset.tobytes()) not in seen:
            moved = start.coordinates.copy()
            moved[free] += frame @ offset
            seen[key] = likelihood.at(moved)
        return seen[key]

    def cost(offset: Floats) -> float:
        return min(
            start.log_likelihood - at(offset).log_likelihood, 1e3 + abs(start.log_likelihood)
        )

    def gradient(offset: Floats) -> Floats:
        if at(offset).log_likelihood == -math.inf:
            return np.zeros(offset.size)
        slopes = likelihood.slope(at(offset), free, bends[loose]) if offset.any() else slope[loose]
        return np.asarray(-slopes @ frame)

    sides = np.vstack([frame, -frame])
    margins = np.append((coordinates - low)[loose], (high - coordinates)[loose])
    inside = {
        "type": "ineq",
        "fun": lambda offset: margins + sides @ offset,
        "jac": lambda _: sides,
    }
    options = {"ftol": _TOLERANCE, "maxiter": 15 + 5 * len(free)}
    origin = np.zeros(len(free))
    optimize.minimize(
        cost, origin, method="SLSQP", jac=gradient, constraints=inside, options=options
    )
    return highest(*seen.values())


def _onto_edges(likelihood: LogLikelihood, point: Trial, axes: list[int]) -> Trial:
    """Move each parameter that is close to an edge onto it, unless the likelihood is lower there.

    A search stops once it has next to nothing to gain, which may be just short of the edge.
    """
    for axis in axes:
        for edge in likelihood.parameters[axis].span:
            if 0 < abs(point.coordinates[axis] - edge) < _NEAR_EDGE:
                on_edge = likelihood.moved(point, axis, edge)
                if on_edge.log_likelihood > point.log_likelihood - _TOLERANCE:
                    point = on_edge
    return point


def _maximise_smoothly(likelihood: LogLikelihood, point: Trial, axes: list[int]) -> Trial:
    for _ in range(_ROUNDS):
        if not axes or point.log_likelihood == -math.inf:
            break
        before, point = point, _round(likelihood, point, axes)
        if point.log_likelihood - before.log_likelihood < 10 * _TOLERANCE:
            break
    return _onto_edges(likelihood, point, axes)


def maximise(likelihood: LogLikelihood, start: Trial, held: Collection[int] = ()) -> Trial:
    """Find the local maximum with some parameters held. Whole numbers move one at a time."""
    free = [axis for axis in range(start.coordinates.size) if axis not in held]
    smooth = [axis for axis in free if not likelihood.parameters[axis].whole]
    best, tried = _maximise_smoothly(likelihood, start, smooth), set()
    whole = [axis for axis in free if axis not in smooth]
    while tuple(best.coordinates[whole]) not in tried:
        tried.add(tuple(best.coordinates[whole]))
        beside = (
            likelihood.moved(best, a, best.coordinates[a] + by) for a in whole for by in (-1, 1)
        )
        untried = [point for point in beside if tuple(point.coordinates[whole]) not in tried]
        best = highest(best, *(_maximise_smoothly(likelihood, point, smooth) for point in untried))
    return best


def _scattered(likelihood: LogLikelihood, alike: int | None) -> list[Trial]:
    """Draw points from the whole range of the search, and make them suit the data."""
    generator, parameters, points = np.random.default_rng(0), likelihood.parameters, []
    # Very unequal people take up most of the range of CV, and are rare.
    powers = np.array([3 if parameter.is_spread else 1 for parameter in parameters])
    is_whole = [parameter.whole for parameter in parameters]
    is_held = np.arange(powers.size) == alike
    for shares in generator.random((_SCATTERED * powers.size, powers.size)) ** powers:
        drawn = likelihood.low + (likelihood.high - likelihood.low) * shares * ~is_held
        values = likelihood.values(np.where(is_whole, drawn.round(), drawn))
        suited = likelihood.coordinates(likelihood.suit(values, generator))
        points.append(likelihood.at(np.where(is_held, 0.0, suited)))
    return sorted(points, key=lambda point: -point.log_likelihood)
