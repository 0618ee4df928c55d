"""Where a disease settles if immunity wanes.

Under a steady force, someone with the hazard h goes through one infection in each 1/h + C of time,
where C is the latent, the infectious and the immune period together. The infections of each group
then set the forces, which makes a fixed point.
"""

from functools import cache, partial

import numpy as np

from ..base.checks import Floats
from ..model.cohorts import all_bins, fine_rule
from ..model.mixing import mixing_of, spectral_radius
from ..model.model import Model
from ..model.quadrature import unvaccinated_bins
from .branching import log_transform
from .roots import largest_fixed_point

_CELLS = 64  # of the rule, which is then good to about 1e-11
_NUDGE = 1e-7


class Endemic:
    """The endemic state of a model or its bins, at the last contact level and after any rollout."""

    def __init__(self, model: Model, binned: bool = False) -> None:
        rule_of = (
            unvaccinated_bins(model.run) if binned else cache(partial(fine_rule, cells=_CELLS))
        )
        stages, timeline, (immune, share) = model.stages, model.timeline, model.returns
        self._bins, self._sizes = all_bins(model.after_rollout(), rule_of), model.sizes
        level, self._period = timeline.contact.levels[-1], stages.infectious_period
        self._forces = level * stages.spreading_time * mixing_of(model, rule_of).forces
        self._imports = timeline.import_rate if timeline.imports_end == np.inf else 0
        self._values = share * self._bins.susceptibility
        #: The mean time away from the susceptible, and the part of it that is spent with the old ε.
        self._away = self._unchanged = stages.latent_period + stages.infectious_period + immune
        self._people = self._bins.people
        if rate := model.redraw_rate:
            self._people = self._bins.redrawn(self._people)
            kept = log_transform(rate, stages.latent_period, stages.latent_shape)
            kept += log_transform(rate, stages.infectious_period, stages.infectious_shape)
            self._unchanged = -np.expm1(kept + log_transform(rate, immune, 1)) / rate

    def _by_group(self, values: Floats) -> Floats:
        return np.bincount(self._bins.groups, values, self._sizes.size).astype(float)

    def _infections(self, force: Floats) -> Floats:
        """Return each bin's infections in a unit of time."""
        hazards, kinds = self._values * force[self._bins.groups], self._bins.kinds
        flows = self._people * hazards / (1 + hazards * self._unchanged)
        mean = np.bincount(kinds, flows)[kinds] / np.bincount(kinds, self._people)[kinds]
        return np.asarray(flows / (1 + (self._away - self._unchanged) * mean))

    def _spread(self, force: Floats) -> Floats:
        return self._by_group(self._bins.infectiousness * self._infections(force))

    @property
    def returned_susceptibility(self) -> Floats:
        """The Σ ε of each group, if all of it had returned."""
        return self._by_group(self._people * self._values)

    @property
    def reproduction(self) -> float:
        """The reproduction number among people who have all returned."""
        yields = self._by_group(self._people * self._values * self._bins.infectiousness)
        return spectral_radius(yields[:, None] * self._forces)

    def infectious(self) -> Floats:
        """Return the number who are infectious in each group."""
        if not self._imports and self.reproduction <= 1 + 1e-12:
            return np.zeros(self._sizes.size)

        def mapping(force: Floats) -> tuple[Floats, Floats]:
            spread, nudge = self._spread(force), _NUDGE * force + 1e-200
            slopes = (self._spread(force + nudge) - spread) / nudge
            return self._forces @ spread + self._imports, self._forces * slopes

        most = self._by_group(self._people) * self._bins.infectiousness.max() / self._away
        force = largest_fixed_point(mapping, self._forces @ most + self._imports)
        return self._period * self._by_group(self._infections(force))
