"""The profile likelihood: the best that the other parameters can do for each value of one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.checks import Floats
from .answers import ProfileCurve
from .optimum import LogLikelihood, Trial, highest, maximise
from .parameters import CV

#: A 95 % interval holds the values whose likelihood ratio statistic is at most the square of this.
LIMIT = 1.959964
_PRECISION = 0.02  # in that root; a last interpolation then squares the error
_DEEPEST = 2.5  # a hill whose top is deeper is not followed
_BETTER = 2e-3  # a profile that rises so far above the optimum has found another
_DRAWN = 17  # points of a curve


class BetterOptimum(Exception):
    """The fit has to begin again, from this point."""

    def __init__(self, point: Trial) -> None:
        self.point = point


class End(NamedTuple):
    """One end of an interval."""

    point: Trial
    reached: bool  # False if the search ended before the likelihood had fallen far enough
    stopped_by: int | None = None  # the axis whose limit ended it, if one did


class Profile:
    """One parameter's profile. It follows each high hill of the likelihood from its own top."""

    def __init__(
        self, likelihood: LogLikelihood, best: Trial, axis: int, others: Sequence[Trial]
    ) -> None:
        self._likelihood, self._best, self._axis = likelihood, best, axis
        self._parameter = likelihood.parameters[axis]
        self._hills = [[top] for top in (best, *others) if self.depth(top) < _DEEPEST]

    @property
    def points(self) -> list[Trial]:
        """All that have been visited."""
        return [point for hill in self._hills for point in hill]

    def depth(self, point: Trial) -> float:
        """Return the root of the likelihood ratio statistic, which is near linear on each side."""
        return math.sqrt(2 * max(self._best.log_likelihood - point.log_likelihood, 0))

    def _coordinate(self, point: Trial) -> float:
        return float(point.coordinates[self._axis])

    def _ahead(self, hill: list[Trial], coordinate: float) -> Trial:
        """Return a start at a coordinate, from a hill's nearest point or the trend of two."""
        usable = (point for point in hill if point.log_likelihood > -math.inf)
        near, *far = sorted(usable, key=lambda point: abs(self._coordinate(point) - coordinate))[:2]
        starts = [near]
        if far and (gap := self._coordinate(far[0]) - self._coordinate(near)):
            is_smooth = [not parameter.whole for parameter in self._likelihood.parameters]
            slopes = (far[0].coordinates - near.coordinates) * is_smooth / gap
            trend = near.coordinates + slopes * (coordinate - self._coordinate(near))
            starts.append(Trial(trend, 0.0))
        return highest(*(self._likelihood.moved(start, self._axis, coordinate) for start in starts))

    def at(self, coordinate: float) -> Trial:
        """Maximise the likelihood with this parameter held, on each hill that may be highest."""
        points: list[Trial] = []
        for hill in self._hills:
            if not points or hill[0].log_likelihood > highest(*points).log_likelihood + _BETTER:
                hill.append(maximise(self._likelihood, self._ahead(hill, coordinate), [self._axis]))
                points.append(hill[-1])
        if (point := highest(*points)).log_likelihood > self._best.log_likelihood + _BETTER:
            raise BetterOptimum(point)
        return point

    def _between(self, inside: Trial, outside: Trial) -> End:
        """Find where the profile crosses the limit, by false position with some bisections."""
        for turn in range(24):
            low, high = self.depth(inside), self.depth(outside)
            part = (LIMIT - low) / (high - low)
            if min(LIMIT - low, high - LIMIT) < _PRECISION:
                break
            part = 0.5 if turn % 3 == 2 or high == math.inf else part
            near, far = self._coordinate(inside), self._coordinate(outside)
            point = self.at(near + part * (far - near))
            inside, outside = (point, outside) if self.depth(point) < LIMIT else (inside, point)
        coordinates = inside.coordinates + part * (outside.coordinates - inside.coordinates)
        computed = outside.log_likelihood > -math.inf or LIMIT - self.depth(inside) < _PRECISION
        held_by = self._held_by(outside if high < math.inf else inside) if computed else None
        point = Trial(coordinates, self._best.log_likelihood - LIMIT**2 / 2)
        return End(point, computed and held_by is None, held_by)

    def _held_by(self, point: Trial) -> int | None:
        """Return another parameter that is at a limit of the search, and keeps the profile low."""
        likelihood = self._likelihood
        for axis, parameter in enumerate(likelihood.parameters):
            edge = parameter.edge_at(coordinate := point.coordinates[axis])
            if edge and edge.bound is None and axis != self._axis and not parameter.whole:
                inward = coordinate + (0.1 if edge is parameter.edges[0] else -0.1)
                start = likelihood.moved(point, axis, inward)
                back = maximise(likelihood, start, [self._axis, axis])
                if back.log_likelihood < point.log_likelihood - 0.01:
                    return axis
        return None

    def _end(self, side: int, step: float) -> End:
        """Find the lower (−1) or upper (+1) end, walking out from the last optimum within it."""
        edge, is_whole = self._parameter.span[side > 0], self._parameter.whole
        within = [hill[0] for hill in self._hills if self.depth(hill[0]) < LIMIT]
        inside = max(within, key=lambda point: side * self._coordinate(point))
        while self._coordinate(inside) != edge:
            ahead = self._coordinate(inside) + side * (1 if is_whole else step)
            point = self.at(min(ahead, edge) if side > 0 else max(ahead, edge))
            if self.depth(point) >= LIMIT:
                return End(inside, True) if is_whole else self._between(inside, point)
            rise = max(self.depth(point) - self.depth(inside), 1e-9)
            step *= min((LIMIT + _PRECISION / 2 - self.depth(point)) / rise, 3)
            inside = point
        return End(inside, False, self._axis)

    def ends(self, step: float) -> tuple[End, End]:
        """Find both ends of the interval, with a first step of this length towards each."""
        return self._end(-1, step), self._end(1, step)

    def curve(self, ends: Sequence[End]) -> ProfileCurve:
        """Return points to draw, evenly spaced from just below the interval to just above it."""
        parameter, top = self._parameter, self._coordinate(self._best)
        name, scale = parameter.name, parameter.scale
        low, high = (self._coordinate(end.point) for end in ends)
        margin = 1.0 if parameter.whole else 0.2 * (high - low)
        low, high = np.clip([low - margin, high + margin], *parameter.span)
        places = np.arange(low, high + 1) if parameter.whole else np.linspace(low, high, _DRAWN)
        if parameter.is_spread:  # a shape too is drawn as CV, and evenly in that
            name, scale = name.replace("shape", "cv"), CV
            places = np.log1p(np.linspace(CV.value(low), CV.value(high), _DRAWN) ** 2)
        outward = sorted(places, key=lambda place: abs(place - top))
        points = sorted([self._best, *map(self.at, outward)], key=self._coordinate)
        points = [point for point in points if point.log_likelihood > -math.inf]
        values = [scale.value(self._coordinate(point)) for point in points]
        statistics = [self.depth(point) ** 2 for point in points]
        return ProfileCurve(name=name, values=values, statistics=statistics)


def covariance(likelihood: LogLikelihood, best: Trial) -> Floats:
    """Return the estimates' covariance as the curvature has it, with 1 for each whole number."""
    axes = [axis for axis, parameter in enumerate(likelihood.parameters) if not parameter.whole]
    sizes, directions = np.linalg.eigh(likelihood.curvature(best, axes))
    matrix = np.eye(best.coordinates.size)
    matrix[np.ix_(axes, axes)] = directions / np.maximum(np.abs(sizes), 1e-2) @ directions.T
    return matrix


def first_steps(likelihood: LogLikelihood, best: Trial) -> list[float]:
    """Guess from the curvature how far off the ends of each parameter's interval are."""
    return list(np.minimum(LIMIT * np.sqrt(covariance(likelihood, best).diagonal()), 0.5))
