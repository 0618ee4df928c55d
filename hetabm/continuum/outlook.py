"""Rough forecasts: how long to record, what counts as a major outbreak, and what to warn of.

None has any effect on the dynamics.
"""

import math
from functools import cached_property

import numpy as np

from ..model.quadrature import JointQuadrature
from ..population.disease import contact_segments
from ..scenario import Scenario
from ..scenario.in_use import has_renewals, imports_end, is_general
from .course import Course, follow
from .either import course_of
from .group_limit import GroupLimit
from .limit import Limit


def _rough_progress(limit: Limit, first_share: float) -> float:
    """The final φ within a few per cent, from a grid; importing a root finder would take longer."""
    if not limit.most_progress:
        return 0.0
    grid = limit.most_progress * np.geomspace(1e-7, 1, 120)
    made = grid[-1] * (first_share + (1 - first_share) * limit.spreaders.infected_share(grid))
    excess = made / grid - 1
    return float(np.interp(0, -excess, grid, left=0))


class Forecast:
    """The deterministic outbreak of a scenario, or of these bins, worked out only if asked for."""

    def __init__(self, scenario: Scenario, joint: JointQuadrature | None = None) -> None:
        self.scenario, self.limit = scenario, Limit(scenario, joint)

    @cached_property
    def progress(self) -> float:
        """The final φ at full contact, within a few per cent."""
        return _rough_progress(self.limit, self.limit.first_share)

    @cached_property
    def course(self) -> Course:
        """Good to about 1e-4 if the periods' shapes are whole numbers up to 8."""
        return follow(self.limit, np.empty(0), 1e-4, most_stages=8)

    @property
    def major_share(self) -> float:
        """The final size of a major outbreak over N, for few first cases at full contact."""
        return self.limit.infected(_rough_progress(self.limit, 0.0), 0.0)

    @property
    def last_reproduction(self) -> float:
        """R at full contact, once the outbreak is over."""
        final = self.course.final_progress if self.scenario.contact else self.progress
        return float(self.limit.reproduction(np.array([final]))[0])


class GroupForecast:
    """The same for a scenario with groups, or with changes."""

    def __init__(self, scenario: Scenario, binned: bool = False) -> None:
        self.scenario, self.limit = scenario, GroupLimit(scenario, binned)

    @cached_property
    def course(self) -> Course:
        """Good to about 1e-4 if the periods' shapes are whole numbers up to 8."""
        return course_of(self.limit, np.empty(0), 1e-5, most_stages=8)

    @property
    def major_share(self) -> float:
        """The final size of a major outbreak over N, for few first cases at full contact."""
        return float(self.limit.final_sizes(0.0).sum() / self.scenario.population.size)

    @property
    def last_reproduction(self) -> float:
        """R at full contact, once the outbreak is over."""
        series, limit = self.course.series, self.limit
        if not self.scenario.fluctuation:
            return limit.reproduction(series["final_progress_by_group"])
        people = np.maximum(limit.rests * limit.structure.sizes, 1e-300)
        left = (1 - series["final_size_by_group"] / people).clip(0, 1)  # as if all had been redrawn
        return limit.reproduction(0 * left, left)


def forecast_of(scenario: Scenario) -> Forecast | GroupForecast:
    """Whichever suits it."""
    return GroupForecast(scenario) if is_general(scenario) else Forecast(scenario)


def _at_its_worst(scenario: Scenario) -> Scenario:
    """Without imports, and without the protection that returns or redraws will undo."""
    changes: dict[str, object] = {"imports": None} if scenario.imports else {}
    if has_renewals(scenario) and scenario.population.initial_recovered:
        changes["population.initial_recovered"] = None
    if scenario.fluctuation and scenario.vaccination:
        changes["vaccination.target"] = "random"
    return scenario.replace(changes) if changes else scenario


def major_cutoff(scenario: Scenario) -> float:
    """The first cases, plus half the size that theory predicts, held between √N and N^(2/3).

    Minor outbreaks stay far below N^(2/3) unless R₀ is near 1. Where R is never above 1, no
    outbreak is major, however many first cases make it large, and the cut-off is N + 1.
    """
    size, limit = scenario.population.size, (forecast := forecast_of(_at_its_worst(scenario))).limit
    most = max(scenario.response.level if scenario.response else 1, 1)
    if limit.initial_reproduction * most * contact_segments(scenario)[1].max() <= 1 + 1e-12:
        return size + 1.0
    further = size ** (2 / 3)
    if limit.initial_reproduction > 1:
        predicted = size * forecast.major_share
        further = min(further, max(math.sqrt(size), 0.5 * predicted))
    return float(math.ceil(scenario.population.initial_infectious + further - 1e-9 * further))


def covering_time(scenario: Scenario) -> float:
    """A round time by which nearly every outbreak is over."""
    forecast, disease, size = forecast_of(scenario), scenario.disease, scenario.population.size
    limit = forecast.limit
    first, share = max(scenario.population.initial_infectious, 1e-9), limit.first_share
    level = float(contact_segments(scenario)[1][-1])
    # Near R = 1, chance or the first cases set the pace.
    slowest = min(max(size ** (-1 / 3), math.sqrt(share)), 0.5) / limit.generation_time

    def pace(reproduction: float) -> float:
        return max(abs(limit.growth_rate(reproduction)), slowest)

    last = forecast.last_reproduction
    fading = pace(min(level * (1 - share) * last, 0.999))
    if isinstance(forecast, Forecast) and not scenario.contact:
        cases = max(size * forecast.limit.infected(forecast.progress, share), 1.0)
        time = math.log(cases) / fading
        if limit.initial_reproduction > 1:
            time += (max(math.log(cases / first), 0) + 3) / pace(limit.initial_reproduction)
    else:
        time = max(forecast.course.duration, imports_end(scenario))
        if level * last > 1:
            time += (math.log(size) + 3) / pace(level * limit.initial_reproduction)
        elif limit.initial_reproduction > 1 and not scenario.contact:  # it may take off late
            time += 3 / pace(limit.initial_reproduction)
    time += 8 / fading + disease.latent_period + disease.infectious_period
    unit = 10.0 ** math.floor(math.log10(time))
    return float(f"{unit * math.ceil(2 * time / unit) / 2:.3g}")
