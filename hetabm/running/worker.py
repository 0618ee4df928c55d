"""Turning a task into its batch, on whichever thread or machine."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..engines import Engine, engine_class
from ..engines.seeds import stream_keys
from ..results.writer import compress
from ..scenario import Scenario, model_of
from ..scenario.sweep import sweep_point
from .plan import Task


class Worker:
    """Runs tasks, from any number of threads. With `chunk_rows`, it compresses them for a file."""

    def __init__(self, scenario: Scenario, names: Sequence[str], chunk_rows: int | None) -> None:
        self._scenario, self._names, self._chunk_rows = scenario, tuple(names), chunk_rows
        self.stop = np.zeros(1, np.uint8)
        self._lock = threading.Lock()
        self._current: tuple[int, Engine] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Worker, (self._scenario, self._names, self._chunk_rows)

    def _engine(self, point: int) -> Engine:
        """Return a point's engine. Tasks come point by point, so only the latest is kept."""
        with self._lock:
            if self._current is None or self._current[0] != point:
                self._current, sweep = None, self._scenario.sweep
                index = np.unravel_index(point, tuple(map(len, sweep.values())))
                labels = {key: sweep[key][i] for key, i in zip(sweep, index, strict=True)}
                model = model_of(sweep_point(self._scenario, labels))
                keys = stream_keys(model.run.seed or 0, labels)
                self._current = point, engine_class(model.run.engine, model)(model, keys, self.stop)
            return self._current[1]

    @property
    def under_way(self) -> float:
        """How much is done of the long replicates that are running, in replicates."""
        current = self._current
        return sum(current[1].under_way.copy().values()) if current else 0.0

    def __call__(self, task: Task) -> Any:
        """Run a task, and return its arrays by name, or else its chunks in the same order."""
        engine = self._engine(task.point)
        batch = engine.run(task.first, task.replicates)
        engine.under_way.pop(threading.get_ident(), None)
        if self._chunk_rows is None:
            return {name: batch[name] for name in self._names}
        return compress(batch, self._names, self._chunk_rows)
