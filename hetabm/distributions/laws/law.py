"""A law of susceptibility, and how contagion changes it: an exponential tilt by e^(−εφ)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...base.checks import Floats
from ...base.errors import InputError, shown


class SurvivorMoments(NamedTuple):
    """The share, mean and order of those left at each φ, who are thinned by e^(−εφ)."""

    log_surviving: Floats
    mean: Floats
    order: Floats


def progress_values(phi: ArrayLike) -> Floats:
    """Return a user's φ as an array, or refuse it."""
    try:
        values = np.asarray(phi, dtype=float)
    except (TypeError, ValueError):
        fault = f"must be a number or an array of numbers, not {shown(phi)}"
        raise InputError(f"phi {fault}.") from None
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError("phi must be finite and not negative.")
    return values


def in_blocks(
    tilt: Callable[[Floats], SurvivorMoments], phi: Floats, nodes: int
) -> SurvivorMoments:
    """Apply a function of a column of φ to as many at once as keep φ × nodes small."""
    if phi.size <= (rows := max(1, 200_000 // nodes)):
        return tilt(phi[:, None])
    parts = [tilt(phi[start : start + rows, None]) for start in range(0, phi.size, rows)]
    return SurvivorMoments(*(np.concatenate(part) for part in zip(*parts, strict=True)))


def weigh(values: Floats, log_weights: Floats) -> SurvivorMoments:
    """Return the log of the total, the mean and the order, along the last axis."""
    largest = log_weights.max(axis=-1, keepdims=True)
    weights = np.exp(log_weights - largest)
    total = weights.sum(axis=-1, keepdims=True)
    mean = (weights * values).sum(axis=-1, keepdims=True) / total
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        spread = (np.sqrt(weights / total) * (values - mean) / mean) ** 2
    return SurvivorMoments((np.log(total) + largest)[..., 0], mean[..., 0], spread.sum(axis=-1))


class Law(ABC):
    """A distribution of susceptibility, as contagion changes it with progress φ.

    φ may be a scalar or an array, and the result has its shape.
    """

    @abstractmethod
    def tilt(self, phi: Floats) -> SurvivorMoments:
        """Describe those who are still susceptible, at a flat array of φ."""

    @abstractmethod
    def infected_share(self, phi: Floats) -> Floats:
        """Return 1 − L at a flat array of φ, with full precision where that is small."""

    @abstractmethod
    def wave(self, phi: float) -> tuple[float, float]:
        """Return 1 − L and its slope at one φ, which is much quicker than for an array of one."""

    def at_progress(self, phi: ArrayLike) -> SurvivorMoments:
        """Describe those who are still susceptible, at a user's φ of any shape."""
        values = progress_values(phi)
        return SurvivorMoments(*(part.reshape(values.shape) for part in self.tilt(values.ravel())))

    def surviving(self, phi: ArrayLike) -> Any:
        """Return the fraction still susceptible, L(φ) = E[exp(−εφ)]."""
        return np.exp(np.minimum(self.at_progress(phi).log_surviving, 0))

    def mean(self, phi: ArrayLike) -> Any:
        """Return the mean susceptibility ε̄ of those who are still susceptible."""
        return self.at_progress(phi).mean[()]

    def order(self, phi: ArrayLike) -> Any:
        """Return d ln ε̄ / d ln S, which is σ²/ε̄² of those who are still susceptible."""
        return self.at_progress(phi).order[()]
