"""What a check found, before the false-alarm rate is shared out and it is judged."""

from collections.abc import Callable
from dataclasses import dataclass

from scipy import special

from ..analysis.moments import Moments

ROUNDING = 1e-9


@dataclass(frozen=True)
class Finding:
    """`allowed` gives the range of true observations, less a share that may raise a false alarm."""

    name: str
    observed: float
    expected: float
    allowed: Callable[[float], tuple[float, float]]
    random: bool = True  # whether it can raise one
    note: str = ""


@dataclass(frozen=True)
class Skipped:
    """A check that does not apply, and why."""

    name: str
    note: str


Check = Finding | Skipped


def within(name: str, observed: float, expected: float, limit: float, note: str = "") -> Finding:
    """A check with no sampling error."""
    return Finding(
        name, observed, expected, lambda _: (expected - limit, expected + limit), False, note
    )


def mean_within(
    name: str, moments: Moments, expected: float, bias: float, informative: int
) -> Finding:
    """Student's t test of a mean that may be off by a known bias."""

    def allowed(share: float) -> tuple[float, float]:
        noise = -special.stdtrit(informative - 1, share / 2) * moments.standard_error
        limit = noise + bias + ROUNDING * abs(expected)
        return expected - limit, expected + limit

    return Finding(name, moments.mean, expected, allowed, random=moments.variance != 0)
