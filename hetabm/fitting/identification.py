"""Warnings of parameters that the data leave open, and of what they are confounded with."""

from collections.abc import Iterator

from ..cautions import Caution
from ..errors import listing
from .answers import interval_text
from .estimation import Fit

_CONFOUNDED = 0.7  # about the correlation of two estimates


def _is_vague(fit: Fit, axis: int) -> bool:
    parameter, (low, high) = fit.likelihood.parameters[axis], fit.interval(axis)
    return low is None or high is None or parameter.vague(low, high)


def _moves_with(fit: Fit, axis: int, other: int) -> bool:
    """Return whether the other parameter crosses most of its interval as this crosses its."""
    low, high = (end.point.coordinates[other] for end in fit.ends[other])
    first, last = (end.point.coordinates[other] for end in fit.ends[axis])
    return bool(abs(last - first) > min(_CONFOUNDED * (high - low), 1.5))


def unidentified(fit: Fit, cure: str) -> Iterator[Caution]:
    """Warn of each parameter whose interval is open, or too wide to be of use."""
    names = [parameter.name for parameter in fit.likelihood.parameters]
    for axis in filter(lambda axis: _is_vague(fit, axis), fit.ends):
        partners = [
            names[other] for other in fit.ends if other != axis and _moves_with(fit, axis, other)
        ]
        why, interval = cure, fit.interval(axis)
        if partners:
            them = listing(partners, "and")
            why = (
                f"It is confounded with {them}, which can make up for a change in it. Fix one of "
                f"these from other knowledge. {cure}"
            )
        yield Caution(
            f"unidentified {names[axis]}",
            f"{names[axis]} is not identified{' well' * (None not in interval)} by these data: its "
            f"interval is {interval_text(interval)}, so do not quote its value alone. {why}",
        )
