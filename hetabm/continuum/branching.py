"""While few are infected, the cases are a branching process: how fast it grows, and if it lasts."""

import math

import numpy as np

from ..base.checks import Floats
from ..model.model import Stages
from .roots import root


def log_transform(rate: float, mean: float, shape: float) -> float:
    """Return ln E[exp(−rate · period)] for a gamma-shaped period."""
    if shape == math.inf or mean == 0:
        return -rate * mean
    return -shape * math.log1p(rate * mean / shape) if rate * mean > -shape else math.inf


def growth_rate(stages: Stages, reproduction: float) -> float:
    """Solve the Euler–Lotka equation. At most, the infected fade as fast as their periods do."""
    lasting, waiting = stages.infectious_period, stages.latent_period
    if stages.infectious_shape == 1 and not waiting:
        return (reproduction - 1) / lasting

    def excess(rate: float) -> float:
        ended = min(log_transform(rate, lasting, stages.infectious_shape), 300)
        spread = -math.expm1(ended) / (rate * lasting) if rate else 1.0
        delay = min(log_transform(rate, waiting, stages.latent_shape), 300)
        late = stages.infectious_part * math.exp(delay) * spread
        early = -math.expm1(delay) / (rate * waiting) if rate and waiting else 1.0
        return reproduction * (late + (1 - stages.infectious_part) * early) - 1

    if reproduction >= 1:
        most = 2 * reproduction * max(stages.latent_weight, 1) / lasting
        return root(excess, 0, most) if reproduction > 1 else 0.0
    floor = min(stages.infectious_shape, 250) / lasting
    floor = min(floor, min(stages.latent_shape, 250) / waiting) if waiting else floor
    return root(excess, -floor * (1 - 1e-15), 0)


def line_survival(
    stages: Stages, lines: float, infectiousness: Floats, was_exposed: bool
) -> tuple[Floats, Floats]:
    """Return the chance that a case of each δ starts a lasting line, and its slope in `lines`.

    With δ = 1 and both periods to spread in, a case starts so many lasting lines in the mean.
    """
    periods = [(stages.infectious_part, stages.infectious_shape)]
    if was_exposed and stages.latent_weight:
        periods.append((1 - stages.infectious_part, stages.latent_shape))
    hazards = slopes = np.zeros(infectiousness.size)
    for part, shape in periods:
        means = lines * part * infectiousness
        hazards = hazards + (means if shape == math.inf else shape * np.log1p(means / shape))
        slopes = slopes + part * infectiousness / (1 + means / shape)
    return -np.expm1(-hazards), slopes * np.exp(-hazards)
