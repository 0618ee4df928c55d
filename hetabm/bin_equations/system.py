"""The slope of the bins' state, and what can be read from a state. Counts are in people."""

from typing import Any, NamedTuple

import numpy as np

from ..checks import Floats
from ..model.cohorts import all_bins
from ..model.mixing import spectral_radius
from ..model.quadrature import RuleMaker
from ..population.disease import latent_weight, redraw_rate, spreading_time, waning_rate
from ..population.makeup import structure_of
from ..scenario import Scenario, model_of
from .compartments import Compartments
from .flows import Terms

_MOST_COUPLED = 1e6  # cells of the Jacobian that are due to the force of infection


class Conditions(NamedTuple):
    """Those of one moment."""

    level: float  # of contact, with the response
    imports: float
    responding: bool


class BinSystem:
    """That of one scenario, over the bins that these rules give before vaccination."""

    def __init__(self, scenario: Scenario, rule_of: RuleMaker, most_stages: float) -> None:
        structure = structure_of(scenario, rule_of)
        self.scenario, self.shares = scenario, structure.shares
        self._bins, self._forces = all_bins(model_of(scenario), rule_of), structure.forces(scenario)
        self.parts = parts = Compartments(scenario, self._bins, self.shares.size, most_stages)
        #: The ε of each of the counts that `susceptible` gives.
        self.susceptibility = np.concatenate([own.susceptibility for own in parts.at_risk])
        self._groups = np.tile(self._bins.groups, len(parts.at_risk))
        pools = [own.pool for own in parts.at_risk if own.pool is not None]
        self._pooled = np.concatenate([np.empty(0, int), *pools])
        self._unpooled = slice(self._groups.size - self._pooled.size)
        self._weights = np.where(
            np.arange(parts.rates.size) < parts.onset, latent_weight(scenario), 1
        )
        size = parts.variables.size
        adding_up = parts.adding_up.matrix(size, size)

        def with_totals(changes: Any) -> Any:
            return changes + adding_up @ changes

        self._linear = with_totals(parts.linear.matrix(size, size))
        self._linear += parts.redrawing.matrix(size, size)
        self._infecting = with_totals(parts.infecting.matrix(size, self._groups.size))
        self.first_state: Floats = with_totals(parts.variables.first_state())
        #: The scale of each variable that does not go with the infected, and else 0.
        self.scales = np.zeros(size)
        self.scales[np.r_[parts.events, parts.response_duration, parts.recovered]] = 1
        for pool in parts.pools:
            self.scales[pool] = np.maximum(self._bins.people, self._bins.redrawn)
        self.scales = with_totals(self.scales)

    def mean_progress(self, state: Floats) -> float:
        """The whole population's."""
        return float(self.shares @ state[self.parts.progress])

    def susceptible(self, state: Floats) -> Floats:
        """In each bin, for each part of them that is at risk."""
        own, progress = self._unpooled, np.maximum(state[self.parts.progress], 0)
        spared = np.exp(-self.susceptibility[own] * progress[self._groups[own]])
        return np.concatenate([self.parts.untouched[own] * spared, state[self._pooled]])

    def infected(self, state: Floats) -> float:
        """All the exposed and the infectious."""
        return float(state[self.parts.cases].sum())

    def infectious(self, state: Floats) -> float:
        """All of them; of a slope, their rate of change."""
        return float(state[self.parts.cases[self.parts.onset :]].sum())

    def _force(self, state: Floats, now: Conditions) -> Floats:
        """The rate of progress in each group."""
        loads = self._weights @ state[self.parts.loads]
        return np.asarray(now.level * (self._forces @ loads) + now.imports)

    def slope(self, state: Floats, now: Conditions) -> Floats:
        """The state's rate of change."""
        force = self._force(state, now)
        infections = self.susceptibility * force[self._groups] * self.susceptible(state)
        slope: Floats = self._linear @ state + self._infecting @ infections
        slope[self.parts.progress], slope[self.parts.response_duration] = force, now.responding
        return slope

    def jacobian(self, state: Floats, now: Conditions) -> Any:
        """For Newton's method, which can do without the force's part where that is too large."""
        parts, left, own = self.parts, self.susceptible(state), self._unpooled
        hazards = self.susceptibility * self._force(state, now)[self._groups]
        flows = np.arange(left.size)
        infections, progress = Terms(), Terms()
        infections.add(flows[own.stop :], self._pooled, hazards[own.stop :])
        sculpting = -(hazards * self.susceptibility * left)[own]
        infections.add(flows[own], parts.progress[self._groups[own]], sculpting)
        if left.size * parts.loads.size <= _MOST_COUPLED:
            forces = now.level * self._weights[:, None] * self._forces[:, None]
            progress.add(parts.progress[:, None, None], parts.loads, forces)
            yields = (self.susceptibility * left)[:, None, None]
            infections.add(flows[:, None, None], parts.loads, yields * forces[self._groups])
        found = self._linear + self._infecting @ infections.matrix(left.size, state.size)
        return (found + progress.matrix(state.size, state.size)).tocsc()

    def fastest_rate(self, state: Floats, now: Conditions) -> float:
        """At which people leave any variable, which limits the steps of an explicit method."""
        hazards = self.susceptibility * self._force(state, now)[self._groups]
        waning = waning_rate(self.scenario)
        rates = hazards[self._unpooled.stop :].max(initial=0), waning if waning < np.inf else 0
        return float(max(*rates, self.parts.rates.max()) + redraw_rate(self.scenario))

    def can_grow(self, state: Floats, level: float) -> bool:
        """Whether a few cases would make as many again, now or once all have been drawn anew.

        This is for people who do not return.
        """
        bins, mixes = self._bins, [self.susceptible(state)]
        if self.scenario.fluctuation:
            left, whole = (
                np.bincount(bins.kinds, own)[bins.kinds] for own in (mixes[0], bins.redrawn)
            )
            mixes.append(bins.redrawn * left / whole)
        yields = (
            self.parts.by_group(bins.susceptibility * bins.infectiousness * own) for own in mixes
        )
        most = max(spectral_radius(own.clip(min=0)[:, None] * self._forces) for own in yields)
        return level * spreading_time(self.scenario) * most >= 1

    def census(self, state: Floats) -> Floats:
        """(S, E, I, R, infections, Σ ε and Σ ε² of the susceptible, φ) × group."""
        parts, left, values = self.parts, self.susceptible(state).clip(min=0), self.susceptibility
        people, total, squares = (
            np.bincount(self._groups, left * values**power, self.shares.size) for power in range(3)
        )
        cases = state[parts.cases[: parts.onset]].sum(0), state[parts.cases[parts.onset :]].sum(0)
        counts = people, *cases, state[parts.recovered], state[parts.infections]
        return np.array([*counts, total, squares, state[parts.progress]]).clip(min=0)
