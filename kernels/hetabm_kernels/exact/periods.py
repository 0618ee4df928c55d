"""Periods of any shape, which are drawn when they start and end as events in a queue.

A case's onset has its own value there, and its recovery has the negative of that.
"""

from typing import NamedTuple

from ..compiler.arrays import Floats, at
from ..compiler.intrinsics import bits, from_bits
from ..compiler.jit import inline
from ..numerics.calendar_queue import CalendarQueue, schedule
from ..outbreak.model import Epidemic
from ..random_numbers.continuous import fill_gamma
from ..random_numbers.streams import Stream


class Schedule(NamedTuple):
    """Scratch for outbreaks whose periods are drawn when they start."""

    queue: CalendarQueue
    periods: Floats  # a row each of latent and of infectious periods, drawn ahead


@inline
def _period(stream: Stream, ahead: Floats, used: int, shape: float, mean: float) -> float:
    """Return the next period, when so many have been used. `ahead` holds a power of two."""
    index = used & (ahead.size - 1)
    if index == 0:
        fill_gamma(stream, shape, mean, ahead)
    return float(ahead[at(index)])


@inline
def infectious_period(model: Epidemic, stream: Stream, scratch: Schedule, case: int) -> float:
    """Return the infectious period of the case with this number. Ask for each in turn."""
    return _period(
        stream, scratch.periods[1], case, model.infectious_shape, model.infectious_period
    )


@inline
def latent_period(model: Epidemic, stream: Stream, scratch: Schedule, used: int) -> float:
    """Return the next latent period, when so many have been used."""
    return _period(stream, scratch.periods[0], used, model.latent_shape, model.latent_period)


@inline
def schedule_case(
    model: Epidemic, stream: Stream, scratch: Schedule, case: int, time: float, value: float
) -> tuple[float, float]:
    """Plan the onset of the case with this number, unless it is at once, and its recovery.

    Returns their times.
    """
    onset = time
    if model.latent_period > 0.0:
        onset += latent_period(model, stream, scratch, case - model.first_cases)
        schedule(scratch.queue, time, onset, value)
    # A period too short to show must still end after it has begun.
    end = max(onset + infectious_period(model, stream, scratch, case), from_bits(bits(onset) + 1))
    schedule(scratch.queue, time, end, -value)
    return onset, end
