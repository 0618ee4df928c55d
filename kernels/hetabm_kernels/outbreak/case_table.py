"""A table with a row for each infection of one outbreak, in order."""

import numpy as np

from ..compiler.arrays import Floats

#: Its columns. A source is the group that a case was infected from, or no group's number.
PERSON, GROUP, SUSCEPTIBILITY, INFECTIOUSNESS, INFECTED, ONSET, RECOVERED, SOURCE = range(8)


def new_case_table(cases: int) -> Floats:
    """Make a table for so many cases, with nothing known of them."""
    return np.full((cases, SOURCE + 1), np.nan)
