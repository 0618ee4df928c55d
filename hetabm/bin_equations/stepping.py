"""Following the bins' equations to the end of the outbreak, with SciPy's solvers.

Dormand and Prince's explicit method of order 8 starts. If very susceptible bins or short periods
keep its steps short, the implicit Radau method takes over.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ..checks import Floats
from ..errors import InputError
from ..population.disease import contact_segments, fading_levels
from ..scenario.in_use import endless_option, followed_until, imports_end
from .factoring import Factors
from .system import BinSystem, Conditions

_MOST_STEPS = 100_000  # in one stretch of time
_MOST_SWITCHES = 100_000  # of the response
_STIFF_STEPS = 200  # that were limited by stability
_SLACK = 1e-3  # a variable below this share of its scale is held to that share's error
_EXTINCT = 1e-200


class SolvedStep(NamedTuple):
    """The solution over a span of time."""

    start: float
    end: float
    state_at: Callable[[float], Floats]
    slope: Callable[[float, Floats], Floats]

    def falls_to_zero(self, measure: Callable[[float, Floats], float]) -> float | None:
        """The time at which a function of time and state does so, if it does."""
        from scipy.optimize import brentq

        def along(time: float) -> float:
            return measure(time, self.state_at(time))

        if not along(self.start) > 0 >= along(self.end):
            return None
        return float(brentq(along, self.start, self.end, xtol=1e-13 * (self.end - self.start)))


class Stepper:
    """Goes through the *stretches* of time in which the conditions change smoothly."""

    def __init__(self, system: BinSystem, tolerance: float) -> None:
        self._system, self._tolerance, scenario = system, max(tolerance, 1e-13), system.scenario
        self._time, self._state, self._stiff_steps = 0.0, system.first_state, 0
        self._contact, self._followed = contact_segments(scenario), followed_until(scenario)
        self._last = self._followed if endless_option(scenario) else np.inf
        self._responding = self._extinct = False
        self._responding = self._to_switch(self._state) <= 0

    def _to_switch(self, state: Floats) -> float:
        """By how many the infectious have to change before the response does."""
        scenario = self._system.scenario
        if (response := scenario.response) is None:
            return np.inf
        share = self._system.infectious(state) / scenario.population.size
        if self._responding:
            return share - response.stop if response.stop else np.inf
        return response.start * (1 - 1e-14) - share

    def _switch_in(self, step: SolvedStep) -> float | None:
        """When the response changes. The infectious may cross its level and turn within a step."""
        if not self._system.scenario.response:
            return None
        sign = -1 if self._responding else 1
        turn = step.falls_to_zero(lambda *now: sign * self._system.infectious(step.slope(*now)))
        part = step._replace(end=turn or step.end)
        return part.falls_to_zero(lambda _, state: self._to_switch(state)) or step.falls_to_zero(
            lambda _, state: self._to_switch(state)
        )

    def _stretch(self) -> tuple[float, Callable[[float], Conditions]]:
        """The end of the one that starts now, and the conditions within it."""
        ends, levels, rises = self._contact
        scenario = self._system.scenario
        responding = self._responding
        segment = int(np.searchsorted(ends, self._time, side="right")) - 1
        factor = scenario.response.level if scenario.response and responding else 1.0
        factor *= not self._extinct
        end, imports = min(ends[segment + 1], self._last), 0.0
        if scenario.imports and self._time < imports_end(scenario):
            end, imports = min(end, imports_end(scenario)), scenario.imports.rate

        def conditions(time: float) -> Conditions:
            level = max(levels[segment] + rises[segment] * (time - ends[segment]), 0.0)
            return Conditions(factor * level, imports, responding)

        return float(end), conditions

    def _is_over(self, end: float, now: Conditions) -> bool:
        """Whether nothing more is to come."""
        system = self._system
        if self._time < self._followed or self._time == self._last or self._extinct:
            return self._time >= self._followed
        if end < np.inf or system.infected(self._state) >= fading_levels(system.scenario)[1]:
            return False
        return not system.can_grow(self._state, now.level)

    def _allowed_errors(self, now: Conditions) -> Floats:
        """Those of the cases are relative to the infected, however few they are."""
        system, scenario = self._system, self._system.scenario
        imported = now.imports * scenario.population.size * scenario.disease.infectious_period
        scale = min(max(system.infected(self._state), imported, _EXTINCT) / system.shares.size, 1)
        scale = 1.0 if self._extinct else scale
        return np.asarray(self._tolerance * _SLACK * np.maximum(system.scales, scale))

    def _solver(self, end: float, conditions: Callable[[float], Conditions]) -> Any:
        from scipy.integrate import DOP853, Radau

        def slope(time: float, state: Floats) -> Floats:
            return self._system.slope(state, conditions(time))

        def jacobian(time: float, state: Floats) -> Any:
            return self._system.jacobian(state, conditions(time))

        errors = {"rtol": self._tolerance, "atol": self._allowed_errors(conditions(self._time))}
        if self._stiff_steps < _STIFF_STEPS:
            return DOP853(slope, self._time, self._state, end, **errors)
        solver = Radau(slope, self._time, self._state, end, jac=jacobian, **errors)
        solver.lu = partial(Factors, self._system.parts.bins_first())
        return solver

    def _follow_stretch(
        self, end: float, conditions: Callable[[float], Conditions]
    ) -> Iterator[SolvedStep]:
        """It is cut short if the response, the method or the outbreak's survival changes."""
        system, solver = self._system, self._solver(end, conditions)
        for _ in range(_MOST_STEPS):
            solver.atol = self._allowed_errors(conditions(self._time))
            if solver.step():
                break
            step = SolvedStep(solver.t_old, solver.t, solver.dense_output(), solver.fun)
            switch, now = self._switch_in(step), conditions(solver.t)
            self._time, self._state = (
                (switch, step.state_at(switch)) if switch else (solver.t, solver.y)
            )
            self._responding ^= bool(switch)
            yield step._replace(end=self._time)
            dies = not (self._extinct or now.imports) and system.infected(self._state) <= _EXTINCT
            is_limited = solver.step_size * system.fastest_rate(self._state, now) > 3
            self._extinct, self._stiff_steps = self._extinct or dies, self._stiff_steps + is_limited
            turns_stiff = is_limited and self._stiff_steps == _STIFF_STEPS
            if switch or dies or turns_stiff or self._time == end or self._is_over(end, now):
                return
        raise InputError(
            f"The bins' equations could not be solved in {_MOST_STEPS:,} steps, as when disease.r0 "
            "is 1 with very few first cases. Raise run.tolerance, or use an exact engine."
        )

    def steps(self) -> Iterator[SolvedStep]:
        """Those of the whole outbreak."""
        for stretches in count():
            end, conditions = self._stretch()
            now = conditions(self._time)
            if self._is_over(end, now):
                return
            if stretches > _MOST_SWITCHES + self._contact[0].size:
                raise InputError(
                    f"The response went on and off over {_MOST_SWITCHES:,} times. Set "
                    "response.stop further below response.start."
                )
            yield from self._follow_stretch(end, conditions)
