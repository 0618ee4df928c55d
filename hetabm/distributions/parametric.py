"""The distributions that a few parameters name."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, input_limits
from ..checks import Floats
from ..errors import InputError
from ..laws.beta import BetaLaw
from ..laws.discrete import DiscreteLaw
from ..laws.gamma import GammaLaw
from ..laws.lognormal import LognormalLaw
from ..public import public
from .base import Definition, Distribution


@public
class Gamma(Distribution):
    """Gamma with this shape k, or with this coefficient of variation, 1/√k."""

    kind = "gamma"
    shape: float

    def __init__(self, shape: float | None = None, *, cv: float | None = None) -> None:
        if (shape is None) == (cv is None):
            raise InputError("shape or cv must be given for a gamma, and only one of them.")
        if shape is None:
            keys = {"cv": checks.number("cv", cv, 1e-4, 30)}
        else:
            keys = {"shape": checks.number("shape", shape, 1e-3, 1e8)}
        shape = keys.get("shape") or keys["cv"] ** -2
        self._define(Definition(GammaLaw(shape), keys), shape=shape)

    @property
    def limit_shape(self) -> float:
        """Its own shape, which contagion keeps."""
        return self.shape


@public
class Exponential(Gamma):
    """The gamma of shape 1."""

    kind = "exponential"

    def __init__(self) -> None:
        self._define(Definition(GammaLaw(1.0), {}), shape=1.0)


@public
class Beta(Distribution):
    """Beta(a, b), stretched to mean 1. The paper's linear density is a = 1, b = 2."""

    kind = "beta"
    a: float
    b: float

    def __init__(self, a: float, b: float) -> None:
        keys = {"a": checks.number("a", a, 1e-3, 1e6), "b": checks.number("b", b, 1e-3, 1e6)}
        self._define(Definition(BetaLaw(**keys), keys), **keys)


@public
class Lognormal(Distribution):
    """Lognormal with this coefficient of variation."""

    kind = "lognormal"
    cv: float

    def __init__(self, cv: float) -> None:
        keys = {"cv": checks.number("cv", cv, 1e-4, input_limits.LOGNORMAL_CV)}
        self._define(Definition(LognormalLaw(**keys), keys), **keys)


def weighted_values(values: ArrayLike, weights: ArrayLike | None) -> dict[str, Floats]:
    """The checked values, and the weights if there are any, by their keys."""
    checks.paired("values and weights", values, weights)
    keys = {"values": checks.non_negative("values", values, input_limits.TABLE_ROWS)}
    if weights is not None:
        keys["weights"] = checks.non_negative("weights", weights, input_limits.TABLE_ROWS)
        if keys["weights"].size != keys["values"].size:
            sizes = f"{keys['weights'].size:,} for {keys['values'].size:,} values"
            raise InputError(f"weights must be one for each value, not {sizes}.")
        if not keys["weights"].any():
            raise InputError("weights are all zero. Give at least one value a weight.")
    return keys


@public
class Discrete(Distribution):
    """These values, scaled to mean 1, with these weights or else equal ones."""

    kind = "discrete"

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        keys = weighted_values(values, weights)
        self._define(Definition(DiscreteLaw(**keys), keys))


@public
class Homogeneous(Discrete):
    """Everyone alike: the classic SIR."""

    kind = "homogeneous"

    def __init__(self) -> None:
        self._define(Definition(DiscreteLaw(np.ones(1)), {}))
