"""The profile likelihood: the best that the other parameters can do for each value of one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .optimum import LogLikelihood, Point, highest, maximise
from .parameters import CV

#: A 95 % interval holds the values whose likelihood ratio statistic is at most the square of this.
LIMIT = 1.959964
_PRECISION = 0.02  # in that root; a last interpolation then squares the error
_BETTER = 1e-3  # a profile that rises so far above the optimum has found another


class BetterOptimum(Exception):
    """The fit has to begin again, from this point."""

    def __init__(self, point: Point) -> None:
        self.point = point


class End(NamedTuple):
    """One end of an interval."""

    point: Point
    reached: bool  # False if the search ended before the likelihood had fallen far enough


class Profile:
    """One parameter's profile. It keeps its points, and starts each from those nearest."""

    def __init__(
        self, likelihood: LogLikelihood, best: Point, axis: int, others: Sequence[Point]
    ) -> None:
        self._likelihood, self._best, self._axis, self._others = likelihood, best, axis, others
        self.points = [best]

    def depth(self, point: Point) -> float:
        """Return the root of the likelihood ratio statistic, which is near linear on each side."""
        return math.sqrt(2 * max(self._best.log_likelihood - point.log_likelihood, 0))

    def _coordinate(self, point: Point) -> float:
        return float(point.coordinates[self._axis])

    def at(self, coordinate: float) -> Point:
        """Maximise the likelihood with this parameter held at a coordinate."""
        likelihood, axis = self._likelihood, self._axis
        usable = (point for point in self.points if point.log_likelihood > -math.inf)
        near = sorted(usable, key=lambda point: abs(self._coordinate(point) - coordinate))[:2]
        starts = [likelihood.moved(point, axis, coordinate) for point in (near[0], *self._others)]
        if gap := self._coordinate(near[-1]) - self._coordinate(near[0]):
            smooth = [not parameter.whole for parameter in likelihood.parameters]
            trend = (
                (near[-1].coordinates - near[0].coordinates)
                * (coordinate - self._coordinate(near[0]))
                / gap
            )
            starts.append(
                likelihood.moved(Point(near[0].coordinates + trend * smooth, 0.0), axis, coordinate)
            )
        point_there = maximise(likelihood, highest(*starts), held=[axis])
        if point_there.log_likelihood > self._best.log_likelihood + _BETTER:
            raise BetterOptimum(point_there)
        self.points.append(point_there)
        return point_there

    def _between(self, inside: Point, outside: Point) -> End:
        """Find where the profile crosses the limit, by false position with some bisections."""
        for turn in range(24):
            low, high = self.depth(inside), self.depth(outside)
            part = (LIMIT - low) / (high - low)
            if min(LIMIT - low, high - LIMIT) < _PRECISION:
                break
            part = 0.5 if turn % 3 == 2 or high == math.inf else part
            point_there = self.at(
                self._coordinate(inside)
                + part * (self._coordinate(outside) - self._coordinate(inside))
            )
            inside, outside = (
                (point_there, outside) if self.depth(point_there) < LIMIT else (inside, point_there)
            )
        coordinates = inside.coordinates + part * (outside.coordinates - inside.coordinates)
        computed = outside.log_likelihood > -math.inf or LIMIT - self.depth(inside) < _PRECISION
        reached = computed and not self._held_back(outside if high < math.inf else inside)
        return End(Point(coordinates, self._best.log_likelihood - LIMIT**2 / 2), reached)

    def _held_back(self, point: Point) -> bool:
        """Return whether the profile is too low, as another parameter is on an arbitrary edge."""
        likelihood = self._likelihood
        for axis, parameter in enumerate(likelihood.parameters):
            edge = parameter.edge_at(coordinate := point.coordinates[axis])
            if edge and edge.bound is None and axis != self._axis and not parameter.whole:
                back = likelihood.moved(
                    point, axis, coordinate + (0.1 if edge is parameter.edges[0] else -0.1)
                )
                if (
                    maximise(likelihood, back, [self._axis, axis]).log_likelihood
                    < point.log_likelihood - 0.01
                ):
                    return True
        return False

    def end(self, side: int, step: float) -> End:
        """Find the lower (−1) or upper (+1) end, walking out from the last optimum within it."""
        parameter = self._likelihood.parameters[self._axis]
        edge = parameter.span[side > 0]
        within = [point for point in (self._best, *self._others) if self.depth(point) < LIMIT]
        inside = max(within, key=lambda point: side * self._coordinate(point))
        self.points += [inside] * (inside is not self._best)
        while self._coordinate(inside) != edge:
            ahead = self._coordinate(inside) + side * (1 if parameter.whole else step)
            point_there = self.at(min(ahead, edge) if side > 0 else max(ahead, edge))
            if self.depth(point_there) >= LIMIT:
                return End(inside, True) if parameter.whole else self._between(inside, point_there)
            rise = max(self.depth(point_there) - self.depth(inside), 1e-9)
            inside, step = (
                point_there,
                step * min((LIMIT + _PRECISION / 2 - self.depth(point_there)) / rise, 3),
            )
        return End(inside, False)

    def curve(self, ends: Sequence[End], count: int = 17) -> list[Point]:
        """Return points to draw, evenly spaced from just below the interval to just above it."""
        parameter = self._likelihood.parameters[self._axis]
        low, high = (self._coordinate(end.point) for end in ends)
        margin = 1.0 if parameter.whole else 0.2 * (high - low)
        low, high = np.clip([low - margin, high + margin], *parameter.span)
        coordinates = np.arange(low, high + 1) if parameter.whole else np.linspace(low, high, count)
        if parameter.is_spread:  # evenly in CV
            coordinates = np.log1p(np.linspace(CV.value(low), CV.value(high), count) ** 2)
        outward = sorted(
            coordinates, key=lambda coordinate: abs(coordinate - self._coordinate(self._best))
        )
        points = [self._best, *map(self.at, outward)]
        return sorted(
            (point for point in points if point.log_likelihood > -math.inf), key=self._coordinate
        )


def first_steps(likelihood: LogLikelihood, best: Point) -> list[float]:
    """Guess from the curvature how far off the ends of each parameter's interval are."""
    axes = [axis for axis, parameter in enumerate(likelihood.parameters) if not parameter.whole]
    sizes, directions = np.linalg.eigh(likelihood.curvature(best, axes))
    steps = np.ones(best.coordinates.size)
    steps[axes] = LIMIT * np.sqrt(directions**2 @ (1 / np.maximum(np.abs(sizes), 1e-2)))
    return list(np.minimum(steps, 0.5))
