"""A log of one outbreak's events, from which its cases can be listed."""

from typing import NamedTuple

import numpy as np

from ..compiler.arrays import Floats, State, new_state
from ..compiler.jit import inline


class EventLog(NamedTuple):
    """Each row has a time and two numbers. The last takes any events beyond those expected."""

    state: State
    rows: Floats


def new_event_log(events: int) -> EventLog:
    """Make a log for so many events."""
    return EventLog(new_state(count=int), np.empty((events + 1, 3)))


@inline
def note(log: EventLog | None, time: float, first: float, second: float) -> None:
    """Add a row. Without a log, Numba leaves all of this out."""
    if log is not None:
        row = log.rows[min(log.state[0].count, log.rows.shape[0] - 1)]
        row[0], row[1], row[2] = time, first, second
        log.state[0].count += 1
