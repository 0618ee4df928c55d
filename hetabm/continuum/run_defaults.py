"""Rough forecasts: how long to record, what counts as a major outbreak, and what to warn of.

None has any effect on the dynamics.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from ..checks import Floats
from ..errors import RunError
from ..model.model import Model, Returns
from ..model.properties import Property
from .branching import growth_rate
from .extinction_risk import fatal_trough, separate_cores
from .mean_field import ROUGH, MeanField
from .solution import CLOSED_FORM, Solution, solve

_CLEAR_WAVE = 100  # cases or imports, which are more than chance makes of a few
_NARROWEST = 0.98  # a response's stop over its start
_MOST_GENERATIONS, _MOST_LAG = 30, 3.0  # groups within so many e-folds have one wave together
_MANY_FIRST = 0.1  # of N, who leave clearly fewer to be infected


def roughly(model: Model) -> Model:
    """Return a model whose response, if it has one, is not so narrow that it switches on and on."""
    if not (response := model.timeline.response) or response.stop <= _NARROWEST * response.start:
        return model
    response = response._replace(stop=_NARROWEST * response.start)
    return replace(model, timeline=model.timeline._replace(response=response))


class Forecast:
    """The deterministic outbreak of a model, or of its bins, worked out only as far as asked."""

    def __init__(self, model: Model, binned: bool = False) -> None:
        self.model, self.theory = model, MeanField(roughly(model), binned)

    @cached_property
    def solution(self) -> Solution:
        """The outbreak over time, good to 1e-3 if the shapes are whole numbers up to 8."""
        return solve(self.theory, tolerance=1e-5, most_stages=8)

    def final_progress(self, first_share: float, level: float = 1.0) -> Floats:
        """Return the final φ at one contact level, which for one group is read off a grid."""
        theory, most = self.theory, level * self.theory.transmission.max()
        if not (self.model.has(Property.ONE_ORDER) and most):
            return theory.final_progress(first_share, level, ROUGH)
        grid = most * np.geomspace(1e-7, 1, 120)
        excess = most * theory.spreaders.infected(grid[:, None], first_share)[:, 0] / grid - 1
        return np.array([np.interp(0, -excess, grid, left=0)])

    def final_size(self, first_share: float, level: float = 1.0) -> float:
        """Return the share of everyone that a major outbreak infects at one contact level."""
        progress = self.final_progress(first_share, level)
        return float(self.theory.shares @ self.theory.people.infected(progress, first_share))

    @property
    def needs_solution(self) -> bool:
        """Whether the outbreak has to be solved over time to know how it ends."""
        return not self.model.has(Property.FIRST_WAVE | Property.STEADY_CONTACT)

    @property
    def last_reproduction(self) -> float:
        """R at full contact, once the outbreak is over."""
        model, theory = self.model, self.theory
        if not self.needs_solution:
            return theory.reproduction(self.final_progress(model.first_share))
        theory = MeanField(model.after_rollout()) if model.has_rollout else theory
        if not model.redraw_rate:
            return theory.reproduction(self.solution.final_progress)
        people = np.maximum(theory.unexposed_share * model.sizes, 1e-300)
        left = (1 - self.solution.variables["final_size_by_group"] / people).clip(0, 1)
        return theory.reproduction(0 * left, left)  # as if all had been drawn anew


def _first_wave(model: Model) -> Model:
    """Leave out a response, returns and redraws, and the protection that the last two will undo."""
    if model.returns.rate or model.redraw_rate:
        model = model.without_earlier_wave()
    if model.redraw_rate:
        model = model.with_vaccine(is_targeted=False)
    imports_end = min(model.timeline.imports_end, model.stopped_at)
    timeline = model.timeline._replace(response=None, imports_end=imports_end)
    regained = Property.ONE_INFECTION | Property.KNOWN_CONTACT if model.has_rollout else CLOSED_FORM
    return model.restoring(regained, timeline=timeline, returns=Returns(), redraw_rate=0.0)


def _lasting_level(model: Model) -> float:
    """Return the level of a response that, once it is on, lasts as long as the outbreak; else 1."""
    response, may_return = model.timeline.response, not model.has(Property.CLOSED)
    if not response or response.stop or model.stages.latent_period or may_return:
        return 1.0
    return response.level


def _highest_level(model: Model) -> float:
    """Return the highest level of contact, with any response."""
    level, response = float(model.timeline.contact.levels.max()), model.timeline.response
    if response and response.level > 1:
        return level * response.level
    return level * _lasting_level(model) if model.responds_at_once else level


def _cases_over_time(theory: MeanField, end: float, enough: float) -> float:
    """Return the cases by some time, or those of a first wave that may well be the last."""
    size = theory.model.size
    trajectory = solve(theory, tolerance=1e-4, most_stages=8, most_cases=enough).trajectory
    trough, cases = fatal_trough(theory, trajectory), np.interp(end, *trajectory[::2])
    if trough and trough.size * size > theory.model.first_cases + _CLEAR_WAVE:
        return min(float(cases), trough.size * size)
    return float(cases)


def _likely_sizes(model: Model, forecast: Forecast, enough: float) -> Iterator[float]:
    """Yield the size of an outbreak that takes off, under each thing that may hold it down."""
    size, first, level = model.size, model.first_cases, _highest_level(model)
    yield first + size * forecast.final_size(0.0, level)
    if first > _MANY_FIRST * size:
        yield size * forecast.final_size(model.first_share, level)
    yield from (core.cases for core in separate_cores(forecast.theory))
    if (response := model.timeline.response) and response.level < 1:
        share = max(response.start, model.first_share)
        growth = level * forecast.theory.initial_reproduction - 1
        recovered = (share - model.first_share) / growth if growth > 0 else 0.0
        lowered = response.level * model.timeline.contact.levels.max()
        yield size * (recovered + forecast.final_size(share, lowered))
    if not model.has(Property.UNDATED | Property.MUST_END):
        with suppress(RunError):  # an exact run does not need the equations
            yield _cases_over_time(MeanField(_first_wave(model)), model.stopped_at, enough)


@lru_cache(maxsize=1)
def major_cutoff(model: Model) -> float:
    """Return the first cases plus half the further cases that theory predicts, up to N^(2/3).

    It stays above most minor outbreaks, whose sizes reach about 1/(R − 1)², or √N if that is less.
    Where R is never above 1 and imports are few, no outbreak is major, however many first cases
    make it large, and the cut-off is N + 1.
    """
    size, first, wave = model.size, model.first_cases, _first_wave(model)
    forecast = Forecast(wave.with_vaccine(coverage=0.0) if model.lapse_rate else wave)
    growth = _highest_level(model) * forecast.theory.initial_reproduction - 1
    if growth <= 1e-12 and size * model.timeline.imported(model.stopped_at) < _CLEAR_WAVE:
        return size + 1.0
    least, most = min(math.sqrt(size), 50 + 10 / max(growth**2, 1e-24)), size ** (2 / 3)
    half = (min(_likely_sizes(model, forecast, first + 2 * most)) - first) / 2
    further = min(max(half, least), most)
    return float(math.ceil(first + further - 1e-9 * further))


def _lag(forecast: Forecast) -> float:
    """Return by how many e-folds the last group is behind the first, when the outbreak is large."""
    theory, model = forecast.theory, forecast.model
    if len(model.groups) == 1:
        return 0.0
    final, growth = forecast.final_progress(model.first_share), theory.initial_reproduction
    if growth <= 1 or not (final.any() and model.first_cases):
        return 0.0
    yields, progress = theory.spreaders.yields(0 * final), theory.transmission @ theory.first_shares
    generations = -math.log(max(model.first_share, 1e-30)) / math.log(growth)
    for _ in range(min(int(generations), _MOST_GENERATIONS)):
        progress = theory.transmission @ (yields * progress / (progress.max() or 1))
    ahead = progress[final > 0] / final[final > 0]
    return -math.log(max(ahead.min() / (ahead.max() or 1), 1e-30))


def covering_time(model: Model) -> float:
    """Return a round time by which nearly every outbreak is over."""
    forecast, stages, size, share = Forecast(model), model.stages, model.size, model.first_share
    first, last = forecast.theory.initial_reproduction, forecast.last_reproduction
    level = float(model.timeline.contact.levels[-1])
    if model.timeline.response and forecast.solution["response_duration"]:
        level *= _lasting_level(model)
    # Near R = 1, chance or the first cases set the pace.
    slowest = min(max(size ** (-1 / 3), math.sqrt(share)), 0.5) / stages.generation_time

    def pace(reproduction: float) -> float:
        return max(abs(growth_rate(stages, reproduction)), slowest)

    fading = pace(min(level * (1 - share) * last, 0.999))
    if forecast.needs_solution or (lag := _lag(forecast)) > _MOST_LAG:
        time = max(forecast.solution["duration"], model.timeline.imports_end)
        if level * last > 1:
            time += (math.log(size) + 3) / pace(level * first)
        elif first > 1 and model.has(Property.UNDATED):  # it may take off late
            time += 3 / pace(first)
    else:
        cases = max(size * forecast.final_size(share), 1.0)
        time = math.log(cases) / fading
        if first > 1:
            folds = max(math.log(cases / max(model.first_cases, 1e-9)), 0) + 3
            time += folds / pace(first) + lag / min(pace(first), fading)
    time += 8 / fading + stages.latent_period + stages.infectious_period
    unit = 10.0 ** math.floor(math.log10(time))
    return float(f"{unit * math.ceil(2 * time / unit) / 2:.3g}")
