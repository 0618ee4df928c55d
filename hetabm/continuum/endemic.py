"""Where a disease settles if immunity wanes.

Under a steady force, someone with the hazard h goes through one infection in each 1/h + C of time,
where C is the latent, the infectious and the immune period together. The infections of each group
then set the forces, which makes a fixed point.
"""

from functools import cache, partial

import numpy as np

from ..checks import Floats
from ..model.cohorts import all_bins, fine_rule
from ..model.mixing import spectral_radius
from ..model.quadrature import unvaccinated_bins
from ..population.disease import contact_segments, spreading_time
from ..population.makeup import structure_of
from ..scenario import Scenario, model_of
from ..scenario.in_use import imports_end
from .large_population import largest_fixed_point, log_transform

_CELLS = 64  # of the rule, which is then good to about 1e-11
_NUDGE = 1e-7


def has_endemic_state(scenario: Scenario) -> bool:
    """A response keeps going on and off, and has no formula."""
    return bool(scenario.immunity and not scenario.response)


class Endemic:
    """That of a scenario with [immunity], or of its bins, at the last contact level."""

    def __init__(self, scenario: Scenario, binned: bool = False) -> None:
        rule_of = (
            unvaccinated_bins(scenario.run) if binned else cache(partial(fine_rule, cells=_CELLS))
        )
        structure, disease = structure_of(scenario, rule_of), scenario.disease
        self._bins, self._sizes = all_bins(model_of(scenario), rule_of), structure.sizes
        level, self._period = contact_segments(scenario)[1][-1], disease.infectious_period
        self._forces = level * spreading_time(scenario) * structure.forces(scenario)
        endless = scenario.imports and imports_end(scenario) == np.inf
        self._imports = scenario.imports.rate if scenario.imports and endless else 0.0
        immunity = scenario.immunity
        immune, share = (immunity.period, immunity.susceptibility) if immunity else (0.0, 0.0)
        self._values = share * self._bins.susceptibility
        #: The mean time away from the susceptible, and the part of it that is spent with the old ε.
        self._away = self._unchanged = disease.latent_period + disease.infectious_period + immune
        self._people = self._bins.people
        if scenario.fluctuation:
            rate, self._people = 1 / scenario.fluctuation.period, self._bins.redrawn
            kept = log_transform(rate, disease.latent_period, disease.latent_shape)
            kept += log_transform(rate, disease.infectious_period, disease.infectious_shape)
            self._unchanged = -np.expm1(kept + log_transform(rate, immune, 1)) / rate

    def _by_group(self, values: Floats) -> Floats:
        return np.bincount(self._bins.groups, values, self._sizes.size).astype(float)

    def _infections(self, force: Floats) -> Floats:
        """Those of each bin in a unit of time."""
        hazards, kinds = self._values * force[self._bins.groups], self._bins.kinds
        flows = self._people * hazards / (1 + hazards * self._unchanged)
        mean = np.bincount(kinds, flows)[kinds] / np.bincount(kinds, self._people)[kinds]
        return np.asarray(flows / (1 + (self._away - self._unchanged) * mean))

    def _spread(self, force: Floats) -> Floats:
        return self._by_group(self._bins.infectiousness * self._infections(force))

    @property
    def reproduction(self) -> float:
        """Among people who have all returned."""
        yields = self._by_group(self._people * self._values * self._bins.infectiousness)
        return spectral_radius(yields[:, None] * self._forces)

    def infectious(self) -> Floats:
        """The people in each group."""
        if not self._imports and self.reproduction <= 1 + 1e-12:
            return np.zeros(self._sizes.size)

        def mapping(force: Floats) -> tuple[Floats, Floats]:
            spread, nudge = self._spread(force), _NUDGE * force + 1e-200
            slopes = (self._spread(force + nudge) - spread) / nudge
            return self._forces @ spread + self._imports, self._forces * slopes

        most = self._by_group(self._people) * self._bins.infectiousness.max() / self._away
        force = largest_fixed_point(mapping, self._forces @ most + self._imports)
        return self._period * self._by_group(self._infections(force))
