"""From a likelihood to estimates, their intervals and the test of homogeneity.

The warnings here are of parameters that the data leave open or that stop at a limit, and of rival
optima.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..analysis.report import cell_text
from ..base.errors import InputError, listing
from .answers import Estimate, Homogeneity, ProfileCurve, Rival, interval_text
from .optimum import LogLikelihood, Trial, Values, highest, maximise
from .parameters import Edge
from .profiles import BetterOptimum, End, Profile, first_steps

_TIE = 1e-5  # in the log likelihood
_SAME = 1e-3  # two optima that differ by less are one
_CLOSE, _VALLEY = 3.0, 0.1  # the most by which a rival falls short, and the least dip before it
_CONFOUNDED = 0.7  # about the correlation of two estimates


@dataclass(frozen=True)
class Fit:
    """A likelihood's maximum, and the ends of the intervals about it."""

    likelihood: LogLikelihood
    best: Trial
    alike: Trial | None  # the top where people are alike, if that is part of the search
    ends: dict[int, tuple[End, End]]  # by axis, in the order of their coordinates
    profile: ProfileCurve | None
    rivals: Sequence[Trial] = ()  # the tops of other hills that are nearly as high

    @property
    def values(self) -> dict[str, float]:
        """The estimated values, by name."""
        return self.likelihood.values(self.best.coordinates)

    def interval(self, axis: int) -> list[float | None]:
        """Return the low and the high end of a parameter's interval. An open end is None."""
        parameter, values = self.likelihood.parameters[axis], list[float | None]()
        for point, reached, _ in self.ends[axis]:
            edge = parameter.edge_at(coordinate := point.coordinates[axis])
            values.append(parameter.scale.value(coordinate) if reached else edge and edge.bound)
        return values if parameter.edges[0].value < parameter.edges[1].value else values[::-1]

    @property
    def estimates(self) -> dict[str, Estimate]:
        """The estimates that have an interval, by name."""
        names, values = zip(*self.values.items(), strict=True)
        return {
            names[axis]: Estimate(
                value=finite(values[axis]), interval=[finite(end) for end in self.interval(axis)]
            )
            for axis in self.ends
        }

    @property
    def at_bound(self) -> dict[str, Edge]:
        """The parameters whose estimate is at an end of the search, each with that end."""
        pairs = zip(self.likelihood.parameters, self.best.coordinates, strict=True)
        return {one.name: edge for one, coordinate in pairs if (edge := one.edge_at(coordinate))}

    @property
    def at_limit(self) -> list[str]:
        """Those of them that are at a limit of the search, and not at a natural bound."""
        return [name for name, edge in self.at_bound.items() if edge.is_a_limit]

    @property
    def homogeneity(self) -> Homogeneity:
        """The likelihood ratio test of CV = 0."""
        if self.alike is None:
            return Homogeneity(statistic=None, p_value=None)
        statistic = 2 * max(self.best.log_likelihood - self.alike.log_likelihood, 0.0)
        return Homogeneity(statistic=statistic, p_value=boundary_p_value(statistic))

    @property
    def rival_estimates(self) -> list[Rival]:
        """The values at each rival optimum, with its likelihood ratio statistic."""
        return [
            Rival(
                statistic=2 * (self.best.log_likelihood - top),
                values={key: finite(x) for key, x in self.likelihood.values(coordinates).items()},
            )
            for coordinates, top in self.rivals
        ]

    @property
    def findings(self) -> dict[str, Any]:
        """The keys of an answer that come from the likelihood alone."""
        return {
            "estimates": self.estimates,
            "at_bound": list(self.at_bound),
            "at_limit": self.at_limit,
            "log_likelihood": self.best.log_likelihood,
            "homogeneity": self.homogeneity,
            "profile": self.profile,
            "rivals": self.rival_estimates,
        }


def finite(value: float | None) -> float | None:
    """Return a value as an answer gives it, which is None if it is infinite."""
    return float(value) if value is not None and math.isfinite(value) else None


def boundary_p_value(statistic: float) -> float:
    """Return the p-value at a bound, where half the statistics are 0 and the rest χ² of 1."""
    return float(special.ndtr(-math.sqrt(statistic))) if statistic > 0 else 1.0


def distinct(optima: list[Trial]) -> list[Trial]:
    """Return the optima from the highest down. Of those that are the same, the first is kept."""
    kept: list[Trial] = []
    for point in optima:
        if all(abs(point.log_likelihood - other.log_likelihood) > _SAME for other in kept):
            kept.append(point)
    return sorted(kept, key=lambda point: -point.log_likelihood)


def find_optima(likelihood: LogLikelihood, guesses: Sequence[Values] = ()) -> list[Trial]:
    """Return the local maxima that scattered starts lead to, and any others that guesses do."""
    points = likelihood.starts(max(len(likelihood.parameters) - 1, 2))
    points += [likelihood.at_values(guess) for guess in guesses]
    if not (points := [point for point in points if point.log_likelihood > -math.inf]):
        raise InputError(
            "The likelihood cannot be computed anywhere. Check that the periods are in the table's "
            "unit of time, and that time 0 is the start of the outbreak."
        )
    return distinct([maximise(likelihood, point) for point in points])


def fit_alike(likelihood: LogLikelihood, axis: int, best: Trial) -> Trial:
    """Fit people who are alike, from the best fit of all and from starts of their own."""
    points = [likelihood.moved(best, axis, 0.0), *likelihood.starts(2, axis)]
    return distinct([maximise(likelihood, point, [axis]) for point in points])[0]


def _among(points: Sequence[Trial], spread: int) -> list[Trial]:
    """Return those of some points at which people are alike."""
    return [point for point in points if point.coordinates[spread] == 0]


def _rivals(likelihood: LogLikelihood, best: Trial, others: Sequence[Trial]) -> list[Trial]:
    """Return those optima that are nearly the best, and lie beyond a valley from it."""

    def is_apart(top: Trial, higher: Trial) -> bool:
        axis = int((abs(top.coordinates - higher.coordinates) * ~is_whole).argmax())
        halfway = (top.coordinates + higher.coordinates) / 2
        middle = likelihood.at(np.where(is_whole, higher.coordinates, halfway))
        return maximise(likelihood, middle, [axis]).log_likelihood < top.log_likelihood - _VALLEY

    tops, is_whole = [best], np.array([parameter.whole for parameter in likelihood.parameters])
    for top in others:
        is_close = top.log_likelihood > best.log_likelihood - _CLOSE
        if is_close and all(is_apart(top, higher) for higher in tops):
            tops.append(top)
    return tops[1:]


def _about(
    likelihood: LogLikelihood, optima: list[Trial], wanted: Collection[str], draw: bool
) -> Fit:
    """Return the fit about the best of these optima."""
    spread, alike = likelihood.spread_axis, None
    if spread is not None and likelihood.low[spread] == 0:
        alike = highest(fit_alike(likelihood, spread, optima[0]), *_among(optima, spread))
        optima = distinct([*optima, maximise(likelihood, alike)])
    best = alike if alike and alike.log_likelihood > optima[0].log_likelihood - _TIE else optima[0]
    others = optima[1:]
    ends, curve, steps = {}, None, first_steps(likelihood, best)
    axes = [axis for axis, one in enumerate(likelihood.parameters) if one.name in wanted]
    for axis in sorted(axes, key=lambda axis: not likelihood.parameters[axis].whole):
        null = [alike] if alike and alike is not best and axis == spread else []
        profile = Profile(likelihood, best, axis, [*others, *null])
        ends[axis] = profile.ends(steps[axis])
        if likelihood.parameters[axis].whole:  # each of its values has a hill of its own
            others = distinct([best, *others, *profile.points])[1:]
        if draw and axis == (spread or 0):
            curve = profile.curve(ends[axis])
        if alike and axis == spread:  # the profile may have found the better null model
            alike = highest(alike, *_among(profile.points, axis))
    rivals = _rivals(likelihood, best, others) if draw else []
    return Fit(likelihood, best, alike, {axis: ends[axis] for axis in axes}, curve, rivals)


def estimate(
    likelihood: LogLikelihood, optima: list[Trial], wanted: Collection[str], draw: bool
) -> Fit:
    """Fit with the intervals that are wanted, and perhaps CV's profile, or else the first."""
    while True:
        try:
            return _about(likelihood, optima, wanted, draw)
        except BetterOptimum as better:
            optima = distinct([maximise(likelihood, better.point), *optima])


def _moves_with(fit: Fit, axis: int, other: int) -> bool:
    """Return whether the other parameter crosses most of its interval as this crosses its."""
    low, high = (end.point.coordinates[other] for end in fit.ends[other])
    first, last = (end.point.coordinates[other] for end in fit.ends[axis])
    return bool(abs(last - first) > min(_CONFOUNDED * (high - low), 1.5))


def _stoppers(fit: Fit, axis: int) -> dict[str, float]:
    """Return the parameters whose limits leave an end of this one's interval open, with those."""
    limits: dict[str, float] = {}
    for point, _, stopped_by in fit.ends[axis]:
        if stopped_by is not None:
            parameter = fit.likelihood.parameters[stopped_by]
            edge = parameter.edges[int(point.coordinates[stopped_by] > sum(parameter.span) / 2)]
            limits |= {parameter.name: edge.value} if edge.bound is None else {}
    return limits


def _stopped(fit: Fit, name: str) -> str:
    names = list(fit.values)
    others = [names[axis] for axis in fit.ends if name in _stoppers(fit, axis)]
    others = [other for other in others if other != name]
    text = (
        f"{name} stopped at {fit.values[name]:.4g}, the limit of the search. The data would take "
        "it further, so that value is no estimate, and the others rest on it."
    )
    if others:
        text += f" That is why the interval is open for {listing(others, 'and')}."
    return text


def _not_identified(fit: Fit, axis: int, cure: str) -> str:
    names, interval = list(fit.values), fit.interval(axis)
    sentences = [
        f"{names[axis]} is not identified{'' if None in interval else ' well'} by these data: "
        f"its interval is {interval_text(interval)}, so do not quote its value alone."
    ]
    if limits := [f"{name} = {limit:.4g}" for name, limit in _stoppers(fit, axis).items()]:
        sentences.append(f"The search ends at {listing(limits, 'and')}.")
    others = (other for other in fit.ends if other != axis)
    if partners := [names[other] for other in others if _moves_with(fit, axis, other)]:
        sentences.append(
            f"It is confounded with {listing(partners, 'and')}, which can make up for a change in "
            "it. Fix one of these from other knowledge."
        )
    elif not cure:
        sentences.append("Fix it from other knowledge.")
    return " ".join([*sentences, cure]).strip()


def unidentified(fit: Fit, cure: str, nuisances: Collection[str] = ()) -> Iterator[str]:
    """Warn of each estimate at a limit, and of other intervals that are open or too wide to use.

    Nobody will quote a nuisance parameter, so its interval may be as wide as it likes.
    """
    wanted = [name for name in fit.at_limit if name in fit.estimates]
    yield from (_stopped(fit, name) for name in wanted)
    for axis in fit.ends:
        parameter, (low, high) = fit.likelihood.parameters[axis], fit.interval(axis)
        is_told = parameter.name in wanted or _stoppers(fit, axis).keys() & wanted
        is_vague = low is None or high is None or parameter.vague(low, high)
        if is_vague and not is_told and parameter.name not in nuisances:
            yield _not_identified(fit, axis, cure)


def close_rivals(fit: Fit) -> Iterator[str]:
    """Warn of each other optimum that the data can hardly tell from the best."""
    for rival in fit.rival_estimates:
        values = (f"{key} = {cell_text(x, 3)}" for key, x in rival["values"].items())
        yield (
            f"Quite other values fit almost as well: {listing(values, 'and')}, with a likelihood "
            f"ratio statistic of {rival['statistic']:.2g}. An interval spans both if that is under "
            "3.84. If you can rule one out, do so with bounds (--bounds)."
        )
