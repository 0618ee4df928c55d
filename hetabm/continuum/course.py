"""A deterministic outbreak over time: its curves, its peak and its end."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..population.disease import fading_levels, unstaged_shape
from ..scenario import Scenario
from ..scenario.in_use import endless_option
from .equations import EXPOSED, INFECTIOUS, PROGRESS, RECOVERED, Equations, Step
from .large_population import root
from .limit import Limit
from .radau import NODES, PLACES, SLOPES, interpolate

DEFAULT_TOLERANCE = 1e-11

_START = np.array([0.0, 0.0, 0.0, 1.0])  # the curves at time 0
_SUMMITS = 4  # the highest so many turns of I between nodes are looked at closely


class Trajectory(NamedTuple):
    """A whole outbreak at the solver's own times."""

    times: Floats
    infected: Floats  # the exposed and the infectious, in people
    sizes: Floats  # infections so far


@dataclass(frozen=True)
class Course:
    """A deterministic outbreak, in people."""

    series: dict[str, Floats]  # by the names in a result file
    final_size: float
    final_progress: float
    peak_infectious: float
    peak_time: float
    duration: float
    trajectory: Trajectory


def has_course(scenario: Scenario) -> bool:
    """Whether the deterministic outbreak is a system of differential equations, with an end."""
    has_end = scenario.run.t_end or not endless_option(scenario)
    return bool(has_end) and unstaged_shape(scenario) is None


def _time(step: Step, place: float) -> float:
    return step.end if place == 1 else step.start + place * (step.end - step.start)


def _fall(values: Floats, level: float, node: int) -> float:
    """The place after this node at which a step's polynomial falls to a level."""
    return root(lambda place: float(interpolate(values, place)) - level, *PLACES[node : node + 2])


def _peak(steps: list[Step]) -> tuple[float, float]:
    """The most infectious at once, and when. It is at a node, or where I turns between two."""
    heights = np.array([step.curves[INFECTIOUS] for step in steps])
    slopes = heights @ SLOPES.T
    top, node = divmod(int(heights.argmax()), PLACES.size)
    peak, time = heights[top, node], _time(steps[top], PLACES[node])
    turns = np.argwhere((slopes[:, :-1] > 0) & (slopes[:, 1:] <= 0))
    for index, node in sorted(turns, key=lambda turn: -heights[*turn])[:_SUMMITS]:
        place = _fall(slopes[index], 0.0, node)
        if (height := interpolate(heights[index], place)) > peak * (1 + 1e-14):
            peak, time = height, _time(steps[index], place)
    return float(peak), float(time)


def _fading_time(steps: list[Step], faded: float) -> float:
    """When the infected last fall below the level at which an outbreak has faded; else 0."""
    for step in reversed(steps):
        infected = step.curves[EXPOSED] + step.curves[INFECTIOUS]
        if (falls := np.flatnonzero((infected[:-1] >= faded) & (infected[1:] < faded))).size:
            return float(_time(step, _fall(infected, faded, falls[-1])))
    return 0.0


def _on_grid(steps: list[Step], times: Floats) -> Floats:
    """Curve × time, for rising times. After the last step nobody is infected."""
    grid = np.zeros((_START.size, times.size))
    done = np.searchsorted(times, 0, side="right")
    grid[:, :done] = _START[:, None]
    for step in steps:
        if (end := np.searchsorted(times, step.end, side="right")) > done:
            places = (times[done:end] - step.start) / (step.end - step.start)
            grid[:, done:end], done = interpolate(step.curves, places), end
    grid[:EXPOSED, done:] = steps[-1].curves[:EXPOSED, -1:] if steps else 0
    return grid.clip(min=0)


def _at_nodes(steps: list[Step], unit: float) -> Trajectory:
    times = [np.minimum(step.start + (step.end - step.start) * NODES, step.end) for step in steps]
    curves = np.hstack([_START[:, None], *(step.curves[:, 1:] for step in steps)])
    infected = unit * (curves[EXPOSED] + curves[INFECTIOUS])
    return Trajectory(
        np.concatenate([[0.0], *times]), infected, infected + unit * curves[RECOVERED]
    )


def course_along(
    scenario: Scenario, steps: list[Step], series: dict[str, Floats], size: float, progress: float
) -> Course:
    """With the peak and the end of these steps, whose counts are in units of the first cases."""
    unit = scenario.population.initial_infectious
    peak, peak_time = _peak(steps) if steps else (0.0, 0.0)
    duration = _fading_time(steps, fading_levels(scenario)[0] / (unit or 1))
    return Course(series, size, progress, unit * peak, peak_time, duration, _at_nodes(steps, unit))


def follow(
    limit: Limit, times: Floats, tolerance: float = DEFAULT_TOLERANCE, most_stages: float = np.inf
) -> Course:
    """Follow an outbreak to its end, and record it at these rising times."""
    equations, scenario = Equations(limit, tolerance, most_stages), limit.scenario
    unit, susceptible = equations.unit, equations.susceptible
    steps = list(equations.steps()) if unit else []
    grid = _on_grid(steps, times)
    tilt, anyone = limit.people.tilt(grid[PROGRESS]), 1.0 if susceptible else np.nan
    series = {
        "susceptible": susceptible * np.exp(tilt.log_surviving.clip(max=0)),
        "exposed": unit * grid[EXPOSED],
        "infectious": unit * grid[INFECTIOUS],
        "recovered": unit * grid[RECOVERED],
        "mean_susceptibility": anyone * tilt.mean,
        "order": anyone * tilt.order,
        "progress": grid[PROGRESS],
    }
    progress = float(steps[-1].curves[PROGRESS, -1]) if steps else 0.0
    size = scenario.population.size * min(limit.infected(progress, limit.first_share), 1.0)
    return course_along(scenario, steps, series, size, progress)
