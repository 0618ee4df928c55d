"""The paper's equations over time: one for progress, and one for each stage of the infected."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..checks import Floats
from ..errors import RunError
from ..population.disease import contact_segments, fading_levels, stage_rates, unstaged_shape
from ..scenario import Scenario
from .limit import Limit, root

DEFAULT_TOLERANCE = 1e-11
_EXTINCT = 1e-250
_LSODA = threading.Lock()  # before SciPy 1.17 it keeps the state of one problem in globals


class Steps(NamedTuple):
    """A whole outbreak at the solver's own steps."""

    times: Floats
    infected: Floats  # the exposed and the infectious, in people
    progress: Floats


@dataclass(frozen=True)
class Course:
    """A deterministic outbreak, in people."""

    series: dict[str, Floats]  # by the names in a result file
    final_size: float
    final_progress: float
    peak_infectious: float
    peak_time: float
    duration: float
    steps: Steps


class _Equations:
    """The state is φ, the recovered, each stage's count, then each stage's load (Σ δ).

    Counts are in units of the first cases, so that one absolute tolerance serves any N.
    """

    def __init__(self, limit: Limit, most_stages: float) -> None:
        self.limit, scenario = limit, limit.scenario
        self.rates, self.onset = stage_rates(scenario, most_stages)
        self.stages, self.period = self.rates.size, scenario.disease.infectious_period
        self.unit = scenario.population.initial_infectious
        self.susceptible = scenario.population.size - self.unit
        self.force = limit.most_progress / self.period * limit.first_share
        self.faded, self.negligible = (
            level / (self.unit or 1) for level in fading_levels(scenario)
        )

    def start(self) -> Floats:
        state = np.zeros(2 + 2 * self.stages)
        state[2 + self.onset :: self.stages] = 1.0
        return state

    def infected(self, state: Floats) -> Any:
        return state[2 : 2 + self.stages].sum(axis=0)

    def infectious(self, state: Floats) -> Any:
        return state[2 + self.onset : 2 + self.stages].sum(axis=0)

    def _flows(self, progress: float) -> tuple[float, float]:
        limit, phi = self.limit, np.array([max(progress, 0.0)])
        tilt = limit.people.tilt(phi)
        own = tilt if limit.spreaders is limit.people else limit.spreaders.tilt(phi)
        scale = self.susceptible / self.unit
        cases, load = (scale * np.exp(t.log_surviving[0]) * t.mean[0] for t in (tilt, own))
        return cases, load

    def slope(self, time: float, state: Floats, level: float, ramp: float) -> Floats:
        """The derivative, `time` into a segment of the contact level."""
        amounts = state[2:].reshape(2, -1)
        force = self.force * (level + ramp * time) * amounts[1, self.onset :].sum()
        leaving = self.rates * amounts
        change = -leaving
        change[:, 1:] += leaving[:, :-1]
        change[:, 0] += force * np.array(self._flows(state[0]))
        return np.concatenate([[force, leaving[0, -1]], change.ravel()])

    def unsettled(self, state: Floats, level: float) -> float:
        """Positive while the cases to come, the infected over 1 − R, still matter."""
        margin = 1 - self.force * level * self.period * self._flows(state[0])[1]
        return float(self.infected(state) - self.negligible * margin)


@dataclass(frozen=True)
class _Piece:
    """The solution over one segment of the contact level."""

    times: Floats  # the solver's own
    states: Floats
    at: Callable[[Any], Floats]


def _solve(
    equations: _Equations,
    state: Floats,
    span: tuple[float, float],
    level: float,
    ramp: float,
    tolerance: float,
) -> _Piece | None:
    """From this state until the segment or the outbreak ends, or the infected are far fewer."""
    from scipy.integrate import LSODA, OdeSolution

    (start, end), scale = span, min(equations.infected(state), 1.0)

    def lasts(state: Floats) -> bool:
        goes_on = end < np.inf or equations.unsettled(state, level) > 0
        return goes_on and equations.infected(state) > max(1e-15 * scale, _EXTINCT)

    if start >= end or not lasts(state):
        return None
    solver = LSODA(
        lambda time, state: equations.slope(time, state, level, ramp),
        0.0,
        state,
        min(end - start, 1e18 / equations.rates.min()),
        first_step=min(1e-12 / equations.rates.max(), end - start),
        rtol=max(0.1 * tolerance, 3e-14),
        atol=1e-32 * scale,  # those who are few now may be all there are later
    )
    times, states, steps = [0.0], [state], []
    while solver.status == "running" and lasts(solver.y):
        if failure := solver.step():
            raise RunError(f"The continuum equations could not be solved: {failure}")
        if solver.t > times[-1]:
            times.append(solver.t)
            states.append(solver.y)
            steps.append(solver.dense_output())
    if not steps:
        return None
    solution = OdeSolution(times, steps)
    ends = np.append(
        start + np.array(times[:-1]), end if solver.t == end - start else start + solver.t
    )
    return _Piece(ends, np.array(states).T, lambda time: solution(time - start))


def _pieces(equations: _Equations, tolerance: float) -> Iterator[_Piece]:
    ends, levels, ramps = contact_segments(equations.limit.scenario)
    state = equations.start()
    for start, end, level, ramp in zip(ends, ends[1:], levels, ramps, strict=False):
        time = start
        while True:
            now = level + ramp * (time - start)
            with _LSODA:
                piece = _solve(equations, state, (time, end), now, ramp, tolerance)
            if piece is None:
                break
            yield piece
            state, time = piece.states[:, -1], piece.times[-1]


def _peak(equations: _Equations, piece: _Piece) -> tuple[float, float]:
    from scipy.optimize import minimize_scalar

    heights = equations.infectious(piece.states)
    top = int(heights.argmax())
    early, late = piece.times[max(top - 1, 0)], piece.times[min(top + 1, heights.size - 1)]
    found = minimize_scalar(
        lambda wait: -equations.infectious(piece.at(early + wait)),
        bounds=(0, late - early),
        options={"xatol": 1e-10 * (late - early)},
    )
    better = -found.fun > heights[top] * (1 + 1e-14)
    return (-found.fun, early + found.x) if better else (heights[top], piece.times[top])


def _fading_time(equations: _Equations, piece: _Piece) -> float:
    """When the infected last fall below the level at which an outbreak has faded; else 0."""
    above = equations.infected(piece.states) >= equations.faded
    falls = np.flatnonzero(above[:-1] & ~above[1:])
    if not falls.size:
        return 0.0
    early, late = piece.times[falls[-1] : falls[-1] + 2]
    return root(lambda time: equations.infected(piece.at(time)) - equations.faded, early, late)


def has_course(scenario: Scenario) -> bool:
    """Whether the deterministic outbreak is a system of ordinary differential equations."""
    return unstaged_shape(scenario) is None


def follow(
    limit: Limit, times: Floats, tolerance: float = DEFAULT_TOLERANCE, most_stages: float = np.inf
) -> Course:
    """Follow an outbreak to its end, and record it at these times."""
    equations = _Equations(limit, most_stages)
    state, unit = equations.start(), equations.unit
    grid = np.empty((state.size, times.size))
    peak, duration, reached = (1.0, 0.0), 0.0, -np.inf
    steps = [np.array([[0.0], [unit], [0.0]])]
    for piece in _pieces(equations, tolerance) if unit else ():
        inside = (times > reached) & (times <= piece.times[-1])
        if inside.any():
            grid[:, inside] = piece.at(times[inside])
        peak = max(peak, _peak(equations, piece), key=lambda pair: pair[0])
        duration = max(duration, _fading_time(equations, piece))
        steps.append(
            np.array([piece.times, unit * equations.infected(piece.states), piece.states[0]])[:, 1:]
        )
        state, reached = piece.states[:, -1], piece.times[-1]
    grid[:, times > reached] = np.append(state[:2], np.zeros(state.size - 2))[:, None]
    grid[:, times == 0] = equations.start()[:, None]

    grid = grid.clip(min=0)
    tilt, anyone = limit.people.tilt(grid[0]), 1.0 if equations.susceptible else np.nan
    series = {
        "susceptible": equations.susceptible * np.exp(tilt.log_surviving.clip(max=0)),
        "exposed": unit * grid[2 : 2 + equations.onset].sum(axis=0),
        "infectious": unit * equations.infectious(grid),
        "recovered": unit * grid[1],
        "mean_susceptibility": anyone * tilt.mean,
        "order": anyone * tilt.order,
        "progress": grid[0],
    }
    size = limit.scenario.population.size * min(limit.infected(state[0], limit.first_share), 1.0)
    height, peak_time = float(unit * peak[0]), float(peak[1])
    return Course(
        series, size, float(state[0]), height, peak_time, duration, Steps(*np.hstack(steps))
    )
