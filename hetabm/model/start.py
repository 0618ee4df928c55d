"""Who is infected or immune at time 0."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base.checks import Floats


class Pick(NamedTuple):
    """So many people, who are picked together from a range of groups."""

    first: int
    end: int
    people: float
    are_exposed: bool = False

    @property
    def groups(self) -> slice:
        """The groups from which they are picked."""
        return slice(self.first, self.end)


def counts_of(given: Any) -> Floats:
    """Return a key's people as `Start` holds them, from one number, a list or None."""
    return np.array(given or 0, float, ndmin=1)


def _picks(counts: Floats, groups: int, are_exposed: bool = False) -> Iterator[Pick]:
    span = groups // counts.size
    for place in np.flatnonzero(counts).tolist():
        yield Pick(place, place + span, float(counts[place]), are_exposed)


class Start(NamedTuple):
    """Each has the people of each group, or one number of people who may be in any."""

    infectious: Floats
    exposed: Floats = np.zeros(1)
    recovered: Floats = np.zeros(1)  # whom an earlier wave took

    @property
    def first_cases(self) -> float:
        """The number who are infectious or exposed."""
        return math.fsum(self.infectious.tolist() + self.exposed.tolist())

    def first_picks(self, groups: int) -> list[Pick]:
        """Return how the first cases are picked. Those of a given group come first, so they fit."""
        picks = *_picks(self.infectious, groups), *_picks(self.exposed, groups, are_exposed=True)
        return sorted(picks, key=lambda pick: pick.end - pick.first)

    def waves(self, groups: int) -> list[Pick]:
        """Return how an earlier wave takes its people."""
        return list(_picks(self.recovered, groups))

    def shares(self, people: NDArray[Any]) -> Floats:
        """Return the shares of each group's people who are first cases: infectious, and exposed."""
        shares = np.zeros((2, people.size))
        for pick in self.first_picks(people.size):
            free = 1 - shares[:, pick.groups].sum(axis=0)
            if (among := free @ people[pick.groups]) > 0:
                shares[int(pick.are_exposed), pick.groups] = free * min(pick.people / among, 1)
        return shares

    def scaled(self, first_cases: float) -> "Start":
        """Return the same start with so many first cases in all."""
        factor = first_cases / self.first_cases if self.first_cases else 0.0
        infectious = factor * self.infectious if factor else np.array([first_cases])
        return self._replace(infectious=infectious, exposed=factor * self.exposed)
