"""Distributions of a few given values."""

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks, input_limits
from ..base.checks import Floats
from ..base.errors import InputError
from .base import Definition, Distribution
from .laws.discrete import DiscreteLaw


def weighted_values(
    values: ArrayLike, weights: ArrayLike | None, missing_allowed: bool = False
) -> dict[str, Floats]:
    """Return the checked values, and the weights if there are any, by their keys."""
    checks.paired("values and weights", values, weights)
    most = input_limits.TABLE_ROWS
    keys = {"values": checks.non_negative("values", values, most, missing_allowed)}
    if weights is not None:
        keys["weights"] = checks.non_negative("weights", weights, most, missing_allowed)
        if keys["weights"].size != keys["values"].size:
            sizes = f"{keys['weights'].size:,} for {keys['values'].size:,} values"
            raise InputError(f"weights must be one for each value, not {sizes}.")
    return keys


class Discrete(Distribution):
    """A distribution of some given values, scaled to mean 1.

    Args:
        values: The values, none of them negative.
        weights: How common each value is, paired by position. By default all are equally so.

    Raises:
        InputError: A number is negative or missing, all are zero, or the two lists differ in
            length.

    Example:
        >>> float(hetabm.Discrete([0, 1], weights=[1, 3]).surviving(1e6))
        0.25
    """

    kind = "discrete"

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        keys = weighted_values(values, weights)
        self._define(Definition(DiscreteLaw(**keys), keys))


class Homogeneous(Discrete):
    """The distribution of people who are all alike, as in the classic SIR.

    Example:
        >>> float(hetabm.Homogeneous().mean(2.0))
        1.0
    """

    kind = "homogeneous"

    def __init__(self) -> None:
        self._define(Definition(DiscreteLaw(np.ones(1)), {}))
