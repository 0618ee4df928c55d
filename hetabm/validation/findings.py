"""What a check found, before the false-alarm rate is shared out and it is judged."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from scipy import special

from ..analysis.moments import Moments

ROUNDING = 1e-9
FEWEST_REPLICATES = 30
MOST_SKEW = 0.1  # of an ensemble's mean; with more, the t test would raise false alarms
_SHARP = 0.1


@dataclass(frozen=True)
class Finding:
    """`allowed` gives the range of true observations, less a share that may raise a false alarm."""

    name: str
    observed: float
    expected: float
    allowed: Callable[[float], tuple[float, float]]
    random: bool = True  # whether it can raise one
    note: str = ""
    against: str = ""  # if that is not the theory of the run's own people
    tested: tuple[str, ...] = ()
    widest_limit: float = 0.0

    def testing(self, *names: str, scale: float | None = None) -> "Finding":
        """This finding as a test of scenario keys and result variables.

        It counts as one only if its limit is within a tenth of `scale`, which is by default the
        expected value.
        """
        scale = abs(self.expected) if scale is None else scale
        return replace(self, tested=names, widest_limit=_SHARP * scale)


@dataclass(frozen=True)
class Skipped:
    """A check that does not apply, and why."""

    name: str
    note: str
    against: str = ""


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
