"""Distributions of susceptibility and infectiousness. A new one is a module and a row here."""

from .base import Distribution
from .beta import Beta
from .data import Empirical, People
from .discrete import Discrete, Homogeneous
from .frozen import Frozen
from .gamma import Exponential, Gamma
from .lognormal import Lognormal

KINDS: dict[str, type[Distribution]] = {
    cls.kind: cls
    for cls in (
        Homogeneous,
        Exponential,
        Gamma,
        Beta,
        Lognormal,
        Discrete,
        Empirical,
        People,
        Frozen,
    )
}

__all__ = [
    "KINDS",
    "Beta",
    "Discrete",
    "Distribution",
    "Empirical",
    "Exponential",
    "Gamma",
    "Homogeneous",
    "Lognormal",
    "People",
]
