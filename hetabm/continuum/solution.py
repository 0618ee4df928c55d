"""The deterministic outbreak of a large population: its curves, its peak and its end."""

import sys
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..base.checks import COMPILING, Floats
from ..base.progress import watched
from ..model.census import Census, Variables
from ..model.cohorts import fine_rule
from ..model.model import Model
from ..model.properties import Property
from ..model.quadrature import RuleMaker, unvaccinated_bins
from .collocation import (
    EXPOSED,
    INFECTIOUS,
    NODES,
    PLACES,
    PROGRESS,
    RECOVERED,
    SLOPES,
    ProgressEquations,
    Step,
    interpolate,
    zero_after,
)
from .mean_field import MeanField

DEFAULT_TOLERANCE = 1e-11
#: With these, those who are left have a closed form, and the solution owes nothing to `binned`.
CLOSED_FORM = Property.SCULPTED | Property.KNOWN_CONTACT

_FINE_CELLS, _FINE_RULE_TOLERANCE = 4, 1e-8  # the rule is no better
_ROUGH = 1e-5  # from this tolerance on, a rule of one cell in an octave will do
_SUMMITS = 4  # the highest so many turns of I between nodes are looked at closely
_NO_TIMES = np.empty(0)


class Trajectory(NamedTuple):
    """A whole outbreak at the solver's own times."""

    times: Floats
    infected: Floats  # the exposed and the infectious, in people
    sizes: Floats  # infections so far
    infectious: Floats


@dataclass(frozen=True)
class Solution:
    """A deterministic outbreak, in people."""

    variables: Variables  # by their names in a result, for everyone and by group
    final_progress: Floats  # of each group
    trajectory: Trajectory

    def __getitem__(self, name: str) -> float:
        """Return a total, such as "final_size" or "peak_time"."""
        return float(self.variables[name])


def is_solvable(model: Model) -> bool:
    """Return whether the deterministic outbreak is a system of equations, and has an end."""
    has_end = bool(model.run.t_end) or model.has(Property.MUST_END)
    return has_end and model.stages.unstaged_shape() is None


def _time(step: Step, place: float) -> float:
    return step.end if place == 1 else step.start + place * (step.end - step.start)


def _peak(steps: list[Step]) -> tuple[float, float]:
    """Return the most infectious at once, and when. It is at a node, or at a turn between two."""
    heights = np.array([step.curves[INFECTIOUS] for step in steps])
    slopes = heights @ SLOPES.T
    top, node = divmod(int(heights.argmax()), PLACES.size)
    peak, time = heights[top, node], _time(steps[top], PLACES[node])
    turns = np.argwhere((slopes[:, :-1] > 0) & (slopes[:, 1:] <= 0))
    for index, node in sorted(turns, key=lambda turn: -heights[*turn])[:_SUMMITS]:
        place = zero_after(slopes[index], node)
        if (height := interpolate(heights[index], place)) > peak * (1 + 1e-14):
            peak, time = height, _time(steps[index], place)
    return float(peak), float(time)


def _fading_time(steps: list[Step], faded: float) -> float:
    """Return the last time at which more are infected than in an outbreak that has faded."""
    for step in reversed(steps):
        infected = step.curves[EXPOSED] + step.curves[INFECTIOUS]
        if (nodes := np.flatnonzero(infected >= faded)).size:
            last = nodes[-1]
            return _time(step, 1 if last == NODES.size else zero_after(infected - faded, last))
    return 0.0


def _trajectory(steps: list[Step]) -> Trajectory:
    """Join the steps' nodes. The first step has no length, and gives just the start."""
    ends = np.array([step[:2] for step in steps]).T[..., None]
    times = np.minimum(ends[0] + (ends[1] - ends[0]) * NODES, ends[1]).ravel()[NODES.size - 1 :]
    curves = np.hstack([step.curves[:, 1:] for step in steps])[:, NODES.size - 1 :]
    infected = curves[EXPOSED] + curves[INFECTIOUS]
    return Trajectory(times, infected, infected + curves[RECOVERED], curves[INFECTIOUS])


def _census(theory: MeanField, grid: Floats, people: Floats) -> Census:
    """Count each group from curve × time × group, where a count of 1 is so many people."""
    model, (progress, recovered, exposed, infectious) = theory.model, grid
    unexposed, left = theory.unexposed_share * model.sizes, theory.people.tilt(progress)
    susceptible = (1 - theory.first_shares) * unexposed
    return Census(
        susceptible * np.exp(left.log_surviving.clip(max=0)),
        people * exposed,
        people * infectious,
        people * recovered + ((model.sizes - unexposed).clip(min=0) if model.earlier_cases else 0),
        np.where(susceptible > 0, left.mean, np.nan),
        np.where((susceptible > 0) & (left.mean > 0), left.order, np.nan),
        progress,
    )


def _in_closed_form(
    theory: MeanField, times: Floats, equations: ProgressEquations, most_cases: float
) -> Solution:
    model, people = theory.model, equations.unit * theory.unexposed_share * theory.model.sizes
    last = np.zeros((4, people.size))
    last[[INFECTIOUS, EXPOSED]] = theory.first_states / equations.unit
    grid, done = np.zeros((4, times.size, people.size)), np.searchsorted(times, 0, side="right")
    grid[:, :done] = last[:, None]
    pooled = [Step(0.0, 0.0, np.outer(last @ people, np.ones(PLACES.size)))]  # in people
    for start, end, curves in watched(equations.steps(), "Solving", "steps"):
        pooled.append(Step(start, end, curves @ people))
        if (reached := np.searchsorted(times, end, side="right")) > done:
            places = (times[done:reached] - start) / (end - start)
            grid[:, done:reached], done = interpolate(curves, places), reached
        last = curves[:, -1]
        if last[RECOVERED] @ people > most_cases:
            break
    grid[:EXPOSED, done:] = last[:EXPOSED, None]  # after the last step, nobody is infected
    infected = theory.people.infected(last[PROGRESS], theory.first_shares)
    sizes = infected * theory.unexposed_share * model.sizes
    totals = {
        "final_size": min(sizes.sum(), model.size),
        **dict(zip(("peak_infectious", "peak_time"), _peak(pooled), strict=True)),
        "duration": _fading_time(pooled, model.fading_levels[0]),
        "final_size_by_group": sizes,
    }
    variables = _census(theory, grid.clip(min=0), people).with_pooled(model.sizes / model.size)
    variables |= {name: np.asarray(value, float) for name, value in totals.items()}
    return Solution(variables, last[PROGRESS], _trajectory(pooled))


def _tell_a_terminal() -> None:
    if getattr(sys.stderr, "isatty", bool)():
        print(COMPILING, file=sys.stderr)


def over_bins(
    model: Model,
    rule_of: RuleMaker,
    times: Floats,
    tolerance: float,
    most_stages: float = np.inf,
    most_cases: float = np.inf,
) -> Solution:
    """Follow an outbreak by the equations of the bins that some rules give before vaccination."""
    from hetabm_kernels.compiler.jit import on_first_compile

    from ..model.bin_solver import BinSolver

    equations, stretches = BinSolver(model, rule_of, tolerance, most_stages), []
    with on_first_compile(_tell_a_terminal):
        for stretch in watched(equations.follow(times), "Solving", "steps"):
            stretches.append(stretch)
            if stretch[:, 2].max(initial=0) > most_cases and len(stretches) > 1:
                break
    trajectory = Trajectory(*np.concatenate(stretches).T)
    return Solution(equations.variables(), equations.progress, trajectory)


def solve(
    theory: MeanField,
    times: Floats = _NO_TIMES,
    tolerance: float = DEFAULT_TOLERANCE,
    most_stages: float = np.inf,
    most_cases: float = np.inf,
) -> Solution:
    """Follow an outbreak to its end, or past so many cases, and record it at some rising times.

    Where those who are left have no closed form, it takes the bins' equations over a fine rule.
    """
    model = theory.model
    if model.has(CLOSED_FORM):
        return _in_closed_form(
            theory, times, ProgressEquations(theory, tolerance, most_stages), most_cases
        )
    cells = _FINE_CELLS if tolerance < _ROUGH else 1
    rule_of = (
        unvaccinated_bins(model.run) if theory.binned else cache(partial(fine_rule, cells=cells))
    )
    tolerance = max(tolerance, _FINE_RULE_TOLERANCE)
    return over_bins(model, rule_of, times, tolerance, most_stages, most_cases)


def solve_finely(theory: MeanField, times: Floats, tolerance: float, cells: int) -> Solution:
    """Solve as a reference. Without a closed form, the rule has so many cells in an octave of ε."""
    if theory.model.has(CLOSED_FORM):
        return solve(theory, times, tolerance)
    return over_bins(theory.model, cache(partial(fine_rule, cells=cells)), times, tolerance)
