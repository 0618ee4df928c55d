"""Fixed people against the distribution that they should have been drawn from.

The other checks take those people as given, so they would not see a fault in drawing them.
"""

import math
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from ..base.checks import Floats
from ..model.quadrature import JointQuadrature
from .case import ValidationCase
from .findings import Finding

# Means of 1 − exp(−x) for each of these x. They are bounded, so no tail is too heavy for the test.
_OF_SUSCEPTIBILITY: dict[str, Callable[[JointQuadrature], Floats]] = {
    "ε/10": lambda joint: joint.susceptibility / 10,
    "ε": lambda joint: joint.susceptibility,
    "10ε": lambda joint: 10 * joint.susceptibility,
}
_OF_INFECTIOUSNESS: dict[str, Callable[[JointQuadrature], Floats]] = {
    "δ": lambda joint: joint.infectiousness,
    "εδ": lambda joint: joint.susceptibility * joint.infectiousness,
}
_MERGING = 2e-4  # the most by which merging like people moves a mean


def _bernstein(name: str, observed: float, values: Floats, weights: Floats, size: int) -> Finding:
    """Test by Bernstein's bound on the mean of so many draws of values between 0 and 1."""
    mean = float(weights @ values)
    variance = float(weights @ (values - mean) ** 2)

    def allowed(share: float) -> tuple[float, float]:
        rarity = math.log(2 / share) / size
        limit = rarity / 3 + math.sqrt(rarity**2 / 9 + 2 * variance * rarity) + _MERGING * mean
        return mean - limit, mean + limit

    return Finding(name, observed, mean, allowed, against="the distribution")


def check_people(case: ValidationCase) -> Iterator[Finding]:
    """Test each group's ε after vaccination at three scales, its δ, and the two together."""
    model, people, sources = case.model, case.people or [], case.drawn_from or []
    traits = _OF_SUSCEPTIBILITY | (_OF_INFECTIOUSNESS if model.has_infectiousness else {})
    for group, (label, trait) in product(case.examined_groups, traits.items()):
        name = case.in_group(f"fixed people's mean of 1 − exp(−{label})", group)
        observed = float(people[group].weights @ -np.expm1(-trait(people[group])))
        values = -np.expm1(-trait(sources[group]))
        yield _bernstein(name, observed, values, sources[group].weights, model.groups[group].size)
