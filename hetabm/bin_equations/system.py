"""The slope of the bins' state, and what can be read from a state. Counts are in people."""

from typing import Any, NamedTuple

import numpy as np

from ..checks import Floats
from ..model.census import Census, mean_and_order
from ..model.cohorts import all_bins
from ..model.mixing import mixing_of, spectral_radius
from ..model.model import Model
from ..model.quadrature import RuleMaker
from .compartments import Compartments, Terms

_MOST_COUPLED = 1e6  # cells of the Jacobian that are due to the force of infection


class Conditions(NamedTuple):
    """What acts on the outbreak from outside at one moment."""

    level: float  # of contact, with the response
    imports: float
    responding: bool


class BinSystem:
    """The equations of a model, over the bins that some rules give before vaccination."""

    def __init__(self, model: Model, rule_of: RuleMaker, most_stages: float) -> None:
        self.model, self._bins = model, all_bins(model, rule_of)
        self.shares, _, self._forces = mixing_of(model, rule_of)
        self.parts = parts = Compartments(model, self._bins, most_stages)
        #: The ε of each of the counts that `susceptible` gives.
        self.susceptibility = np.concatenate([part.susceptibility for part in parts.at_risk])
        self._groups = np.tile(self._bins.groups, len(parts.at_risk))
        pools = [part.pool for part in parts.at_risk if part.pool is not None]
        self._pooled = np.concatenate([np.empty(0, int), *pools])
        self._unpooled = slice(self._groups.size - self._pooled.size)
        self._weights = model.stages.weights(most_stages)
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
        """Return the whole population's progress."""
        return float(self.shares @ state[self.parts.progress])

    def susceptible(self, state: Floats) -> Floats:
        """Return the people in each bin, for each part of them that is at risk."""
        unpooled, progress = self._unpooled, np.maximum(state[self.parts.progress], 0)
        spared = np.exp(-self.susceptibility[unpooled] * progress[self._groups[unpooled]])
        return np.concatenate([self.parts.untouched[unpooled] * spared, state[self._pooled]])

    def infected(self, state: Floats) -> float:
        """Return the number of the exposed and the infectious."""
        return float(state[self.parts.cases].sum())

    def infectious(self, state: Floats) -> float:
        """Return the number of the infectious, or from a slope their rate of change."""
        return float(state[self.parts.cases[self.parts.onset :]].sum())

    def _force(self, state: Floats, now: Conditions) -> Floats:
        """Return the rate of progress in each group."""
        loads = self._weights @ state[self.parts.loads]
        return np.asarray(now.level * (self._forces @ loads) + now.imports)

    def slope(self, state: Floats, now: Conditions) -> Floats:
        """Return the state's rate of change."""
        force = self._force(state, now)
        infections = self.susceptibility * force[self._groups] * self.susceptible(state)
        slope: Floats = self._linear @ state + self._infecting @ infections
        slope[self.parts.progress], slope[self.parts.response_duration] = force, now.responding
        return slope

    def jacobian(self, state: Floats, now: Conditions) -> Any:
        """Return the slope's Jacobian, without the force's part where that is too large."""
        parts, left, unpooled = self.parts, self.susceptible(state), self._unpooled
        hazards = self.susceptibility * self._force(state, now)[self._groups]
        flows = np.arange(left.size)
        infections, progress = Terms(), Terms()
        infections.add(flows[unpooled.stop :], self._pooled, hazards[unpooled.stop :])
        sculpting = -(hazards * self.susceptibility * left)[unpooled]
        infections.add(flows[unpooled], parts.progress[self._groups[unpooled]], sculpting)
        if left.size * parts.loads.size <= _MOST_COUPLED:
            forces = now.level * self._weights[:, None] * self._forces[:, None]
            progress.add(parts.progress[:, None, None], parts.loads, forces)
            yields = (self.susceptibility * left)[:, None, None]
            infections.add(flows[:, None, None], parts.loads, yields * forces[self._groups])
        matrix = self._linear + self._infecting @ infections.matrix(left.size, state.size)
        return (matrix + progress.matrix(state.size, state.size)).tocsc()

    def fastest_rate(self, state: Floats, now: Conditions) -> float:
        """Return the highest rate of leaving a variable, which limits explicit steps."""
        hazards = self.susceptibility * self._force(state, now)[self._groups]
        waning = self.model.returns.rate
        rates = hazards[self._unpooled.stop :].max(initial=0), waning if waning < np.inf else 0
        return float(max(*rates, self.parts.rates.max()) + self.model.redraw_rate)

    def can_grow(self, state: Floats, level: float) -> bool:
        """Return whether a few cases would make as many again, now or once all are drawn anew.

        This is for people who do not return.
        """
        bins, mixes = self._bins, [self.susceptible(state)]
        if self.model.redraw_rate:
            left, whole = (np.bincount(bins.kinds, people) for people in (mixes[0], bins.redrawn))
            mixes.append(bins.redrawn * left[bins.kinds] / whole[bins.kinds])
        spread = bins.susceptibility * bins.infectiousness
        yields = (self.parts.by_group(spread * people).clip(min=0) for people in mixes)
        most = max(spectral_radius(by_group[:, None] * self._forces) for by_group in yields)
        return level * self.model.stages.spreading_time * most >= 1

    def census(self, state: Floats) -> Census:
        """Return the variables of each group in one state."""
        parts, left, values = self.parts, self.susceptible(state).clip(min=0), self.susceptibility
        people, total, squares = (
            np.bincount(self._groups, left * values**power, self.shares.size).astype(float)
            for power in range(3)
        )
        cases, state = state[parts.cases], state.clip(min=0)
        return Census(
            people,
            cases[: parts.onset].sum(axis=0).clip(min=0),
            cases[parts.onset :].sum(axis=0).clip(min=0),
            state[parts.recovered],
            *mean_and_order(people, total, squares),
            state[parts.progress],
            state[parts.infections],
        )
