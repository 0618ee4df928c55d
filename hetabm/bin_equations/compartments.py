"""Who can be where, and the flows between them.

Cases are counted by group and stage, with their load. People are followed bin by bin, in *pools*,
only where their ε will matter again. Those who have been susceptible all along with the same ε need
no variable, since the share of them that is left is exp(−εφ).
"""

from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..model.cohorts import Bins
from ..population.disease import redraw_rate, stage_rates, waning_rate
from ..scenario import Scenario
from .flows import Places, Terms, Variables


class AtRisk(NamedTuple):
    """Some of the susceptible of each bin."""

    susceptibility: Floats
    pool: Places | None  # None for those who need no variable
    is_new: bool  # whether the run has yet to infect them


class Compartments:
    """Those of one scenario. The state's slope is `linear` @ state + `infecting` @ infections."""

    def __init__(self, scenario: Scenario, bins: Bins, groups: int, most_stages: float) -> None:
        self._scenario, self._bins, self._group_count = scenario, bins, groups
        self.rates, self.onset = stage_rates(scenario, most_stages)
        self.variables, self.linear, self.infecting = Variables(), Terms(), Terms()
        self.pools: list[Places] = []
        left = bins.people - bins.earlier
        first = left * min(scenario.population.initial_infectious / (left.sum() or 1), 1)
        self._count_cases(first)
        self.untouched = left - first
        pool = self._pool(self.untouched) if scenario.fluctuation else None
        self.at_risk = [AtRisk(bins.susceptibility, pool, is_new=True)]
        self._ill = self._wane(first) if scenario.immunity else None
        for index, own in enumerate(self.at_risk):
            self._infect(own, index * left.size + np.arange(left.size))
        #: What adds the changes of each pool to those of its totals, and the redraws themselves.
        self.adding_up, self.redrawing = Terms(), Terms()
        for pool in self.pools if scenario.fluctuation else ():
            self._redraw(pool)

    def by_group(self, values: Floats) -> Floats:
        """The sums of a value for each bin."""
        return np.bincount(self._bins.groups, values, self._group_count).astype(float)

    def bins_first(self) -> Places:
        """All variables, with the pools' ahead of the others and each bin's together."""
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
        """Each stage flows into the next, and the last into whatever comes after it."""
        self.linear.add(stages, stages, -self.rates[:, None])
        self.linear.add(stages[1:], stages[:-1], self.rates[:-1, None])
        if after is not None:
            self.linear.add(after, stages[-1], self.rates[-1])

    def _count_cases(self, first: Floats) -> None:
        """The variables of each group, and of the whole population."""
        new, cases, bins = self.variables.new, self.by_group(first), self._bins
        is_immune = waning_rate(self._scenario) < np.inf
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
        """A pool from which people return, or that of the returned if nobody is ever immune."""
        immunity, rate, bins = self._scenario.immunity, waning_rate(self._scenario), self._bins
        returned = self._pool(people * (rate == np.inf))
        share = immunity.susceptibility if immunity else 0.0
        self.at_risk.append(AtRisk(share * bins.susceptibility, returned, is_new))
        if rate == np.inf:
            return returned
        immune = self._pool(people)
        self.linear.move(immune, returned, rate)
        self.linear.add(self.recovered[bins.groups], immune, -rate)
        self.linear.add(self.events, immune, rate)
        return immune

    def _wane(self, first: Floats) -> Places:
        """Returns the pool that an infection leads to."""
        if self._bins.earlier.any():
            self._immune(self._bins.earlier, is_new=True)
        stages = np.array([self._pool(people) for people in self._by_stage(first)])
        self._pass_on(stages, self._immune(0 * first, is_new=False))
        return np.asarray(stages[0])

    def _infect(self, own: AtRisk, flows: Places) -> None:
        groups, add = self._bins.groups, self.infecting.add
        for counter in (self.cases[0][groups], self.infections[groups], self.events):
            add(counter, flows)
        add(self.reached[groups], flows, own.is_new)
        add(self.loads[0][groups], flows, self._bins.infectiousness)
        if own.pool is not None:
            add(own.pool, flows, -1.0)
        if self._ill is not None:
            add(self._ill, flows)

    def _redraw(self, pool: Places) -> None:
        """People leave every bin, and come back by the weights of their kind.

        The total of each kind is a variable too, which keeps the matrix sparse. Redraws do not
        change it, so they are kept apart in `redrawing`.
        """
        kinds = np.unique(self._bins.kinds, return_inverse=True)[1]
        sizes, rate = np.bincount(kinds, self._bins.redrawn), redraw_rate(self._scenario)
        totals = self.variables.new(np.zeros(sizes.size))[kinds]
        self.adding_up.add(totals, pool)
        self.redrawing.add(pool, pool, -rate)
        self.redrawing.add(pool, totals, rate * self._bins.redrawn / sizes[kinds])
        if any(pool is own.pool for own in self.at_risk):
            self.redrawing.add(self.events, pool, rate)
