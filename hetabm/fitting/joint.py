"""The likelihood of several independent data sets that share some parameters, and its intervals.

The work grows in line with the number of data sets. A shift of one set's own parameter evaluates
that set alone. The profile of such a parameter needs only the best that the other sets can do at
each value of the shared ones. That is worked out at some values, for all sets at once, and
interpolated between them.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.interpolate import RBFInterpolator

from ..base.checks import Floats
from ..base.errors import InputError
from .estimation import Fit, distinct, estimate, find_optima, fit_alike
from .optimum import LogLikelihood, Trial, Values, maximise
from .parameters import Parameter
from .profiles import LIMIT, BetterOptimum, End, Profile, covariance, first_steps

_NEAR = 0.25  # standard errors from an exact value, within which the interpolation is trusted
_MOST_REFINEMENTS = 8  # for one interval, before it is worked out without interpolation


def _in_common(versions: Sequence[Parameter]) -> Parameter:
    """Return a shared parameter, whose range is what those of all outbreaks have in common."""
    first = versions[0]
    lows, highs = zip(*(parameter.edges for parameter in versions), strict=True)
    low = max(lows, key=lambda edge: first.scale.coordinate(edge.value))
    high = min(highs, key=lambda edge: first.scale.coordinate(edge.value))
    if (common := first._replace(edges=(low, high))).span[0] >= common.span[1]:
        raise InputError(f"{first.name} cannot be shared, as no value of it suits every outbreak.")
    return common


class JointLikelihood(LogLikelihood):
    """A sum of likelihoods, each of which has the same first so many parameters.

    Those come first here too, and then each part's own, which are named as in north.reporting.
    """

    def __init__(self, parts: Mapping[str, LogLikelihood], shared: int) -> None:
        self.shared = list(range(shared))
        parameters = [_in_common([p.parameters[i] for p in parts.values()]) for i in self.shared]
        narrowed = [
            LogLikelihood([*parameters, *part.parameters[shared:]], part.of_values, part.suit)
            for part in parts.values()
        ]
        #: For each part, where its parameters are among all.
        self.places: list[list[int]] = []
        for name, part in parts.items():
            own = [p._replace(name=f"{name}.{p.name}") for p in part.parameters[shared:]]
            self.places.append([*self.shared, *range(len(parameters), len(parameters) + len(own))])
            parameters += own
        super().__init__(parameters, self._total)
        self.parts = narrowed
        if self.spread_axis not in self.shared:  # only a shared CV is tested
            self.spread_axis = None

    def _total(self, values: Values) -> float:
        every = list(values.values())
        return sum(
            part.of_values({p.name: every[i] for p, i in zip(part.parameters, places, strict=True)})
            for part, places in zip(self.parts, self.places, strict=True)
        )

    def split(self, point: Trial) -> list[Trial]:
        pairs = zip(self.parts, self.places, strict=True)
        return [part.at(point.coordinates[places]) for part, places in pairs]

    def joined(self, points: Sequence[Trial]) -> Trial:
        """Join a point of each part, all of which have the same shared coordinates."""
        coordinates = np.empty(len(self.parameters))
        for point, places in zip(points, self.places, strict=True):
            coordinates[places] = point.coordinates
        return Trial(coordinates, sum(point.log_likelihood for point in points))

    def rises(self, point: Trial, shifts: Floats) -> Floats:
        total = np.zeros(len(shifts))
        for part, places, own in zip(self.parts, self.places, self.split(point), strict=True):
            (moved,) = np.nonzero(shifts[:, places].any(axis=1))
            kinds, which = np.unique(shifts[moved][:, places], axis=0, return_inverse=True)
            total[moved] += part.rises(own, kinds)[which.ravel()]
        return total

    def best_given(self, shared: Floats, starts: Sequence[Trial]) -> list[Trial]:
        """Maximise each part from a start of its own, with the shared coordinates held."""
        return [
            maximise(
                part, part.at(np.append(shared, start.coordinates[shared.size :])), self.shared
            )
            for part, start in zip(self.parts, starts, strict=True)
        ]

    @cached_property
    def _apart(self) -> list[Trial]:
        return [find_optima(part)[0] for part in self.parts]

    def starts(self, count: int, alike: int | None = None) -> list[Trial]:
        """Fit each part alone, and try the median and the extremes of their shared values."""
        pairs = zip(self.parts, self._apart, strict=True)
        alone = [best if alike is None else fit_alike(part, alike, best) for part, best in pairs]
        tried = np.array(sorted(point.coordinates[self.shared].tolist() for point in alone))
        middle = np.quantile(tried, 0.5, axis=0, method="lower")
        values = np.unique([middle, tried[0], tried[-1]], axis=0)
        return [self.joined(self.best_given(shared, alone)) for shared in values]


class _Tops:
    """The greatest likelihood of each part, as a function of the shared coordinates."""

    def __init__(self, joint: JointLikelihood, fit: Fit) -> None:
        self._joint, shared = joint, joint.shared
        self._centre = fit.best.coordinates[shared]
        ends = np.array([[end.point.coordinates[shared] for end in fit.ends[i]] for i in shared])
        spread = covariance(joint, fit.best)[np.ix_(shared, shared)]
        # The curvature is rough, and may not make the errors larger than the intervals show.
        errors = np.ptp(ends, axis=1).diagonal() / (2 * LIMIT)
        frame = np.linalg.cholesky(spread) * min(1, *errors / np.sqrt(spread.diagonal()))
        self._whitening = np.linalg.inv(frame)
        self._places, self._samples = [0 * self._centre], [joint.split(fit.best)]
        count, low, high = (len(shared) + 1) * (len(shared) + 2), joint.low, joint.high
        around = self._centre + np.random.default_rng(0).normal(size=(count, len(shared))) @ frame.T
        around = high[shared] - np.abs(high[shared] - low[shared] - np.abs(around - low[shared]))
        self.add([*ends.reshape(-1, len(shared)), *around])

    def _nearest(self, shared: Floats) -> tuple[float, list[Trial]]:
        gaps = np.linalg.norm(self._places - self._whitening @ (shared - self._centre), axis=1)
        return gaps.min(), self._samples[gaps.argmin()]

    def add(self, wanted: Sequence[Floats], least: float = _NEAR / 4) -> bool:
        """Work out exact values wherever none is so near, and return whether any were lacking."""
        is_lacking = False
        for shared in wanted:
            gap, near = self._nearest(shared)
            if gap > least:
                tops, is_lacking = self._joint.best_given(shared, near), True
                if np.isfinite(self._joint.joined(tops).log_likelihood):
                    shared = tops[0].coordinates[: shared.size]
                    self._places.append(self._whitening @ (shared - self._centre))
                    self._samples.append(tops)
        return is_lacking

    def beside(self, index: int) -> LogLikelihood:
        """Return a part's likelihood, plus the best that all the others can do."""
        part, count = self._joint.parts[index], self._centre.size
        if len(self._places) < (count + 1) * (count + 2) // 2:
            raise np.linalg.LinAlgError("There are fewer values than a quadratic has terms.")
        tops = np.array([[top.log_likelihood for top in tops] for tops in self._samples])
        others = RBFInterpolator(self._places, tops.sum(axis=1) - tops[:, index], kernel="quintic")

        def total(values: Values) -> float:
            place = self._whitening @ (part.coordinates(values)[:count] - self._centre)
            return part.of_values(values) + float(others(place[None])[0])

        return LogLikelihood(part.parameters, total)


def _ends(likelihood: LogLikelihood, optima: list[Trial], axis: int) -> tuple[End, End]:
    best, *others = optima
    return Profile(likelihood, best, axis, others).ends(first_steps(likelihood, best)[axis])


def _interpolated_ends(
    joint: JointLikelihood, tops: _Tops, optima: list[Trial], index: int, axis: int
) -> tuple[End, End] | None:
    """Find the interval of a part's own parameter, and refine the interpolation where it ends."""
    places = joint.places[index]

    def among_all(end: End) -> End:
        coordinates = optima[0].coordinates.copy()
        coordinates[places] = end.point.coordinates
        stopped_by = None if end.stopped_by is None else places[end.stopped_by]
        return End(Trial(coordinates, end.point.log_likelihood), end.reached, stopped_by)

    for _ in range(_MOST_REFINEMENTS):
        likelihood = tops.beside(index)
        best, *others = (likelihood.at(point.coordinates[places]) for point in optima)
        try:
            low, high = _ends(likelihood, [best, *distinct([best, *others])[1:]], axis)
        except BetterOptimum as better:  # which may be no more than an error of the interpolation
            if not tops.add([better.point.coordinates[joint.shared]]):
                break
            continue
        if not tops.add([end.point.coordinates[joint.shared] for end in (low, high)], _NEAR):
            return among_all(low), among_all(high)
    return None


def _own_ends(joint: JointLikelihood, fit: Fit, optima: list[Trial]) -> dict[int, tuple[End, End]]:
    """Return the ends of the intervals of all parameters that are not shared."""
    ends: dict[int, tuple[End, End] | None] = {}
    own = range(len(joint.shared), len(joint.parameters))
    if own and not any(joint.parameters[axis].whole for axis in joint.shared):
        with suppress(np.linalg.LinAlgError):  # the exact values cannot be interpolated
            tops = _Tops(joint, fit)
            tops.add([point.coordinates[joint.shared] for point in optima])
            for index, places in enumerate(joint.places):
                for axis in range(len(joint.shared), len(places)):
                    ends[places[axis]] = _interpolated_ends(joint, tops, optima, index, axis)
    return {axis: ends.get(axis) or _ends(joint, optima, axis) for axis in own}


def together(parts: Mapping[str, LogLikelihood], shared: int) -> LogLikelihood:
    """Return the sum of some likelihoods, each of which has the same first so many parameters."""
    first, *others = parts.values()
    if not others and len(first.parameters) == shared:  # there is nothing to add up
        return first
    return JointLikelihood(parts, shared)


def with_intervals(likelihood: LogLikelihood, optima: list[Trial], draw: bool) -> Fit:
    """Fit from these optima with all intervals, and perhaps with a shared key's profile."""
    names = [parameter.name for parameter in likelihood.parameters]
    if not isinstance(likelihood, JointLikelihood):
        return estimate(likelihood, optima, names, draw)
    while True:
        fit = estimate(likelihood, optima, names[: len(likelihood.shared)], draw)
        close = (top for top in optima if top.log_likelihood > fit.best.log_likelihood - LIMIT**2)
        optima = [fit.best, *distinct([fit.best, *close])[1:]]
        try:
            return replace(fit, ends=fit.ends | _own_ends(likelihood, fit, optima))
        except BetterOptimum as better:
            optima = distinct([maximise(likelihood, better.point), *optima])
