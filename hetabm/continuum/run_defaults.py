"""Rough forecasts: how long to record, what counts as a major outbreak, and what to warn of.

None has any effect on the dynamics.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..checks import Floats
from ..model.model import Model
from ..model.properties import Property
from .branching import growth_rate
from .mean_field import MeanField
from .solution import Solution, solve


class Forecast:
    """The deterministic outbreak of a model, or of its bins, worked out only as far as asked."""

    def __init__(self, model: Model, binned: bool = False) -> None:
        self.model, self.theory = model, MeanField(model, binned)

    @cached_property
    def solution(self) -> Solution:
        """The outbreak over time, good to 1e-4 if the shapes are whole numbers up to 8."""
        return solve(self.theory, tolerance=1e-5, most_stages=8)

    def final_progress(self, first_share: float) -> Floats:
        """Return the final φ at full contact. For one order of infection it is read off a grid."""
        theory, most = self.theory, self.theory.transmission.max()
        if not (self.model.has(Property.ONE_ORDER) and most):
            return theory.final_progress(first_share)
        grid = most * np.geomspace(1e-7, 1, 120)
        excess = most * theory.spreaders.infected(grid[:, None], first_share)[:, 0] / grid - 1
        return np.array([np.interp(0, -excess, grid, left=0)])

    def final_size(self, first_share: float) -> float:
        """Return the share of everyone that a major outbreak infects at full contact."""
        infected = self.theory.people.infected(self.final_progress(first_share), first_share)
        return float(self.theory.shares @ infected)

    @property
    def needs_solution(self) -> bool:
        """Whether the outbreak has to be solved over time to know how it ends."""
        return not self.model.has(Property.ONE_ORDER | Property.STEADY_CONTACT)

    @property
    def last_reproduction(self) -> float:
        """R at full contact, once the outbreak is over."""
        model, theory = self.model, self.theory
        if not self.needs_solution:
            return theory.reproduction(self.final_progress(model.first_share))
        if model.has(Property.LASTING_TRAITS):
            return theory.reproduction(self.solution.final_progress)
        people = np.maximum(theory.unexposed_share * model.sizes, 1e-300)
        left = (1 - self.solution.variables["final_size_by_group"] / people).clip(0, 1)
        return theory.reproduction(0 * left, left)  # as if all had been drawn anew


def _at_its_worst(model: Model) -> Model:
    """Leave out imports, and the protection that returns or redraws will undo."""
    timeline = model.timeline._replace(import_rate=0.0, imports_end=0.0)
    model = model.restoring(Property.CLOSED, timeline=timeline)
    if not model.has(Property.SCULPTED):
        model = model.restoring(Property.NO_EARLIER_WAVE, earlier_cases=0.0)
    if model.redraw_rate and model.vaccine:
        model = model.with_traits(
            replace(group.traits, vaccine=vaccine._replace(is_targeted=False))
            for group in model.groups
            if (vaccine := group.traits.vaccine)
        )
    return model


def major_cutoff(model: Model) -> float:
    """Return the first cases plus half the size that theory predicts, held from √N to N^(2/3).

    Minor outbreaks stay far below N^(2/3) unless R₀ is near 1. Where R is never above 1, no
    outbreak is major, however many first cases make it large, and the cut-off is N + 1.
    """
    size, forecast, timeline = model.size, Forecast(_at_its_worst(model)), model.timeline
    reproduction = forecast.theory.initial_reproduction
    most = max(timeline.response.level if timeline.response else 1, 1)
    if reproduction * most * timeline.contact.levels.max() <= 1 + 1e-12:
        return size + 1.0
    further = size ** (2 / 3)
    if reproduction > 1:
        further = min(further, max(math.sqrt(size), 0.5 * size * forecast.final_size(0.0)))
    return float(math.ceil(model.first_cases + further - 1e-9 * further))


def covering_time(model: Model) -> float:
    """Return a round time by which nearly every outbreak is over."""
    forecast, stages, size, share = Forecast(model), model.stages, model.size, model.first_share
    first, last = forecast.theory.initial_reproduction, forecast.last_reproduction
    level = float(model.timeline.contact.levels[-1])
    # Near R = 1, chance or the first cases set the pace.
    slowest = min(max(size ** (-1 / 3), math.sqrt(share)), 0.5) / stages.generation_time

    def pace(reproduction: float) -> float:
        return max(abs(growth_rate(stages, reproduction)), slowest)

    fading = pace(min(level * (1 - share) * last, 0.999))
    if forecast.needs_solution:
        time = max(forecast.solution["duration"], model.timeline.imports_end)
        if level * last > 1:
            time += (math.log(size) + 3) / pace(level * first)
        elif first > 1 and model.has(Property.UNDATED_CONTACT):  # it may take off late
            time += 3 / pace(first)
    else:
        cases = max(size * forecast.final_size(share), 1.0)
        time = math.log(cases) / fading
        if first > 1:
            time += (max(math.log(cases / max(model.first_cases, 1e-9)), 0) + 3) / pace(first)
    time += 8 / fading + stages.latent_period + stages.infectious_period
    unit = 10.0 ** math.floor(math.log10(time))
    return float(f"{unit * math.ceil(2 * time / unit) / 2:.3g}")
