"""What the kernels know of a scenario: the disease, and the contact level over time."""

from typing import NamedTuple

from ..compiler.arrays import Floats, at
from ..compiler.jit import inline


class Segments(NamedTuple):
    """Segment i lasts from `times[i]` to `times[i + 1]`. The first time is 0, the last ∞."""

    times: Floats
    levels: Floats  # at the start of each segment
    slopes: Floats


class Epidemic(NamedTuple):
    """The disease. One infectious person adds `pair_rate` · δ to the rate of progress."""

    size: int
    first_cases: int
    pair_rate: float  # β / N
    latent_period: float
    latent_shape: float
    infectious_period: float
    infectious_shape: float
    contact: Segments


@inline
def contact_at(contact: Segments, segment: int, time: float) -> tuple[float, float]:
    """Return the contact level at a time within a segment, and its slope."""
    slope = contact.slopes[at(segment)]
    if slope == 0.0:  # the usual case should not have to wait for the time
        return contact.levels[at(segment)], 0.0
    return max(contact.levels[segment] + slope * (time - contact.times[segment]), 0.0), slope


@inline
def segment_end(contact: Segments, segment: int) -> float:
    """Return the time at which the contact level next changes, or its slope does."""
    return float(contact.times[at(segment + 1)])
