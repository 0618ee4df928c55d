"""Where a plan's tasks run, and what the user is told meanwhile."""

import json
import math
import sys
import warnings
from collections.abc import Generator, Iterator
from contextlib import closing, nullcontext
from dataclasses import replace
from typing import Any

from tqdm import tqdm

from hetabm_kernels.compiler.jit import on_first_compile

from ..base import checks
from ..base.errors import InputWarning, RunError
from ..base.progress import new_bar, watched
from ..continuum.run_defaults import Forecast
from ..engines import engine_class
from ..engines.base import Memory
from ..model.run import ENGINES, Method
from ..scenario.points import DRAW, describe_pooled
from ..scenario.scenario import unstated
from ..scenario.sources import choices
from .advice import advice, long_run
from .cautions.review import SETTINGS, foreseen
from .dask_client import check_cluster, on_cluster
from .machine import usable_cores, usable_memory
from .plan import Plan, Task
from .threads import on_threads
from .worker import Worker

_POINT_SECONDS = 1e-4  # that a point takes in Python, where threads only wait for each other
_LITTLE_MEMORY = 1e7  # bytes, for which asking the system would take longer than the run
_EXAMINED = 256  # points, evenly spread, at which an engine that is not exact is looked into


class Execution:
    """A plan on threads or on a cluster, checked to fit there.

    With `progress` None the bar shows only on a terminal; False also silences the notes.
    """

    def __init__(
        self, plan: Plan, workers: int | None, client: Any, progress: bool | None, in_memory: bool
    ) -> None:
        self.plan, self._client, self._progress = plan, client, progress
        self._has_compiled = False
        results = plan.replicates * plan.layout.row_bytes if in_memory else 0
        useful = 1 + int(plan.seconds * plan.layout.replicates / _POINT_SECONDS)
        wanted = min(workers or useful, len(plan.batches))
        if workers is None and wanted > 1:
            wanted = min(wanted, usable_cores())
        if client is None:
            if not in_memory or engine_class(plan.scenario.run.engine).compiled:
                checks.compiler_enabled()
            is_small = wanted * sum(plan.needs) + results < _LITTLE_MEMORY
            free = math.inf if is_small else usable_memory()
            self._threads = plan.fit_workers(free, wanted, workers is not None, results)
        else:
            replace(plan, memory=Memory(0, 0)).fit_workers(usable_memory(), 1, True, results)
            check_cluster(client, plan)

    def note(self, text: str) -> None:
        """Print a note for the user, unless the run is to be silent."""
        if self._progress is not False:
            tqdm.write(text, file=sys.stderr)

    def introduce(self, seed_was_given: bool) -> None:
        """Say what was chosen, and whether the run will be slow or could be faster."""
        scenario = self.plan.scenario
        for line in choices(scenario, is_planned=True) if self._progress else ():
            self.note(line)
        if not seed_was_given and scenario.run.seed is not None:
            self.note(f"The seed is {scenario.run.seed}. Set run.seed to it to repeat this run.")
        if text := long_run(self.plan):
            warnings.warn(text, InputWarning, stacklevel=5)
        if self._progress is not False and (text := advice(self.plan)):
            self.note(text)

    def foresee(self) -> None:
        """Find the warnings that the models alone tell, and have the result store them."""
        plan, found = self.plan, dict[str, dict[str, str]]()
        is_exact = ENGINES[plan.scenario.run.engine] is Method.EXACT
        every = () if is_exact else range(0, plan.points.size, -(-plan.points.size // _EXAMINED))
        indices, settled = sorted({*plan.sample, *every}), unstated(plan.scenario)
        with nullcontext() if is_exact else on_first_compile(self._announce_compiling):
            for index in watched(indices, "Looking for warnings", "points", len(indices)):
                labels = plan.points.labels(index)
                forecast = plan.sample.get(index) or Forecast(plan.points.model_at(labels))
                stated = {*SETTINGS}.difference(settled).union(plan.points.values(labels))
                which = f"In draw {labels[DRAW]}, for one: " if DRAW in labels else ""
                for kind, text in foreseen(forecast, stated if index in plan.sample else ()):
                    found.setdefault(describe_pooled(labels), {}).setdefault(kind, which + text)
        self.plan = replace(plan, layout=plan.layout.with_text(warnings=json.dumps(found)))

    def _announce_compiling(self) -> None:
        if not self._has_compiled:
            self.note(checks.COMPILING)
        self._has_compiled = True

    def results(
        self, tasks: Iterator[Task], done: int, chunk_rows: int | None
    ) -> Generator[tuple[Task, Any], None, None]:
        """Run these tasks, when so many replicates are done already."""
        plan, total = self.plan, self.plan.replicates
        if done:
            self.note(f"Resuming with {done:,} of {total:,} replicates done.")
        worker = Worker(plan.points, list(plan.layout.variables), chunk_rows, plan.kept)
        bar = new_bar(total=total, initial=done, unit=" replicates", smoothing=0.05)

        def show() -> None:
            bar.n = max(bar.n, round(done + worker.under_way, 4) if worker.under_way else done)
            bar.update(0)

        results: Generator[tuple[Task, Any], None, None]
        if self._client is None and plan.is_brief:
            results = ((task, worker(task)) for task in tasks)
        elif self._client is None:
            results = on_threads(worker, tasks, self._threads, show)
        else:
            results = on_cluster(worker, tasks, self._client, plan, self.note)
        try:
            with on_first_compile(self._announce_compiling), bar, closing(results):
                for task, result in results:
                    yield task, result
                    done += task.replicates
                    show()
        except MemoryError:
            raise RunError("The run ran out of memory. Use fewer workers.") from None
