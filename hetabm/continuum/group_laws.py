"""A law for each group, all worked out at once."""

from collections.abc import Sequence

import numpy as np

from ..checks import Floats
from ..laws.law import Law, Tilt, weigh
from ..laws.quadrature import Quadrature


class GroupLaws:
    """Quadrature rules are stacked, as each group may have its own. Other laws are shared."""

    def __init__(self, laws: Sequence[Law], multipliers: Floats) -> None:
        self.laws = laws
        self._multipliers, self._shared = multipliers, dict[Law, list[int]]()
        rules = {group: law for group, law in enumerate(laws) if isinstance(law, Quadrature)}
        for group, law in enumerate(laws):
            if group not in rules:
                self._shared.setdefault(law, []).append(group)
        self._stacked = list(rules)
        self._least = np.array([rule.values.min() for rule in rules.values()])
        shape = len(rules), max((rule.values.size for rule in rules.values()), default=1)
        self._values, self._weights = self._least[:, None] + np.zeros(shape), np.zeros(shape)
        for row, rule in enumerate(rules.values()):
            self._values[row, : rule.values.size] = rule.values
            self._weights[row, : rule.values.size] = rule.weights
        with np.errstate(divide="ignore"):
            self._logs = np.log(self._weights)

    def tilt(self, progress: Floats) -> Tilt:
        """Those still susceptible in each group, at its progress. Their ε has its multiplier."""
        found, exposure = np.empty((3, progress.size)), self._multipliers * progress
        for law, groups in self._shared.items():
            found[:, groups] = law.tilt(exposure[groups])
        if self._stacked:
            own, excess = exposure[self._stacked], self._values - self._least[:, None]
            found[:, self._stacked] = weigh(self._values, self._logs - own[:, None] * excess)
            found[0, self._stacked] -= own * self._least
        return Tilt(found[0], self._multipliers * found[1], found[2])

    def yields(self, progress: Floats) -> Floats:
        """The share of each group that a unit of its progress infects."""
        yields, exposure = np.empty(progress.size), self._multipliers * progress
        for law, groups in self._shared.items():
            tilt = law.tilt(exposure[groups])
            yields[groups] = np.exp(tilt.log_surviving) * tilt.mean
        if self._stacked:
            spared = np.exp(-exposure[self._stacked, None] * self._values)
            yields[self._stacked] = (self._weights * self._values * spared).sum(axis=1)
        return self._multipliers * yields

    def infected(self, progress: Floats, first_share: float) -> Floats:
        """The share of each group that has been infected, if this share were first cases."""
        found, exposure = np.empty(progress.size), self._multipliers * progress
        for law, groups in self._shared.items():
            found[groups] = law.infected_share(exposure[groups])
        losses = np.expm1(-exposure[self._stacked, None] * self._values)
        found[self._stacked] = -(self._weights * losses).sum(axis=1)
        return np.minimum(first_share + (1 - first_share) * found, 1.0)
