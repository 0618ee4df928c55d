"""The contact level and the stages of the disease, as arrays."""

import numpy as np

from ..checks import Floats
from ..scenario import Scenario


def contact_segments(scenario: Scenario) -> tuple[Floats, Floats, Floats]:
    """Times from 0 to ∞, and the level at the start and the slope of each segment between."""
    contact = scenario.contact
    times = np.array([0.0, *(contact.times if contact else ()), np.inf])
    levels = np.array([1.0, *(contact.levels if contact else ())])
    slopes = np.zeros(levels.size)
    if contact and contact.between == "linear":
        slopes[1:-1] = np.diff(levels[1:]) / np.maximum(np.diff(times[1:-1]), 1e-100)
    first = int(times[1] == 0)
    return times[first:], levels[first:], slopes[first:]


def stage_rates(scenario: Scenario, most: float = np.inf) -> tuple[Floats, int]:
    """The rate of leaving each stage, and the index of the first infectious one.

    Shapes are rounded to from 1 to `most` stages.
    """
    disease = scenario.disease
    latent, infectious = (
        max(1, round(min(shape, most)))
        for shape in (disease.latent_shape, disease.infectious_shape)
    )
    waiting = [latent / disease.latent_period] * latent if disease.latent_period else []
    return np.array(waiting + [infectious / disease.infectious_period] * infectious), len(waiting)


def pair_rate(scenario: Scenario, coupling: float) -> float:
    """β / N, with β = r0 / (infectious_period · E[εδ])."""
    disease = scenario.disease
    return disease.r0 / (disease.infectious_period * coupling * scenario.population.size)


def fading_levels(scenario: Scenario) -> tuple[float, float]:
    """For a deterministic outbreak, how few are infected when it has faded, and is negligible."""
    least = min(scenario.population.initial_infectious, 1.0)
    return 0.5 * least, 1e-13 * least
