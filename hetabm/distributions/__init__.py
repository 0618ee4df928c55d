"""Distributions of susceptibility and infectiousness, as users make them and see them."""

from .base import Distribution
from .measured import Empirical, People
from .parametric import Beta, Discrete, Exponential, Gamma, Homogeneous, Lognormal

__all__ = [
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
