"""Rough forecasts: how long to record, what counts as a major outbreak, and what to warn of.

None has any effect on the dynamics.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..base.checks import Floats
from ..base.errors import InputError, RunError
from ..model.model import Model, Returns
from ..model.properties import Property
from ..model.quadrature import coupling_of
from .branching import growth_rate
from .extinction_risk import fatal_trough, separate_cores
from .mean_field import ROUGH, MeanField, laws_of
from .solution import CLOSED_FORM, Solution, solve

_MOST_NEWTON_STEPS = 60
_DOSE_STEPS = 16
_CLEAR_WAVE = 100  # cases or imports, which are more than chance makes of a few
_NARROWEST = 0.98  # a response's stop over its start
_MOST_GENERATIONS, _MOST_LAG = 30, 3.0  # groups within so many e-folds have one wave together
_SHOWN = 0.975  # of a peak, by a grid. The rest up to 97 % allows for the forecast's error
_SHORT_STEP = 0.6  # over the growth rate. A smooth peak bends by under half of that rate's square
_MINOR_FOLDS, _FEW_CASES = 5, 20  # e-folds in the tail of minor outbreaks, and cases beyond those
_LATE_SHARE = 0.002  # of the forecast's cases, which only about as few of those that take off miss
_MANY_FIRST = 0.1  # of N, who leave clearly fewer to be infected


def _with_few_dose_times(model: Model) -> Model:
    """Round the times of a staggered rollout, as a solver has to stop at each of them."""
    if not model.has_doses or np.unique(model.dose_times).size <= 2 * _DOSE_STEPS:
        return model
    step = np.ptp(model.dose_times) / _DOSE_STEPS
    times = np.where(model.dose_times, (model.dose_times // step + 0.5) * step, 0).tolist()
    return model.with_traits(
        replace(traits, vaccine=traits.vaccine and traits.vaccine._replace(start=start, end=end))
        for traits, (start, end) in zip((g.traits for g in model.groups), times, strict=True)
    )


def roughly(model: Model) -> Model:
    """Return nearly the same model, without doses or a response that change again and again."""
    model = _with_few_dose_times(model)
    if not (response := model.timeline.response) or response.stop <= _NARROWEST * response.start:
        return model
    response = response._replace(stop=_NARROWEST * response.start)
    return replace(model, timeline=model.timeline._replace(response=response))


class Forecast:
    """The deterministic outbreak of a model, or of its bins, worked out only as far as asked."""

    def __init__(self, model: Model, binned: bool = False) -> None:
        self.model, self._binned = model, binned

    def with_run(self, **keys: Any) -> "Forecast":
        """Return the forecast with some keys of [run] set, and any solution that still holds."""
        other = Forecast(self.model.with_run(**keys), self._binned)
        if "solution" in vars(self) and "t_end" not in keys:
            other.solution = self.solution
        return other

    @cached_property
    def theory(self) -> MeanField:
        """The results that need no integration over time."""
        return MeanField(roughly(self.model), self._binned)

    @cached_property
    def solution(self) -> Solution:
        """The outbreak over time, good to 1e-3 if the shapes are whole numbers up to 8."""
        return solve(self.theory, tolerance=1e-5, most_stages=8)

    @property
    def initial_reproduction(self) -> float:
        """R₀ after any earlier wave, and any vaccination before the outbreak."""
        model = self.model
        return (
            self.theory.initial_reproduction if model.vaccine or model.earlier_cases else model.r0
        )

    def _one_wave(self, first_share: float, level: float) -> tuple[float, float]:
        """Return the final φ and size of one group, by Newton's method from above."""
        people, spreaders = laws_of(self.model.traits, None)
        progress = gain = level * self.model.r0 / coupling_of(self.model.traits)
        if not first_share and level * self.initial_reproduction <= 1:
            return 0.0, 0.0
        for _ in range(_MOST_NEWTON_STEPS):
            load, slope = spreaders.wave(progress)
            excess = progress - gain * (first_share + (1 - first_share) * load)
            progress -= (step := excess / max(1 - gain * (1 - first_share) * slope, 1e-12))
            if step <= ROUGH * progress:
                break
        return progress, first_share + (1 - first_share) * people.wave(progress)[0]

    def final_progress(self, first_share: float, level: float = 1.0) -> Floats:
        """Return the final φ of each group at one contact level."""
        if self.model.has(Property.ONE_ORDER) and not self._binned:
            return np.array(self._one_wave(first_share, level)[:1])
        return self.theory.final_progress(first_share, level, ROUGH)

    def final_size(self, first_share: float, level: float = 1.0) -> float:
        """Return the share of everyone that a major outbreak infects at one contact level."""
        if self.model.has(Property.ONE_ORDER) and not self._binned:
            return self._one_wave(first_share, level)[1]
        progress = self.final_progress(first_share, level)
        return float(self.theory.shares @ self.theory.people.infected(progress, first_share))

    def surely_infects(self, share: float, level: float) -> bool:
        """Return True if one step shows that a major outbreak infects over a share of everyone.

        It does if, with that share of each group's load spent, more than that has been infected.
        """
        theory = self.theory
        progress = share * level * theory.transmission.sum(axis=1)
        least = min(laws.infected(progress).min() for laws in {theory.people, theory.spreaders})
        return bool(least > share and not self.model.earlier_cases)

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
    if model.has(Property.FIRST_WAVE):
        return model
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
    level, response = model.timeline.contact.highest, model.timeline.response
    if response and response.level > 1:
        return level * response.level
    return level * _lasting_level(model) if model.responds_at_once else level


def _cases_over_time(model: Model, enough: float) -> tuple[float, bool]:
    """Return the cases by the stop, or those of a first wave that may well be the last.

    With them comes whether they grow from the first cases with no trough in which all may die out.
    """
    theory, size = MeanField(_first_wave(model)), model.size
    trajectory = solve(theory, tolerance=1e-4, most_stages=8, most_cases=enough).trajectory
    cases = float(np.interp(model.stopped_at, trajectory.times, trajectory.sizes))
    trough = fatal_trough(theory, trajectory)
    if trough and trough.size * size > model.first_cases + _CLEAR_WAVE:
        return min(cases, trough.size * size), True
    return cases, trough is None


def _likely_sizes(model: Model, forecast: Forecast, enough: float) -> Iterator[float]:
    """Yield the size of an outbreak that takes off, and then under what else may hold it down.

    With groups, the first is not worked out if it is sure to have over `enough` further cases.
    """
    size, first, level = model.size, model.first_cases, _highest_level(model)
    is_sure = len(model.groups) > 1 and forecast.surely_infects(enough / size, level)
    yield first + (enough if is_sure else size * forecast.final_size(0.0, level))
    if first > _MANY_FIRST * size:
        yield size * forecast.final_size(model.first_share, level)
    if len(model.groups) > 1:
        yield from (core.cases for core in separate_cores(forecast.theory))
    if (response := model.timeline.response) and response.level < 1:
        share = max(response.start, model.first_share)
        growth = level * forecast.initial_reproduction - 1
        recovered = (share - model.first_share) / growth if growth > 0 else 0.0
        lowered = response.level * model.timeline.contact.highest
        yield size * (recovered + forecast.final_size(share, lowered))


def _minor_reach(forecast: Forecast, reproduction: float) -> float:
    """Return the number of cases that hardly any minor outbreak passes.

    A case's offspring are taken as negative binomial, with the variance R + spread · R². The
    chance of dying out after n cases then falls by a constant factor with each further one.
    """
    model = forecast.model
    square = forecast.theory.infectiousness_moment(2) if model.has_infectiousness else 1.0
    spread = max(square * (1 + 1 / model.stages.infectious_shape) - 1, 1e-6)
    growth = max(reproduction - 1, 0)
    rate = (1 + 1 / spread) * math.log1p(growth * spread / (1 + spread)) - math.log1p(growth)
    return _MINOR_FOLDS / max(rate, 1e-30)


class Divide(NamedTuple):
    """Final sizes that part an outbreak which takes off from one which does not.

    Both are N + 1 where R is never above 1 and imports are few, however many first cases there are.
    """

    halfway: float  # to the size that theory predicts, but with at most N^(2/3) further cases
    cutoff: float  # in the valley between minor and major outbreaks, or 0 if there is none


@lru_cache(maxsize=1)
def divide_of(model: Model) -> Divide:
    """Forecast which outbreaks are major."""
    size, first, wave = model.size, model.first_cases, _first_wave(model)
    forecast = Forecast(wave.with_vaccine(coverage=0.0) if model.lapse_rate else wave)
    reproduction = _highest_level(model) * forecast.initial_reproduction
    has_imports = size * model.timeline.imported(model.stopped_at) >= _CLEAR_WAVE
    if reproduction <= 1 + 1e-12 and not has_imports:
        return Divide(size + 1.0, size + 1.0)
    least = min(math.sqrt(size), 50 + 10 / max((reproduction - 1) ** 2, 1e-24))
    most, valley, minor = size ** (2 / 3), math.inf, _minor_reach(forecast, reproduction)
    sizes = list(_likely_sizes(model, forecast, max(2 * most, minor) + 1))
    if not model.has(Property.UNDATED | Property.MUST_END):
        with suppress(RunError):  # an exact run does not need the equations
            cases, grows_at_once = _cases_over_time(model, first + 2 * most)
            sizes.append(cases)
            if grows_at_once:  # one that takes off late is then cut off far below the forecast
                early = Forecast(wave) if model.lapse_rate else forecast
                reach = _minor_reach(early, model.first_level * early.initial_reproduction)
                valley = max(_FEW_CASES + reach, _LATE_SHARE * cases)
    further = min(max((min(sizes) - first) / 2, least), most)
    halfway, cutoff = (
        float(math.ceil(first + x - 1e-9 * x)) for x in (further, min(further, valley))
    )
    has_valley = has_imports or sizes[0] - first > minor
    return Divide(halfway, cutoff if has_valley else 0.0)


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


def covering_time(forecast: Forecast) -> float:
    """Return a round time by which nearly every outbreak is over."""
    model = forecast.model
    stages, size, share = model.stages, model.size, model.first_share
    first, last = forecast.initial_reproduction, forecast.last_reproduction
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


def _smooth_pace(forecast: Forecast) -> float:
    """Return a bound on the rate at which prevalence turns, or ∞ if it may have corners."""
    model, stages = forecast.model, forecast.model.stages
    windows = np.diff(model.dose_times[model.dose_times.any(axis=1)])
    has_jumps = model.timeline.contact.levels.size > 1 or not windows.all()
    if has_jumps or not model.has(Property.KNOWN_CONTACT | Property.CLOSED):
        return math.inf
    # Many first cases who fall ill or recover together make a peak of their own.
    are_in_step = model.start.exposed.any() or stages.infectious_shape > 1
    if are_in_step and (
        forecast.needs_solution or forecast.final_size(0.0) < 1e3 * model.first_share
    ):
        return math.inf
    reproduction = model.r0 * model.first_level
    by_doses = 2 * reproduction / (stages.generation_time * windows.min(initial=math.inf))
    return math.sqrt(max(growth_rate(stages, reproduction), 0) ** 2 + by_doses)


def _peak_width(times: Floats, infectious: Floats, top: int) -> float:
    """Return for how long a curve stays near a peak, or ∞ if it does so at either end of it."""
    level = _SHOWN * infectious[top]
    below = np.flatnonzero(infectious < level)
    before, after = below[below < top][-1:], below[below > top][:1]
    if not (before.size and after.size):
        return math.inf
    rising, falling = [before[0], before[0] + 1], [after[0], after[0] - 1]
    start, end = (np.interp(level, infectious[pair], times[pair]) for pair in (rising, falling))
    return float(end - start)


def showing_step(forecast: Forecast, end: float, enough: float) -> float:
    """Return a step with which a grid shows 97 % of the peak, wherever chance may put that.

    An outbreak may die out after any wave, so each that is the highest so far counts. No more is
    worked out once a step of `enough` is known to do.
    """
    if enough * _smooth_pace(forecast) <= _SHORT_STEP:
        return enough
    try:
        trajectory = forecast.solution.trajectory
    except (InputError, RunError):  # an exact run does not need the equations
        return enough
    times, curve = (x[trajectory.times <= end] for x in (trajectory.times, trajectory.infectious))
    step, highest = enough, 0.0
    for top in np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:])) + 1:
        if _SHOWN * curve[top] > max(highest, curve[0]):
            step, highest = min(step, _peak_width(times, curve, int(top))), curve[top]
    return step
