"""What is recorded of the bins' outbreak, step by step."""

import numpy as np

from ..checks import Floats
from ..population.disease import fading_levels
from ..scenario.in_use import endless_option, followed_until
from .stepping import SolvedStep
from .system import BinSystem


def _named(census: Floats) -> dict[str, Floats]:
    """The curves of a result, from the rows of a census."""
    *counts, total, squares, progress = census
    names = ("susceptible", "exposed", "infectious", "recovered", "infections")
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = total / counts[0]
        order = np.maximum(squares / total / mean - 1, 0)
    measures = {"mean_susceptibility": mean, "order": order, "progress": progress}
    return dict(zip(names, counts, strict=True)) | measures


class Watch:
    """At these rising times, and with snapshots at these marks in the cells of these edges."""

    def __init__(self, system: BinSystem, times: Floats, marks: Floats, edges: Floats) -> None:
        self._system, self._state, self._times = system, system.first_state, times
        self._marks, self._edges = marks, edges
        self._grid = [system.census(self._state)] * int(np.searchsorted(times, 0, side="right"))
        self._peak, self._duration = (system.infectious(self._state), 0.0), 0.0
        self._watched = self._state  # the last in which a real outbreak would still be followed
        #: Rows of a time, and the infected and the infections by then.
        self.path = [self._place(0.0)]
        self._snapshots = np.full((marks.size, max(edges.size - 1, 1)), np.nan)
        if marks[:1].tolist() == [0]:
            self._snapshots[0] = self._histogram(self._state)

    def _place(self, time: float) -> tuple[float, float, float]:
        infections = self._state[self._system.parts.infections].sum()
        return time, self._system.infected(self._state), infections

    def _histogram(self, state: Floats) -> Floats:
        places = np.searchsorted(self._edges, self._system.susceptibility, side="right") - 1
        left = self._system.susceptible(state).clip(min=0)
        return np.bincount(places, left, self._edges.size - 1).astype(float)

    def _snapshot(self, step: SolvedStep, index: int) -> None:
        system, mark = self._system, self._marks[index]
        time = step.falls_to_zero(lambda _, state: mark - system.mean_progress(state))
        self._snapshots[index] = self._histogram(step.state_at(time or step.start))

    def see(self, step: SolvedStep) -> None:
        """Take the next step."""
        system, faded = self._system, fading_levels(self._system.scenario)[0]
        self._state = step.state_at(step.end)
        self.path.append(self._place(step.end))
        for time in self._times[len(self._grid) : np.searchsorted(self._times, step.end, "right")]:
            self._grid.append(system.census(step.state_at(time)))
        turn = step.falls_to_zero(lambda time, state: system.infectious(step.slope(time, state)))
        for time in filter(None, (turn, step.end)):
            if (height := system.infectious(step.state_at(time))) > self._peak[0] * (1 + 1e-14):
                self._peak = height, time
        fading = step.falls_to_zero(lambda _, state: system.infected(state) - faded)
        self._duration = step.end if self.path[-1][1] > faded else fading or self._duration
        if step.start < (end := max(followed_until(system.scenario), self._duration)):
            self._watched = step.state_at(min(step.end, end))
        reached = self._marks <= system.mean_progress(self._state)
        for index in np.flatnonzero(reached & np.isnan(self._snapshots[:, 0])):
            self._snapshot(step, int(index))

    def results(self) -> dict[str, Floats]:
        """By their names in a result file, once the last step has been seen."""
        system, state, last = self._system, self._state, self._system.census(self._state)
        if not endless_option(system.scenario):
            last[1:3] = 0
        census = np.reshape(
            self._grid + [last] * (self._times.size - len(self._grid)), (-1, *last.shape)
        )
        census, size = census.transpose(1, 0, 2), system.scenario.population.size
        sizes = np.minimum(state[system.parts.reached], size * system.shares)
        totals = {
            "final_size": min(sizes.sum(), size),
            "peak_infectious": self._peak[0],
            "peak_time": self._peak[1],
            "duration": self._duration,
            "events": (self._watched if system.scenario.fluctuation else state)[
                system.parts.events
            ][0],
            "response_duration": self._watched[system.parts.response_duration][0],
        }
        return {
            **_named(np.vstack([census[:-1].sum(axis=-1), census[-1:] @ system.shares])),
            **{f"{name}_by_group": values for name, values in _named(census).items()},
            **{name: np.array(value, float) for name, value in totals.items()},
            "final_size_by_group": sizes,
            "final_progress_by_group": last[-1],
            "snapshot_counts": self._snapshots,
        }
