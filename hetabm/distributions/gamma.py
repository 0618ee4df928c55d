"""The gamma distribution, which keeps its shape under contagion."""

from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy import special

from .. import checks
from ..checks import Floats
from ..errors import InputError
from .atoms import Quadrature, Tilt
from .continuous import Continuous, by_tail
from .rules import from_recurrence

if TYPE_CHECKING:
    from hetabm_kernels.people.traits import Source


class Gamma(Continuous):
    """Gamma with this shape k, or with this coefficient of variation, 1/√k."""

    kind = "gamma"
    _keys: ClassVar[tuple[str, ...]] = ("shape", "cv")
    shape: float

    def __init__(self, shape: float | None = None, *, cv: float | None = None) -> None:
        if (shape is None) == (cv is None):
            raise InputError("shape or cv must be given for a gamma, and only one of them.")
        if shape is None:
            self._given = {"cv": checks.number("cv", cv, 1e-4, 30)}
        else:
            self._given = {"shape": checks.number("shape", shape, 1e-3, 1e8)}
        vars(self).update(shape=self._given.get("shape") or self._given["cv"] ** -2)

    @property
    def limit_shape(self) -> float:
        """Its own shape."""
        return self.shape

    def _table(self) -> dict[str, Any]:
        return {"kind": self.kind, **self._given}

    def _tilt(self, phi: Floats) -> Tilt:
        k = self.shape
        return Tilt(-k * np.log1p(phi / k), k / (k + phi), np.full(phi.shape, 1 / k))

    def _caught(self, phi: Floats) -> Floats:
        return -np.expm1(self._tilt(phi).log_surviving)

    def _log_density(self, values: Floats) -> Floats:
        k = self.shape
        return np.asarray(
            special.xlogy(k - 1, k * values) - k * values + np.log(k) - special.gammaln(k)
        )

    def _quantile(self, scores: Floats) -> Floats:
        k = self.shape
        return (
            by_tail(scores, partial(special.gammaincinv, k), partial(special.gammainccinv, k)) / k
        )

    def _tails(self, values: Floats) -> tuple[Floats, Floats]:
        k = self.shape
        return special.gammainc(k, k * values), special.gammaincc(k, k * values)

    def _gauss(self, count: int) -> Quadrature:
        k, n = self.shape, np.arange(count, dtype=float)  # Laguerre's recurrence
        nodes, weights = from_recurrence(2 * n + k, np.sqrt(n[1:] * (n[:-1] + k)))
        return Quadrature(nodes.clip(min=0) / k, weights)

    def _draw(self, source: "Source", out: Floats) -> None:
        from hetabm_kernels.people.traits import draw_gamma
        from hetabm_kernels.random_numbers.streams import new_stream

        draw_gamma(new_stream(), source, self.shape, out)


class Exponential(Gamma):
    """The gamma of shape 1."""

    kind = "exponential"
    _keys = ()

    def __init__(self) -> None:
        super().__init__(1.0)
        self._given = {}
