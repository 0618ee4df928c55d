"""A run whose result is a file: batches go to the journal, and the file is made from that."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.errors import InputError, RunError, amount
from ..base.outputs import Output, reason, stamp_of
from ..base.progress import watched
from ..results.journal import Journal
from ..results.reader import open_result
from ..results.writer import compress, write_file
from ..scenario import Scenario
from .execution import Execution
from .plan import Plan, Task
from .resume import header_of, survey

_MOST_SHRINKING = 1032  # that deflate can do
_FAIR_SAMPLE = 100  # replicates, whose size tells that of the others at their point


class _Ledger:
    """Where in the journal each batch of a plan is."""

    def __init__(self, plan: Plan, journal: Journal) -> None:
        self.plan, self.journal = plan, journal
        self.offsets = np.zeros(len(plan.batches), np.int64)

    def _number(self, task: Task) -> int:
        return self.plan.batches.number_of(self.plan.first_row(task))

    def recover(self) -> None:
        for place, offset in watched(self.journal.recover(), "Checking", "batches"):
            if (task := Task(*place)) == self.plan.task(self._number(task)):
                self.offsets[self._number(task)] = offset

    def add(self, task: Task, chunks: list[bytes]) -> None:
        self.offsets[self._number(task)] = self.journal.append(task, chunks)

    def require_room(self, first: Task | None = None, size: int = 0) -> None:
        """Refuse a run that surely cannot fit, by its layout or by the size of its first batch.

        The disk must hold it twice, as the journal and as the file.
        """
        plan, layout = self.plan, self.plan.layout
        least = plan.replicates * layout.row_bytes / _MOST_SHRINKING
        if first and first.replicates >= _FAIR_SAMPLE:
            least = max(least, 0.7 * size * max(layout.replicates / first.replicates, 1))
        free = shutil.disk_usage(self.journal.path.parent).free + self.journal.size
        if 2 * least > free:
            raise InputError(
                f"This run needs at least {amount(2 * least)} on the disk, which has "
                f"{amount(free)} free. Write elsewhere, or lower run.replicates or run.points."
            )

    def missing(self) -> Iterator[Task]:
        return (self.plan.task(int(number)) for number in np.flatnonzero(self.offsets == 0))

    def finished(self) -> int:
        """Return the number of replicates that are finished."""
        return self.plan.replicates - sum(task.replicates for task in self.missing())

    def copy_from(self, path: Path) -> None:
        """Take over the whole batches of a finished file with fewer replicates."""
        names = self.plan.layout.variables
        with open_result(path) as result:
            for task in watched(self.missing(), "Copying", "batches"):
                rows = slice(task.first, task.first + task.replicates)
                if rows.stop <= result.replicates:
                    batch = {name: result.read(task.point, name, rows) for name in names}
                    self.add(task, compress(batch, names, self.plan.batches.size))

    def write(self, output: Output) -> None:
        plan, journal = self.plan, self.journal
        offsets = watched(self.offsets.tolist(), "Writing", "batches", self.offsets.size)
        size = journal.size + 100 * self.offsets.size * len(plan.layout.variables)
        with output.writing(is_kept=True) as temporary:
            write_file(temporary, plan.layout, plan.batches, map(journal.read, offsets), size)


def _complete(ledger: _Ledger, execution: Execution) -> None:
    """Run the batches that the journal lacks."""
    done = ledger.finished()
    with closing(execution.results(ledger.missing(), done, ledger.plan.batches.size)) as results:
        for number, (task, chunks) in enumerate(results):
            if not number:
                ledger.require_room(task, sum(map(len, chunks)))
            ledger.add(task, chunks)


def run_to_file(
    scenario: Scenario, output: Output, prepare: Callable[[Plan], Execution], resume: bool
) -> None:
    """Run what is missing, and put the whole file in place."""
    journal, whole, path, stamp = Journal(output), False, output.path, stamp_of(output.path)
    try:
        plan, is_begun, finished = survey(scenario, output, journal, resume)
        execution = prepare(plan)
        ledger = _Ledger(execution.plan, journal)
        if finished and finished.replicates == plan.scenario.run.replicates:
            execution.note(f"{path.name} is already complete.")
            whole = True
            return
        try:
            if is_begun:
                ledger.recover()
            ledger.require_room()
            if not is_begun:
                journal.begin(header_of(plan))
            if finished:
                ledger.copy_from(path)
            _complete(ledger, execution)
            ledger.write(replace(output, extends=stamp) if finished else output)
            whole = True
        except (OSError, RunError) as error:
            cause = (
                f"Could not write {path}: {reason(error)}." if isinstance(error, OSError) else error
            )
            kept = f" Finished work is kept in {journal.path}; --resume continues it."
            raise RunError(f"{cause}{kept if ledger.offsets.any() else ''}") from None
    finally:
        journal.close(whole)
