"""Warnings of parameters that the data leave open or that stop at a limit, and of rival optima."""

from collections.abc import Collection, Iterator

from ..analysis.report import cell_text
from ..base.errors import listing
from .answers import interval_text
from .estimation import Fit

_CONFOUNDED = 0.7  # about the correlation of two estimates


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
