"""How far an outbreak is likely to get. It saves the engines work, and changes no outbreak."""

import numpy as np

from ..population.disease import contact_segments
from ..population.makeup import dense_rule
from ..scenario import Scenario

_LUCK = 2.5  # chance is allowed for as so many times √(Σ δ²) further first cases


def horizon(scenario: Scenario) -> float:
    """A progress that few outbreaks pass: the final φ if contact were always at its highest.

    That solves φ = gain · E[δ (seeds + 1 − e^(−εφ))]. Newton's method comes to it from above.
    """
    population, joint = scenario.population, dense_rule(scenario)
    luck = _LUCK * np.sqrt(population.size * (joint.weights * joint.infectiousness**2).sum())
    seeds = (population.initial_infectious + luck) / population.size
    gain = scenario.disease.r0 / joint.coupling * contact_segments(scenario)[1].max()
    loads = gain * joint.weights * joint.infectiousness
    progress = gain * (1 + seeds)
    for _ in range(20):
        left = loads * np.exp(-progress * joint.susceptibility)
        excess = progress - gain * (1 + seeds) + left.sum()
        if not excess > 1e-3 * gain * seeds + 1e-12 * progress:
            break
        progress -= excess / (1 - (left * joint.susceptibility).sum())
    return float(progress)
