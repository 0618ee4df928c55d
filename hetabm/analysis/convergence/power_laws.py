"""What the studies share: a way to run, and power laws through their errors."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...scenario import Scenario

if TYPE_CHECKING:
    import xarray

Simulator = Callable[[Scenario], "xarray.Dataset"]


def fit_power(
    sizes: Sequence[float], errors: Sequence[float], noise: Sequence[float] | None = None
) -> dict[str, Any]:
    """Fit error ∝ size^exponent, with a 95 % interval if standard errors are given."""
    if len(sizes) < 2:
        return {"exponent": None, "interval": None}
    x, y = np.log(sizes), np.log(errors)
    weights = np.ones(x.size) if noise is None else (np.array(errors) / noise) ** 2
    x = x - np.average(x, weights=weights)
    exponent = float((weights * x * y).sum() / (weights * x * x).sum())
    margin = 1.96 / math.sqrt((weights * x * x).sum())
    interval = None if noise is None else [exponent - margin, exponent + margin]
    return {"exponent": exponent, "interval": interval}
