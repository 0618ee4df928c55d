"""One outbreak's cases: a table with a row for each infection, and the log that it is made from."""

from typing import NamedTuple

import numpy as np

from ..compiler.arrays import Floats, State, new_state
from ..compiler.jit import inline

#: Its columns. A source is the group that a case was infected from, or no group's number.
PERSON, GROUP, SUSCEPTIBILITY, INFECTIOUSNESS, INFECTED, ONSET, RECOVERED, SOURCE = range(8)


def new_case_table(cases: int) -> Floats:
    """Make a table for so many cases, with nothing known of them."""
    return np.full((cases, SOURCE + 1), np.nan)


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
