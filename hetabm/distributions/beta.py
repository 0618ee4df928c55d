"""The beta distribution on [0, ε_max], with ε_max = (a + b)/a."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from ..base import checks
from ..base.checks import Floats
from .base import Definition, Distribution
from .laws.continuous import ContinuousLaw, by_tail, peak_nodes
from .laws.law import SurvivorMoments, in_blocks, weigh
from .laws.quadrature import Quadrature, from_recurrence

if TYPE_CHECKING:
    from hetabm_kernels.people.traits import Source


class BetaLaw(ContinuousLaw):
    """The mathematics of Beta(a, b), stretched to mean 1."""

    def __init__(self, a: float, b: float) -> None:
        self.a, self.b = a, b
        self.limit_shape = a  # since the density goes as ε^(a−1) near zero
        self._largest = (a + b) / a
        self.support = (0.0, self._largest)
        self._nodes = peak_nodes(60 / min(a, b, 1), 1 / 48)

    def _euler_integral(self, phi: Floats) -> SurvivorMoments:
        """Return ∫ x^(a−1) (1−x)^(b−1) e^(−zx) dx at z = ε_max φ, with its mean and order.

        This is B(a, b) · M(a, a+b, −z), the paper's result. Library values of Kummer's M underflow
        or fail over much of the range, so it is summed in logarithms about its peak in logit x.
        """
        a, b, z = self.a, self.b, self._largest * phi
        root = np.hypot(z - a + b, 2 * np.sqrt(a * b))
        x = 2 * a / (z + a + b + root)
        rest = 1 - x
        width = np.minimum((a * rest**2 + b * x**2) ** -0.5, 1.0)
        logits = np.log(x) - np.log(rest) + width * self._nodes[0]
        log_x = -np.logaddexp(0, -logits)
        points = np.exp(log_x)
        logs = a * log_x - b * np.logaddexp(0, logits) - z * points + self._nodes[1]
        return weigh(self._largest * points, logs + np.log(width))

    @cached_property
    def _log_beta(self) -> float:
        return float(self._euler_integral(np.zeros((1, 1))).log_surviving[0])

    def tilt(self, phi: Floats) -> SurvivorMoments:
        tilt = in_blocks(self._euler_integral, phi, self._nodes[0].size)
        return tilt._replace(log_surviving=tilt.log_surviving - self._log_beta)

    def log_density(self, values: Floats) -> Floats:
        x = values / self._largest
        logs = special.xlogy(self.a - 1, x) + special.xlog1py(self.b - 1, -x)
        return np.where(x <= 1, logs - self._log_beta - np.log(self._largest), -np.inf)

    def _quantile(self, scores: Floats) -> Floats:
        values = by_tail(scores, special.betaincinv, special.betainccinv, self.a, self.b)
        # The inverses give up in the farthest tails, where the value is the end of the range.
        return self._largest * np.where(np.isnan(values), scores > 0, values)

    def _tails(self, values: Floats) -> tuple[Floats, Floats]:
        x = np.minimum(values / self._largest, 1)
        return special.betainc(self.a, self.b, x), special.betainc(self.b, self.a, 1 - x)

    def _gauss(self, count: int) -> Quadrature:
        # Jacobi's recurrence, from the terms of Gauss's continued fraction, which are all positive.
        a, b, n = self.a, self.b, np.arange(1.0, count)
        total = 2 * n + a + b
        odd = np.append(a / (a + b), (n + a) * (n + a + b - 1) / ((total - 1) * total))
        even = np.append(0.0, n * (n + b - 1) / ((total - 2) * (total - 1)))
        nodes, vectors = from_recurrence(odd + even, np.sqrt(odd[:-1] * even[1:]))
        return Quadrature(self._largest * nodes.clip(0, 1), vectors[0] ** 2)

    def draw(self, source: "Source", out: Floats) -> None:
        from hetabm_kernels.people.traits import draw_beta
        from hetabm_kernels.random_numbers.streams import spare_stream

        draw_beta(spare_stream(), source, self.a, self.b, out)


class Beta(Distribution):
    """The beta distribution, stretched to mean 1. The paper's linear density is a = 1, b = 2.

    Args:
        a: The shape near zero, which is also that of the gamma that contagion leads to.
        b: The shape near the largest value, (a + b)/a.

    Raises:
        InputError: A parameter is no number, or is out of its range.

    Example:
        >>> hetabm.Beta(1, 2).limit_shape
        1.0
    """

    kind = "beta"
    a: float
    b: float

    def __init__(self, a: float, b: float) -> None:
        keys = {"a": checks.number("a", a, 1e-3, 1e6), "b": checks.number("b", b, 1e-3, 1e6)}
        self._define(Definition(BetaLaw(**keys), keys), **keys)
