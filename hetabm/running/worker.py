"""Turning a task into its batch, on whichever thread or machine."""

import threading
from collections.abc import Sequence
from itertools import repeat
from typing import Any

import numpy as np

from ..engines import Batch, Engine, engine_class
from ..engines.seeds import stream_keys
from ..model.model import Model
from ..results.variables import completed
from ..results.writer import compress
from ..scenario.points import Points
from .plan import Task


class Worker:
    """Runs tasks, from any number of threads. With `chunk_rows`, it compresses them for a file."""

    def __init__(
        self,
        points: Points,
        names: Sequence[str],
        chunk_rows: int | None,
        kept: Sequence[Model] = (),
    ) -> None:
        self._points, self._names, self._chunk_rows = points, tuple(names), chunk_rows
        self._kept, run = kept, points.scenario.run
        self._replicates = run.replicates if engine_class(run.engine).stochastic else 1
        self.stop = np.zeros(1, np.uint8)
        self._lock = threading.Lock()
        self._under_way: dict[int, float] = {}
        self._current: tuple[int, Engine] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Worker, (self._points, self._names, self._chunk_rows)

    def _new_engine(self, point: int, local: threading.local) -> Engine:
        labels = self._points.labels(point)
        model = self._kept[point] if point < len(self._kept) else self._points.model_at(labels)
        keys = stream_keys(model.run.seed, self._points.stream(labels))
        engine = engine_class(model.run.engine, model)(model, keys, self.stop)
        engine.local, engine.under_way = local, self._under_way
        return engine

    def _shared_engine(self, point: int) -> Engine:
        """Return the engine of a point with several batches. Those come in turn, so one is kept."""
        with self._lock:
            if self._current is None or self._current[0] != point:
                self._current = None  # which frees its people first
                self._current = point, self._new_engine(point, threading.local())
            return self._current[1]

    @property
    def under_way(self) -> float:
        """How much is done of the long replicates that are running, in replicates."""
        return sum(self._under_way.copy().values())

    def _run(self, engine: Engine, first: int, count: int) -> Batch:
        batch = engine.run(first, count)
        if engine.model.outcomes and not self.stop[0]:
            from ..engines.outcomes import outcomes_of

            batch |= outcomes_of(batch, engine, first)
        return completed(batch, engine.model, self._names) if engine.model.paired else batch

    def __call__(self, task: Task) -> Any:
        """Run a task, and return its arrays by name, or else its chunks in the same order."""
        if task.replicates < self._replicates:
            batch = self._run(self._shared_engine(task.point), task.first, task.replicates)
        else:
            points = range(task.point, task.point + task.replicates // self._replicates)
            engines = map(self._new_engine, points, repeat(threading.local()))
            batch, *more = (self._run(engine, 0, self._replicates) for engine in engines)
            for name in self._names if more else ():
                batch[name] = np.concatenate([batch[name], *(other[name] for other in more)])
        self._under_way.pop(threading.get_ident(), None)
        if self._chunk_rows is None:
            return {name: batch[name] for name in self._names}
        return compress(batch, self._names, self._chunk_rows)
