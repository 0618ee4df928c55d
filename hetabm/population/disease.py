"""The contact level and the stages of the disease, as arrays."""

import numpy as np

from .. import input_limits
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


def contact_rises(scenario: Scenario) -> bool:
    """Whether the contact level ever goes up, without which an outbreak has one wave."""
    return bool(scenario.contact and (np.diff(contact_segments(scenario)[1]) > 0).any())


def unstaged_shape(scenario: Scenario) -> str | None:
    """The key of a period's shape that no chain of exponential stages has."""
    disease = scenario.disease
    for key in ("infectious_shape", "latent_shape")[: 2 if disease.latent_period else 1]:
        shape = getattr(disease, key)
        if not shape.is_integer() or shape > input_limits.STAGES:
            return key
    return None


def stage_rates(scenario: Scenario, most: float = np.inf) -> tuple[Floats, int]:
    """The rate of leaving each stage, and the index of the first infectious one.

    Shapes are rounded to from 1 to `most` stages.
    """
    disease = scenario.disease

    def chain(shape: float, period: float) -> list[float]:
        stages = max(1, round(min(shape, most))) if period else 0
        return [stages / period for _ in range(stages)]

    latent = chain(disease.latent_shape, disease.latent_period)
    return np.array(latent + chain(disease.infectious_shape, disease.infectious_period)), len(
        latent
    )


def latent_weight(scenario: Scenario) -> float:
    """How infectious the exposed are, relative to the infectious."""
    disease = scenario.disease
    return (disease.latent_infectiousness or 0.0) if disease.latent_period else 0.0


def spreading_time(scenario: Scenario) -> float:
    """The infectious period, and the latent one at its weight."""
    disease = scenario.disease
    return disease.infectious_period + latent_weight(scenario) * disease.latent_period


def waning_rate(scenario: Scenario) -> float:
    """0 if immunity is for life, and infinite if there is none."""
    if scenario.immunity is None:
        return 0.0
    return 1 / scenario.immunity.period if scenario.immunity.period else np.inf


def redraw_rate(scenario: Scenario) -> float:
    """At which a person's traits are drawn anew."""
    return 1 / scenario.fluctuation.period if scenario.fluctuation else 0.0


def pair_rate(scenario: Scenario, coupling: float) -> float:
    """β / N, with β = r0 / (the spreading time · E[εδ])."""
    return scenario.disease.r0 / (spreading_time(scenario) * coupling * scenario.population.size)


def fading_levels(scenario: Scenario) -> tuple[float, float]:
    """For a deterministic outbreak, how few are infected when it has faded, and is negligible."""
    least = min(scenario.population.initial_infectious or float(bool(scenario.imports)), 1.0)
    return 0.5 * least, 1e-13 * least
