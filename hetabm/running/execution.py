"""Where a plan's tasks run, and what the user is told meanwhile."""

import sys
import warnings
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

from tqdm import tqdm

from hetabm_kernels.compiler.jit import on_first_compile

from .. import checks
from ..engines import engine_class
from ..engines.base import Memory
from ..errors import InputWarning, RunError
from ..progress import new_bar
from ..scenario.sources import choices
from .advice import advice, long_run
from .dask_client import check_cluster, on_cluster
from .machine import usable_cores, usable_memory
from .plan import Plan, Task
from .threads import on_threads
from .worker import Worker


class Execution:
    """A plan on threads or on a cluster, checked to fit there.

    With `progress` None the bar shows only on a terminal; False also silences the notes.
    """

    def __init__(
        self, plan: Plan, workers: int | None, client: Any, progress: bool | None, in_memory: bool
    ) -> None:
        self._plan, self._client, self._progress = plan, client, progress
        layout = plan.layout
        results = in_memory * plan.point_count * layout.replicates * layout.row_bytes
        wanted = min(workers or usable_cores(), plan.point_count * plan.batches_per_point)
        if client is None:
            if not in_memory or engine_class(plan.scenario.run.engine).compiled:
                checks.compiler_enabled()
            self._threads = plan.fit_workers(usable_memory(), wanted, workers is not None, results)
        else:
            replace(plan, memory=Memory(0, 0)).fit_workers(usable_memory(), 1, True, results)
            check_cluster(client, plan)

    def note(self, text: str) -> None:
        """Print a note for the user, unless the run is to be silent."""
        if self._progress is not False:
            tqdm.write(text, file=sys.stderr)

    def introduce(self, seed_was_given: bool) -> None:
        """Say what was chosen, and whether the run will be slow or could be faster."""
        scenario = self._plan.scenario
        for line in choices(scenario, is_planned=True) if self._progress else ():
            self.note(line)
        if not seed_was_given and scenario.run.seed is not None:
            self.note(f"The seed is {scenario.run.seed}. Set run.seed to it to repeat this run.")
        if text := long_run(self._plan):
            warnings.warn(text, InputWarning, stacklevel=5)
        if self._progress is not False and (text := advice(self._plan)):
            self.note(text)

    def results(
        self, tasks: Iterator[Task], done: int, chunk_rows: int | None
    ) -> Generator[tuple[Task, Any], None, None]:
        """Run these tasks, when so many replicates are done already."""
        plan = self._plan
        total = plan.point_count * plan.layout.replicates
        if done:
            self.note(f"Resuming with {done:,} of {total:,} replicates done.")
        worker = Worker(plan.scenario, list(plan.layout.variables), chunk_rows)
        bar = new_bar(
            total=total,
            initial=done,
            unit=" replicates",
            smoothing=0.05,
        )

        def show() -> None:
            bar.n = max(bar.n, round(done + worker.under_way, 4) if worker.under_way else done)
            bar.update(0)

        if self._client is None:
            results = on_threads(worker, tasks, self._threads, show)
        else:
            results = on_cluster(worker, tasks, self._client, plan, self.note)
        try:
            with on_first_compile(lambda: self.note(checks.COMPILING)), bar, closing(results):
                for task, result in results:
                    yield task, result
                    done += task.replicates
                    show()
        except MemoryError:
            raise RunError("The run ran out of memory. Use fewer workers.") from None
