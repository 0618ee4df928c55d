"""An outbreak's log likelihood, as users take it to a sampler of their own."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base.errors import InputError, listing, shown
from .outbreak import Problem


class LikelihoodFunction:
    """A function of an array of values, which has their `names` and a pair of `bounds` for each."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._likelihood = problem, problem.likelihood()
        parameters = self._likelihood.parameters
        self.names = [parameter.name for parameter in parameters]
        self.bounds = [tuple(sorted(edge.value for edge in one.edges)) for one in parameters]

    def __reduce__(self) -> tuple[Any, ...]:
        return LikelihoodFunction, (self._problem,)

    def __call__(self, values: ArrayLike) -> float:
        """Return the log likelihood. A value that must be whole is rounded."""
        numbers = np.atleast_1d(values)
        if numbers.shape != (len(self.names),) or numbers.dtype.kind not in "iuf":
            wanted = f"a number for each of {listing(self.names, 'and')}"
            raise InputError(f"The values must be {wanted}, not {shown(values)}.")
        named, parameters = {}, self._likelihood.parameters
        for one, value, (low, high) in zip(parameters, numbers.tolist(), self.bounds, strict=True):
            if not low <= value <= high:
                return -math.inf
            named[one.name] = float(round(value) if one.whole else value)
        found = float(self._likelihood.of_values(named))
        return found if math.isfinite(found) else -math.inf
