"""Fixed people against the distribution that they should have been drawn from.

The other checks take those people as given, so they would not see a fault in drawing them.
"""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from ..base.checks import Floats
from ..model.quadrature import JointQuadrature
from .case import ValidationCase
from .findings import Finding, sum_within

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


def check_people(case: ValidationCase) -> Iterator[Finding]:
    """Test each group's ε after vaccination at three scales, its δ, and the two together."""
    model, people, sources = case.model, case.people, case.sources
    traits = _OF_SUSCEPTIBILITY | (_OF_INFECTIOUSNESS if model.has_infectiousness else {})
    for group, (label, trait) in product(case.examined_groups, traits.items()):
        name = case.in_group(f"fixed people's mean of 1 − exp(−{label})", group)
        observed = float(people[group].weights @ -np.expm1(-trait(people[group])))
        values, weights = -np.expm1(-trait(sources[group])), sources[group].weights
        mean, size = float(weights @ values), model.groups[group].size
        variance = float(weights @ (values - mean) ** 2) / size
        yield sum_within(name, observed, mean, variance, 1 / size, _MERGING * mean)
