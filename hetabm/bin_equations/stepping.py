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
from .compartments import Places
from .system import BinSystem, Conditions

_MOST_STEPS = 100_000  # in one stretch of time
_MOST_SWITCHES = 100_000  # of the response
_STIFF_STEPS = 200  # that were limited by stability
_SLACK = 1e-3  # a variable below this share of its scale is held to that share's error
_EXTINCT = 1e-200


class _Factors:
    """The LU factors of a sparse matrix, whose variables are taken in this order.

    A bin is tied only to itself and to a few totals, so eliminating the bins first fills in next to
    nothing. SuperLU's own order and pivots do not find that, and take a hundred times as long.
    """

    def __init__(self, order: Places, matrix: Any) -> None:
        from scipy.sparse.linalg import splu

        self._order = order
        ordered = matrix.tocsr()[order].tocsc()[:, order]
        self._factors = splu(
            ordered, permc_spec="NATURAL", diag_pivot_thresh=0.0, relax=1, panel_size=1
        )

    def solve(self, values: Any) -> Any:
        """Solve the linear system for these values, as SciPy's own factors do."""
        solution = np.empty_like(values)
        solution[self._order] = self._factors.solve(values[self._order])
        return solution


class SolvedStep(NamedTuple):
    """The solution over a span of time."""

    start: float
    end: float
    state_at: Callable[[float], Floats]
    slope: Callable[[float, Floats], Floats]

    def falls_to_zero(self, measure: Callable[[float, Floats], float]) -> float | None:
        """Return the time at which a function of time and state falls to zero, if it does."""
        from scipy.optimize import brentq

        def along(time: float) -> float:
            return measure(time, self.state_at(time))

        if not along(self.start) > 0 >= along(self.end):
            return None
        return float(brentq(along, self.start, self.end, xtol=1e-13 * (self.end - self.start)))


class Stepper:
    """Goes through the *stretches* of time in which the conditions change smoothly."""

    def __init__(self, system: BinSystem, tolerance: float) -> None:
        self._system, self._model, self._tolerance = system, system.model, max(tolerance, 1e-13)
        self._time, self._state, self._stiff_steps = 0.0, system.first_state, 0
        self._responding = self._extinct = False
        self._responding = self._to_switch(self._state) <= 0

    def _to_switch(self, state: Floats) -> float:
        """Return by how much the infectious share has to change before the response does."""
        if (response := self._model.timeline.response) is None:
            return np.inf
        share = self._system.infectious(state) / self._model.size
        if self._responding:
            return share - response.stop if response.stop else np.inf
        return response.start * (1 - 1e-14) - share

    def _switch_in(self, step: SolvedStep) -> float | None:
        """Return when the response changes. The infectious may cross its level and turn again."""
        if not self._model.timeline.response:
            return None
        sign = -1 if self._responding else 1
        turn = step.falls_to_zero(lambda *now: sign * self._system.infectious(step.slope(*now)))
        part = step._replace(end=turn or step.end)
        return part.falls_to_zero(lambda _, state: self._to_switch(state)) or step.falls_to_zero(
            lambda _, state: self._to_switch(state)
        )

    def _stretch(self) -> tuple[float, Callable[[float], Conditions]]:
        """Return the end of the stretch that starts now, and the conditions within it."""
        stretch, responding = self._model.stretch_from(self._time), self._responding
        response = self._model.timeline.response
        factor = (response.level if response and responding else 1.0) * (not self._extinct)

        def conditions(time: float) -> Conditions:
            level = max(stretch.level + stretch.slope * (time - stretch.start), 0.0)
            return Conditions(factor * level, stretch.import_rate, responding)

        return stretch.end, conditions

    def _is_over(self, end: float, now: Conditions) -> bool:
        """Return whether nothing more is to come."""
        system, model = self._system, self._model
        if self._time < model.followed_until or self._time == model.stopped_at or self._extinct:
            return self._time >= model.followed_until
        if end < np.inf or system.infected(self._state) >= model.fading_levels[1]:
            return False
        return not system.can_grow(self._state, now.level)

    def _allowed_errors(self, now: Conditions) -> Floats:
        """Return each variable's error. Those of the cases go with the infected, however few."""
        system, model = self._system, self._model
        imported = now.imports * model.size * model.stages.infectious_period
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
        solver.lu = partial(_Factors, self._system.parts.bins_first())
        return solver

    def _follow_stretch(
        self, end: float, conditions: Callable[[float], Conditions]
    ) -> Iterator[SolvedStep]:
        """Step until the end, or until the response, the method or the outbreak's life changes."""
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
        """Yield the steps of the whole outbreak."""
        for stretches in count():
            end, conditions = self._stretch()
            now = conditions(self._time)
            if self._is_over(end, now):
                return
            if stretches > _MOST_SWITCHES + self._model.timeline.contact.times.size:
                raise InputError(
                    f"The response went on and off over {_MOST_SWITCHES:,} times. Set "
                    "response.stop further below response.start."
                )
            yield from self._follow_stretch(end, conditions)
