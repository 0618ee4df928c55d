"""What a check found, before the false-alarm rate is shared out and it is judged."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from scipy import special

from ..analysis.moments import Moments

ROUNDING = 1e-9
FEWEST_REPLICATES = 30
MOST_SKEW = 0.1  # of an ensemble's mean; with more, the t test would raise false alarms
NUDGE = 0.01  # the relative change in a key by which its effect on a check is found
_SHARP = 0.1

#: The keys that decide who is infected by a given progress, and how fast progress is made.
PEOPLE = ("susceptibility", "vaccination")
SPREAD = ("disease.r0", "infectiousness", "contact")


def of_group(name: str, group: int) -> str:
    """Return the name under which a check of one group says that it tests a key."""
    return f"{name} in {group}"


def spread_from(source: int) -> str:
    """Return the name under which a check says that it tests the infection from one group."""
    return f"spread from {source}"


@dataclass(frozen=True)
class Finding:
    """An observed value. `allowed` gives its range if true, for a given chance of a false alarm."""

    name: str
    observed: float
    expected: float
    allowed: Callable[[float], tuple[float, float]]
    random: bool = True  # whether it can raise one
    note: str = ""
    against: str = ""  # if that is not the theory of the run's own people
    tested: tuple[tuple[str, float], ...] = ()  # names, each with the widest limit that tests it

    def testing(
        self, *names: str, scale: float | None = None, group: int | None = None
    ) -> "Finding":
        """Return this finding as a test of some further scenario keys and result variables.

        `scale` is their effect on it, which is by default the expected value. It counts as their
        test only if its limit is within a tenth of that. With `group`, it tests that one's entries.
        """
        scale = abs(self.expected) if scale is None else scale
        if group is not None:
            names += tuple(of_group(name, group) for name in names)
        return replace(self, tested=(*self.tested, *((name, _SHARP * scale) for name in names)))


@dataclass(frozen=True)
class Skipped:
    """A check that does not apply, and why."""

    name: str
    note: str
    against: str = ""


Check = Finding | Skipped


def within(name: str, observed: float, expected: float, limit: float, note: str = "") -> Finding:
    """Return a check that has no sampling error."""
    return Finding(
        name, observed, expected, lambda _: (expected - limit, expected + limit), False, note
    )


def sum_within(
    name: str,
    observed: float,
    expected: float,
    variance: float,
    most: float = 1.0,
    bias: float = 0.0,
) -> Finding:
    """Test a sum of independent terms from 0 to `most` by Bernstein's bound."""

    def allowed(share: float) -> tuple[float, float]:
        rarity = math.log(2 / share)
        third = rarity * most / 3
        limit = third + math.sqrt(third**2 + 2 * variance * rarity) + bias
        return expected - limit, expected + limit

    return Finding(name, observed, expected, allowed)


def mean_within(
    name: str, moments: Moments, expected: float, bias: float, informative: int
) -> Finding:
    """Return Student's t test of a mean that may be off by a known bias."""

    def allowed(share: float) -> tuple[float, float]:
        noise = -special.stdtrit(informative - 1, share / 2) * moments.standard_error
        limit = noise + bias + ROUNDING * abs(expected)
        return expected - limit, expected + limit

    return Finding(name, moments.mean, expected, allowed, random=moments.variance != 0)
