"""How infection passes between the groups of a model."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..errors import InputError
from .model import ContactMatrix, Model
from .quadrature import RuleMaker, dense_quadrature


class Mixing(NamedTuple):
    """The groups' progress grows at the rate c(t) · `transmission` @ (load / people) / period.

    A load is the Σ δ of a group's infectious, before its multiplier, and the period is the
    spreading time.
    """

    shares: Floats  # of each group in the whole population
    transmission: Floats  # [i, j]: β · period · C_ij, times j's multiplier of δ; 0 if j is empty
    forces: Floats  # [i, j]: what a load of 1 in j adds to the rate of progress in i


def spectral_radius(matrix: Floats) -> float:
    """Return the largest eigenvalue of a matrix that has no negative cell.

    The least and the greatest growth in one step of the power method hold it between them.
    """
    if matrix.size == 1:
        return float(matrix[0, 0])
    kept = matrix.any(axis=1)
    matrix, vector = matrix if kept.all() else matrix[kept][:, kept], np.ones(kept.sum())
    for _ in range(len(matrix) // 2):  # any more would take longer than finding all eigenvalues
        image = matrix @ vector
        if image.min() < 1e-200:
            break
        growth, vector = image / vector, image / image.max()
        if np.ptp(growth) < 1e-14 * growth.max():
            return float(growth.mean())
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0))


@lru_cache(maxsize=1)
def _scaled(
    matrix: ContactMatrix | None,
    groups: tuple[tuple[int, float, float], ...],
    r0: float,
    period: float,
) -> Mixing:
    """Return the mixing of groups that have these sizes, mean εδ and multipliers of δ."""
    sizes, yields, infectiousness = np.transpose(groups)
    shares = sizes / sizes.sum()
    contacts = matrix.values if matrix else np.tile(shares, (shares.size, 1))
    contacts = contacts * (infectiousness * (shares > 0))
    generations = yields[:, None] * contacts
    radius = spectral_radius(generations)
    if r0 and not radius > 1e-12 * generations.max():
        raise InputError(
            "With these [groups], no chain of infection can go on, so no β gives disease.r0. Look "
            "for zeros in the contact matrix and in the multipliers."
        )
    transmission = contacts * (r0 and r0 / radius)
    return Mixing(shares, transmission, transmission / (np.maximum(sizes, 1) * period))


def mixing_of(model: Model, rule_of: RuleMaker = dense_quadrature) -> Mixing:
    """Scale β so that the next-generation matrix, before vaccination, has the radius R₀."""
    couplings = {
        traits: rule_of(traits).coupling if traits.has_infectiousness else 1.0
        for traits in {group.traits for group in model.groups}
    }
    groups = tuple(
        (group.size, group.susceptibility * couplings[group.traits], group.infectiousness)
        for group in model.groups
    )
    return _scaled(model.contacts, groups, model.r0, model.stages.spreading_time)
