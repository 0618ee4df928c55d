"""How infection passes between the groups of a model."""

from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..errors import InputError
from .model import Model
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
    matrix, vector = matrix[kept][:, kept], np.ones(kept.sum())
    for _ in range(len(matrix) // 2):  # any more would take longer than finding all eigenvalues
        image = matrix @ vector
        if image.min() < 1e-200:
            break
        growth, vector = image / vector, image / image.max()
        if np.ptp(growth) < 1e-14 * growth.max():
            return float(growth.mean())
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0))


def mixing_of(model: Model, rule_of: RuleMaker = dense_quadrature) -> Mixing:
    """Scale β so that the next-generation matrix, before vaccination, has the radius R₀."""
    shares = model.sizes / model.size
    contacts = model.contacts.values if model.contacts else np.tile(shares, (shares.size, 1))
    contacts = contacts * [group.infectiousness for group in model.groups] * (shares > 0)
    couplings = {
        traits: rule_of(traits).coupling if traits.has_infectiousness else 1.0
        for traits in {group.traits for group in model.groups}
    }
    yields = model.multipliers * [couplings[group.traits] for group in model.groups]
    generations = yields[:, None] * contacts
    radius = spectral_radius(generations)
    if model.r0 and not radius > 1e-12 * generations.max():
        raise InputError(
            "With these [groups], no chain of infection can go on, so no β gives disease.r0. Look "
            "for zeros in the contact matrix and in the multipliers."
        )
    transmission = contacts * (model.r0 and model.r0 / radius)
    forces = transmission / np.maximum(model.sizes, 1) / model.stages.spreading_time
    return Mixing(shares, transmission, forces)
