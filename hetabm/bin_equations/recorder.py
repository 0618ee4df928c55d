"""What is recorded of the bins' outbreak, step by step."""

import numpy as np

from ..checks import Floats
from ..model.census import Census, Variables
from ..model.properties import Property
from .stepping import SolvedStep
from .system import BinSystem

_NOTHING = np.empty(0)


class Recorder:
    """Takes a census at some rising times, and snapshots at some marks of progress."""

    def __init__(
        self, system: BinSystem, times: Floats, marks: Floats = _NOTHING, edges: Floats = _NOTHING
    ) -> None:
        self._system, self._state, self._times = system, system.first_state, times
        self._marks, self._edges = marks, edges
        self._grid = [system.census(self._state)] * int(np.searchsorted(times, 0, side="right"))
        self._peak, self._duration = (system.infectious(self._state), 0.0), 0.0
        self._followed = self._state  # the last in which a real outbreak would still be followed
        #: Rows of a time, and the infected and the infections by then.
        self.trajectory = [self._row(0.0)]
        self._snapshots = np.full((marks.size, max(edges.size - 1, 1)), np.nan)
        if marks[:1].tolist() == [0]:
            self._snapshots[0] = self._histogram(self._state)

    @property
    def progress(self) -> Floats:
        """Each group's progress after the latest step."""
        return self._system.census(self._state).progress

    def _row(self, time: float) -> tuple[float, float, float]:
        infections = self._state[self._system.parts.infections].sum()
        return time, self._system.infected(self._state), infections

    def _histogram(self, state: Floats) -> Floats:
        cells = np.searchsorted(self._edges, self._system.susceptibility, side="right") - 1
        left = self._system.susceptible(state).clip(min=0)
        return np.bincount(cells, left, self._edges.size - 1).astype(float)

    def _snapshot(self, step: SolvedStep, index: int) -> None:
        system, mark = self._system, self._marks[index]
        time = step.falls_to_zero(lambda _, state: mark - system.mean_progress(state))
        self._snapshots[index] = self._histogram(step.state_at(time or step.start))

    def record(self, step: SolvedStep) -> None:
        """Take the next step of the outbreak."""
        system, faded = self._system, self._system.model.fading_levels[0]
        self._state = step.state_at(step.end)
        self.trajectory.append(self._row(step.end))
        for time in self._times[len(self._grid) : np.searchsorted(self._times, step.end, "right")]:
            self._grid.append(system.census(step.state_at(time)))
        turn = step.falls_to_zero(lambda time, state: system.infectious(step.slope(time, state)))
        for time in filter(None, (turn, step.end)):
            if (height := system.infectious(step.state_at(time))) > self._peak[0] * (1 + 1e-14):
                self._peak = height, time
        fading = step.falls_to_zero(lambda _, state: system.infected(state) - faded)
        self._duration = step.end if self.trajectory[-1][1] > faded else fading or self._duration
        if step.start < (end := max(system.model.followed_until, self._duration)):
            self._followed = step.state_at(min(step.end, end))
        reached = self._marks <= system.mean_progress(self._state)
        for index in np.flatnonzero(reached & np.isnan(self._snapshots[:, 0])):
            self._snapshot(step, int(index))

    def variables(self) -> Variables:
        """Return all that a result holds, by name, once the last step has been recorded."""
        system, model, parts = self._system, self._system.model, self._system.parts
        last = system.census(self._state)
        if model.has(Property.MUST_END):
            last = last._replace(exposed=0 * last.exposed, infectious=0 * last.infectious)
        rows = self._grid + [last] * (self._times.size - len(self._grid))
        census = Census(*np.array(rows).reshape(-1, len(last), system.shares.size).swapaxes(0, 1))
        sizes = np.minimum(self._state[parts.reached], model.size * system.shares)
        totals = {
            "final_size": min(sizes.sum(), model.size),
            "peak_infectious": self._peak[0],
            "peak_time": self._peak[1],
            "duration": self._duration,
            "events": (self._followed if model.redraw_rate else self._state)[parts.events][0],
            "response_duration": self._followed[parts.response_duration][0],
        }
        return {
            **census.with_pooled(system.shares),
            **{name: np.array(value, float) for name, value in totals.items()},
            "final_size_by_group": sizes,
            "snapshot_counts": self._snapshots,
        }
