"""How infection passes between the groups of a model."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..base.checks import Floats
from ..base.errors import InputError
from .model import ContactMatrix, Model
from .properties import Property
from .quadrature import RuleMaker, coupling_of, dense_quadrature

_MOST_PRODUCTS = 200  # of the power method, for many matrices at once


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


def spectral_radii(factors: Floats, matrix: Floats) -> Floats:
    """Return the spectral radius of a matrix whose rows are scaled by each row of some factors."""
    radii, vectors = np.empty(len(factors)), np.ones(factors.shape)
    unknown = np.arange(len(factors))
    for _ in range(_MOST_PRODUCTS):
        with np.errstate(all="ignore"):
            images = (factors[unknown] * vectors) @ matrix.T
            growth, vectors = images / vectors, images / images.max(axis=1, keepdims=True)
            is_known = np.ptp(growth, axis=1) <= 1e-12 * growth.max(axis=1)
        radii[unknown[is_known]] = growth[is_known].mean(axis=1)
        unknown, vectors = unknown[~is_known], vectors[~is_known]
        if not unknown.size:
            break
    radii[unknown] = [spectral_radius(factors[row, :, None] * matrix) for row in unknown]
    return radii


@lru_cache(maxsize=1)
def _spreading(
    matrix: ContactMatrix | None, groups: tuple[tuple[int, float, float], ...]
) -> tuple[Floats, float]:
    """Return the contacts times the multipliers of δ, and the radius of the generations they make.

    Each group is given by its size, its mean εδ and its multiplier of δ.
    """
    sizes, yields, infectiousness = np.transpose(groups)
    contacts = matrix.values if matrix else np.tile(sizes / sizes.sum(), (sizes.size, 1))
    contacts = contacts * (infectiousness * (sizes > 0))
    generations = yields[:, None] * contacts
    radius = spectral_radius(generations)
    return contacts, radius if radius > 1e-12 * generations.max() else 0.0


def _spreading_of(model: Model, rule_of: RuleMaker) -> tuple[Floats, float]:
    couplings = {
        traits: rule_of(traits).coupling if traits.has_infectiousness else 1.0
        for traits in {group.traits for group in model.groups}
    }
    groups = tuple(
        (group.size, group.susceptibility * couplings[group.traits], group.infectiousness)
        for group in model.groups
    )
    return _spreading(model.contacts, groups)


def r0_per_beta(model: Model) -> float:
    """Return the R₀ that a β of 1 would give. It is 0 if no chain of infection can go on."""
    if model.has(Property.ONE_PROGRESS):
        return coupling_of(model.traits) * model.stages.spreading_time
    scale = model.contacts.scale if model.contacts else 1.0
    return _spreading_of(model, dense_quadrature)[1] * scale * model.stages.spreading_time


def beta_of(model: Model) -> float:
    """Return the rate of transmission, in the units of the user's own contact matrix."""
    return model.r0 and model.r0 / r0_per_beta(model)


def mixing_of(model: Model, rule_of: RuleMaker = dense_quadrature) -> Mixing:
    """Scale β so that the next-generation matrix, before vaccination, has the radius R₀."""
    contacts, radius = _spreading_of(model, rule_of)
    if model.r0 and not radius:
        raise InputError(
            "With these [groups], no chain of infection can go on, so no β gives disease.r0. Look "
            "for zeros in the contact matrix and in the multipliers."
        )
    transmission = contacts * (model.r0 and model.r0 / radius)
    forces = transmission / (np.maximum(model.sizes, 1) * model.stages.spreading_time)
    return Mixing(model.sizes / model.size, transmission, forces)
