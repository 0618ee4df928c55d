"""The variables that a run has at each time, under their names in a result."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base.checks import Floats

Variables = dict[str, NDArray[Any]]

#: In a batch, replicate × time × group: the infections of the protected so far, and last in all.
PROTECTED_SO_FAR = "protected_so_far"


class Census(NamedTuple):
    """Each variable is an array over time, which has a last axis of groups if it is by group."""

    susceptible: NDArray[Any]
    exposed: NDArray[Any]
    infectious: NDArray[Any]
    recovered: NDArray[Any]
    mean_susceptibility: Floats
    order: Floats
    progress: Floats
    infections: NDArray[Any] | None = None  # if it does not follow from the others

    @classmethod
    def from_kernel(cls, counts: NDArray[Any], measures: Floats) -> "Census":
        """Name the rows of a kernel's two arrays, which are replicate × variable × the rest."""
        return cls(*counts.swapaxes(0, 1), *measures.swapaxes(0, 1))

    def pooled(self, shares: Floats) -> "Census":
        """Return the whole population's census, from one by groups that have these shares."""
        if shares.size == 1:
            return Census._make(None if values is None else values[..., 0] for values in self)
        means = np.nan_to_num(self.mean_susceptibility)
        total = (self.susceptible * means).sum(axis=-1)
        squares = (self.susceptible * np.nan_to_num(means**2 * (1 + self.order))).sum(axis=-1)
        sums = Census._make(None if values is None else values.sum(axis=-1) for values in self)
        mean, order = mean_and_order(sums.susceptible, total, squares)
        return sums._replace(mean_susceptibility=mean, order=order, progress=self.progress @ shares)

    def variables(self, suffix: str = "") -> Variables:
        """Return the variables by name, each with a suffix such as "_by_group"."""
        named = self._asdict().items()
        return {name + suffix: values for name, values in named if values is not None}

    def with_pooled(self, shares: Floats) -> Variables:
        """Return the variables of a census by group, and those of the whole population."""
        return self.pooled(shares).variables() | self.variables("_by_group")


def mean_and_order(people: Floats, total: Floats, squares: Floats) -> tuple[Floats, Floats]:
    """Return ε̄ and σ²/ε̄² of so many people with this Σ ε and Σ ε². They are NaN if undefined."""
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = total / people
        return mean, np.maximum(squares / total / mean - 1, 0)
