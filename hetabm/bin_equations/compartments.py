"""Who can be where, and the flows between them, which become sparse matrices.

Cases are counted by group and stage, with their load. People are followed bin by bin, in *pools*,
only where their ε will matter again. Those who have been susceptible all along with the same ε need
no variable, since the share of them that is left is exp(−εφ).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import Floats
from ..model.cohorts import Bins
from ..model.model import Model
from ..model.properties import Property

Places = NDArray[np.int64]  # of some variables in the state


class Terms:
    """A matrix under construction. Its terms are broadcast against each other, and added up."""

    def __init__(self) -> None:
        self._parts: list[list[Any]] = [[np.empty(0, int), np.empty(0, int), np.empty(0)]]

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1.0) -> None:
        """Give each of these rows a value times its column."""
        self._parts.append([part.ravel() for part in np.broadcast_arrays(rows, columns, values)])

    def move(self, sources: Places, targets: Places, rates: ArrayLike) -> None:
        """Let people go from each source to its target at a rate."""
        self.add(sources, sources, np.negative(rates))
        self.add(targets, sources, rates)

    def matrix(self, rows: int, columns: int) -> Any:
        """Return the sparse matrix, which has this shape."""
        from scipy.sparse import csr_array

        *places, values = map(np.concatenate, zip(*self._parts, strict=True))
        matrix = csr_array((values.astype(float), tuple(places)), shape=(rows, columns))
        matrix.eliminate_zeros()
        return matrix


class Variables:
    """The state variables of the bin equations, while they are being laid out."""

    def __init__(self) -> None:
        self._parts: list[Floats] = []
        self.size = 0

    def new(self, first_values: Floats) -> Places:
        """Add variables with these values at time 0, and return their places in that shape."""
        self._parts.append(first_values.ravel())
        self.size += first_values.size
        return np.arange(self.size - first_values.size, self.size).reshape(first_values.shape)

    def first_state(self) -> Floats:
        """Return the values of all variables at time 0."""
        return np.concatenate(self._parts)


class AtRisk(NamedTuple):
    """Some of the susceptible of each bin."""

    susceptibility: Floats
    pool: Places | None  # None for those who need no variable
    is_new: bool  # whether the run has yet to infect them


class Compartments:
    """The state variables and the flows of the binned equations.

    The state's slope is `linear` @ state + `infecting` @ infections.
    """

    def __init__(self, model: Model, bins: Bins, most_stages: float) -> None:
        self._model, self._bins = model, bins
        self.rates, self.onset = model.stages.rates(most_stages)
        self.variables, self.linear, self.infecting = Variables(), Terms(), Terms()
        self.pools: list[Places] = []
        left = bins.people - bins.earlier
        first = left * min(model.first_cases / (left.sum() or 1), 1)
        self._count_cases(first)
        self.untouched = left - first
        pool = self._pool(self.untouched) if model.redraw_rate else None
        self.at_risk = [AtRisk(bins.susceptibility, pool, is_new=True)]
        self._ill = None if model.has(Property.ONE_INFECTION) else self._wane(first)
        for index, at_risk in enumerate(self.at_risk):
            self._infect(at_risk, index * left.size + np.arange(left.size))
        #: What adds the changes of each pool to those of its totals, and the redraws themselves.
        self.adding_up, self.redrawing = Terms(), Terms()
        for pool in self.pools if model.redraw_rate else ():
            self._redraw(pool)

    def by_group(self, values: Floats) -> Floats:
        """Add up, within each group, a value that each bin has."""
        return np.bincount(self._bins.groups, values, len(self._model.groups)).astype(float)

    def bins_first(self) -> Places:
        """Return all variables, with the pools' ahead of the others and each bin's together."""
        pooled = np.array(self.pools, np.int64).T.ravel()
        return np.append(pooled, np.setdiff1d(np.arange(self.variables.size), pooled))

    def _by_stage(self, infectious: Floats) -> Floats:
        stages = np.zeros((self.rates.size, infectious.size))
        stages[self.onset] = infectious
        return stages

    def _pool(self, people: Floats) -> Places:
        self.pools.append(self.variables.new(people))
        return self.pools[-1]

    def _pass_on(self, stages: Places, after: Places | None) -> None:
        """Let each stage flow into the next, and the last into whatever comes after it."""
        self.linear.add(stages, stages, -self.rates[:, None])
        self.linear.add(stages[1:], stages[:-1], self.rates[:-1, None])
        if after is not None:
            self.linear.add(after, stages[-1], self.rates[-1])

    def _count_cases(self, first: Floats) -> None:
        """Add the variables of each group, and those of the whole population."""
        new, cases, bins = self.variables.new, self.by_group(first), self._bins
        is_immune = self._model.returns.rate < np.inf
        self.progress, self.infections, self.reached = new(0 * cases), new(cases), new(cases)
        self.events, self.response_duration = new(np.zeros(1)), new(np.zeros(1))
        self.recovered = new(self.by_group(bins.earlier) * is_immune)
        self.cases = new(self._by_stage(cases))
        self.loads = new(self._by_stage(self.by_group(first * bins.infectiousness)))
        self._pass_on(self.cases, self.recovered if is_immune else None)
        self._pass_on(self.loads, None)
        for stage in {self.onset - 1, self.rates.size - 1} - {-1}:  # onsets and recoveries
            self.linear.add(self.events, self.cases[stage], self.rates[stage])

    def _immune(self, people: Floats, is_new: bool) -> Places:
        """Add a pool from which people return, or that of the returned if nobody is ever immune."""
        rate, share, bins = self._model.returns.rate, self._model.returns.susceptibility, self._bins
        returned = self._pool(people * (rate == np.inf))
        self.at_risk.append(AtRisk(share * bins.susceptibility, returned, is_new))
        if rate == np.inf:
            return returned
        immune = self._pool(people)
        self.linear.move(immune, returned, rate)
        self.linear.add(self.recovered[bins.groups], immune, -rate)
        self.linear.add(self.events, immune, rate)
        return immune

    def _wane(self, first: Floats) -> Places:
        """Add the pools through which people return, and return the one that infection leads to."""
        if self._bins.earlier.any():
            self._immune(self._bins.earlier, is_new=True)
        stages = np.array([self._pool(people) for people in self._by_stage(first)])
        self._pass_on(stages, self._immune(0 * first, is_new=False))
        return np.asarray(stages[0])

    def _infect(self, at_risk: AtRisk, flows: Places) -> None:
        groups, add = self._bins.groups, self.infecting.add
        for counter in (self.cases[0][groups], self.infections[groups], self.events):
            add(counter, flows)
        add(self.reached[groups], flows, at_risk.is_new)
        add(self.loads[0][groups], flows, self._bins.infectiousness)
        if at_risk.pool is not None:
            add(at_risk.pool, flows, -1.0)
        if self._ill is not None:
            add(self._ill, flows)

    def _redraw(self, pool: Places) -> None:
        """Let people leave every bin, and come back by the weights of their kind.

        The total of each kind is a variable too, which keeps the matrix sparse. Redraws do not
        change it, so they are kept apart in `redrawing`.
        """
        kinds = np.unique(self._bins.kinds, return_inverse=True)[1]
        sizes, rate = np.bincount(kinds, self._bins.redrawn), self._model.redraw_rate
        totals = self.variables.new(np.zeros(sizes.size))[kinds]
        self.adding_up.add(totals, pool)
        self.redrawing.add(pool, pool, -rate)
        self.redrawing.add(pool, totals, rate * self._bins.redrawn / sizes[kinds])
        if any(pool is at_risk.pool for at_risk in self.at_risk):
            self.redrawing.add(self.events, pool, rate)
