"""The continuum results, and the simplest thing that has them: weighted values."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Floats
from ..errors import InputError


class Tilt(NamedTuple):
    """Those still susceptible at each φ, whose density is the first one times e^(−εφ)."""

    log_surviving: Floats
    mean: Floats
    order: Floats


def progress_values(phi: ArrayLike) -> Floats:
    """φ as an array, checked."""
    try:
        values = np.asarray(phi, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"phi must be a number or an array of numbers, not {phi!r}.") from None
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError("phi must be finite and not negative.")
    return values


def in_blocks(tilt: Callable[[Floats], Tilt], phi: Floats, nodes: int) -> Tilt:
    """Apply a function of a column of φ to as many at once as keep φ × nodes small."""
    rows = max(1, 200_000 // nodes)
    parts = [tilt(phi[start : start + rows, None]) for start in range(0, max(phi.size, 1), rows)]
    return Tilt(*(np.concatenate(part) for part in zip(*parts, strict=True)))


def weigh(values: Floats, log_weights: Floats) -> Tilt:
    """The log of the total, the mean and the order, along the last axis."""
    largest = log_weights.max(axis=-1, keepdims=True)
    weights = np.exp(log_weights - largest)
    total = weights.sum(axis=-1, keepdims=True)
    mean = (weights * values).sum(axis=-1, keepdims=True) / total
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        spread = (np.sqrt(weights / total) * (values - mean) / mean) ** 2
    return Tilt((np.log(total) + largest)[..., 0], mean[..., 0], spread.sum(axis=-1))


class Law(ABC):
    """A distribution of susceptibility, as contagion changes it with progress φ.

    φ may be a scalar or an array, and the result has its shape.
    """

    @abstractmethod
    def _tilt(self, phi: Floats) -> Tilt:
        """The results at a flat array of φ."""

    @abstractmethod
    def _caught(self, phi: Floats) -> Floats:
        """1 − L at a flat array of φ, with full precision where that is small."""

    def _at(self, phi: ArrayLike, result: Callable[[Floats], Floats]) -> Any:
        values = progress_values(phi)
        return result(values.ravel()).reshape(values.shape)[()]

    def surviving(self, phi: ArrayLike) -> Any:
        """The fraction still susceptible, L(φ) = E[exp(−εφ)]."""
        return self._at(phi, lambda flat: np.exp(np.minimum(self._tilt(flat).log_surviving, 0)))

    def mean(self, phi: ArrayLike) -> Any:
        """Their mean susceptibility ε̄."""
        return self._at(phi, lambda flat: self._tilt(flat).mean)

    def order(self, phi: ArrayLike) -> Any:
        """d ln ε̄ / d ln S, which is their σ²/ε̄²."""
        return self._at(phi, lambda flat: self._tilt(flat).order)


class Quadrature(Law):
    """Values with weights, taken as they are. The weights are scaled to sum to 1."""

    def __init__(self, values: Floats, weights: Floats) -> None:
        kept = weights > 0
        self.values, self.weights = values[kept], weights[kept] / weights.sum()

    def _tilt(self, phi: Floats) -> Tilt:
        logs, lowest = np.log(self.weights), self.values.min()
        tilt = in_blocks(
            lambda column: weigh(self.values, logs - column * (self.values - lowest)),
            phi,
            self.values.size,
        )
        return tilt._replace(log_surviving=tilt.log_surviving - phi * lowest)

    def _caught(self, phi: Floats) -> Floats:
        return np.array([-(self.weights * np.expm1(-value * self.values)).sum() for value in phi])

    def average(self, values: Floats) -> float:
        """The weighted mean of one number for each value."""
        return float((self.weights * values).sum())
