"""The groups of a population, and how infection passes between them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import Floats
from ..errors import InputError
from ..scenario import Scenario
from ..scenario.options.groups import contact_matrix
from .disease import spreading_time
from .joint import RuleMaker, dense_quadrature_of
from .makeup import Makeup, makeups_of


class Structure(NamedTuple):
    """Each array has an entry for each group.

    The groups' progress grows at the rate c(t) · `transmission` @ (load / people) / period. A load
    there is the Σ δ of a group's infectious, before its multiplier, and the period is the
    spreading time.
    """

    makeups: list[Makeup]
    shares: Floats  # of the whole population
    susceptibility: Floats  # the multipliers of ε
    transmission: Floats  # [i, j]: β · period · C_ij, times j's multiplier of δ; 0 if j is empty

    @property
    def sizes(self) -> NDArray[np.int64]:
        """The people."""
        return np.array([makeup.size for makeup in self.makeups])

    def forces(self, scenario: Scenario) -> Floats:
        """[i, j]: what a load of 1 in j adds to the rate of progress in i, at full contact."""
        return self.transmission / np.maximum(self.sizes, 1) / spreading_time(scenario)


def spectral_radius(matrix: Floats) -> float:
    """The largest eigenvalue of a matrix that has no negative cell.

    The least and the greatest growth in one step of the power method hold it between them.
    """
    kept = matrix.any(axis=1)
    matrix, vector = matrix[kept][:, kept], np.ones(kept.sum())
    for _ in range(len(matrix) // 2):  # any more would take longer than finding all eigenvalues
        image = matrix @ vector
        if image.min() < 1e-200:
            break
        growth, vector = image / vector, image / image.max()
        if np.ptp(growth) < 1e-14 * growth.max():
            return float(growth.mean())
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0))


def multipliers_of(scenario: Scenario) -> Floats:
    """Each group's, of ε."""
    return scenario.groups.susceptibility if scenario.groups else np.ones(1)


def structure_of(scenario: Scenario, rule_of: RuleMaker = dense_quadrature_of) -> Structure:
    """β is such that the next-generation matrix, before vaccination, has the spectral radius R₀."""
    groups, makeups = scenario.groups, makeups_of(scenario)
    shares = np.array([makeup.size for makeup in makeups]) / scenario.population.size
    susceptibility = multipliers_of(scenario)
    matrix = contact_matrix(groups) if groups else None
    contacts = matrix.values if matrix else np.tile(shares, (shares.size, 1))
    contacts = contacts * (groups.infectiousness if groups else 1.0) * (shares > 0)
    couplings = {
        group: rule_of(group).coupling if group.has_infectiousness else 1.0
        for group in {makeup.group for makeup in makeups}
    }
    yields = susceptibility * [couplings[makeup.group] for makeup in makeups]
    radius, r0 = spectral_radius(yields[:, None] * contacts), scenario.disease.r0
    if r0 and not radius > 1e-12 * (yields[:, None] * contacts).max():
        raise InputError(
            "With these [groups], no chain of infection can go on, so no β gives disease.r0. Look "
            "for zeros in the contact matrix and in the multipliers."
        )
    return Structure(makeups, shares, susceptibility, contacts * (r0 and r0 / radius))
