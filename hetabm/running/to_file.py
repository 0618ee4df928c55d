"""A run whose result is a file: batches go to the journal, and the file is made from that."""

from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from ..errors import InputError, RunError
from ..outputs import reason, replacing
from ..results.journal import Journal
from ..results.reader import open_result
from ..results.writer import compress, write_file
from ..scenario import Scenario
from ..scenario.scenario import unstated
from .execution import Execution
from .plan import Plan, Task, make_plan
from .resume import Earlier, fingerprint, in_file, in_journal, refuse


class _Ledger:
    """Where in the journal each batch of a plan is."""

    def __init__(self, plan: Plan, journal: Journal) -> None:
        self.plan, self.journal = plan, journal
        self.offsets = np.zeros((plan.point_count, plan.batches_per_point), np.int64)

    def recover(self) -> None:
        plan = self.plan
        for (point, first, count), offset in self.journal.recover():
            if Task(point, first, count) == plan.task(point, first // plan.rows):
                self.offsets[point, first // plan.rows] = offset

    def add(self, task: Task, chunks: list[bytes]) -> None:
        self.offsets[task.point, task.first // self.plan.rows] = self.journal.append(task, chunks)

    def missing(self) -> Iterator[Task]:
        rows = self.plan.rows
        return (t for t in self.plan.tasks() if not self.offsets[t.point, t.first // rows])

    def finished(self) -> int:
        """Return the number of replicates that are finished."""
        total = self.plan.point_count * self.plan.layout.replicates
        return total - sum(task.replicates for task in self.missing())

    def copy_from(self, path: Path) -> None:
        """Take over the whole batches of a finished file with fewer replicates."""
        names = self.plan.layout.variables
        with open_result(path) as result:
            points = list(result.points())
            for task in self.missing():
                rows = slice(task.first, task.first + task.replicates)
                if rows.stop <= result.replicates:
                    batch = {name: points[task.point].read(name, rows) for name in names}
                    self.add(task, compress(batch, names, self.plan.chunk_rows))

    def write(self, path: Path) -> None:
        plan, journal = self.plan, self.journal
        batches = (
            (task.point, task.first, journal.read(int(offset)))
            for task, offset in zip(plan.tasks(), self.offsets.flat, strict=True)
        )
        size = journal.size + 100 * self.offsets.size * len(plan.layout.variables)
        # One name for the temporary, as the lock is held: a killed run's is simply replaced.
        with replacing(path, path.with_name(f".{path.name}.writing")) as temporary:
            write_file(temporary, plan.layout, plan.chunk_rows, batches, size)


def _resuming(scenario: Scenario, earlier: Earlier | None, progress: bool | None) -> Plan:
    """Plan with an earlier run's seed, and with what it settled unless the scenario has changed."""
    if earlier is None:
        return make_plan(scenario, None, progress)
    with suppress(InputError):
        plan = make_plan(earlier.continued(scenario), earlier.seed, progress)
        if not earlier.difference(plan):
            return plan
    return make_plan(scenario, earlier.seed, progress)


def _survey(
    scenario: Scenario,
    path: Path,
    journal: Journal,
    resume: bool,
    overwrite: bool,
    progress: bool | None,
) -> tuple[Plan, Earlier | None, Earlier | None]:
    """Return the plan, and the unfinished and the finished run that it may build on."""
    unfinished, finished = in_journal(journal), None
    header = journal.header() or {}
    if not resume:
        if unfinished and not overwrite:
            raise InputError(
                f"{journal.path} holds an unfinished run. Pass --resume to complete it, or "
                "--overwrite to start again."
            )
        if path.exists() and not overwrite:  # made since it was checked
            raise InputError(f"The output {path} exists. Choose another name, or pass --overwrite.")
        return make_plan(scenario, None, progress), None, None

    replaces = overwrite or header.get("replaces", False)
    if path.exists():
        with suppress(*[InputError] * replaces):
            finished = in_file(path)
    plan = _resuming(scenario, unfinished or finished, progress)
    if unfinished and (difference := unfinished.difference(plan)):
        if not overwrite:
            raise refuse(unfinished, difference)
        unfinished = None
    if finished and (difference := finished.difference(plan)):
        if not replaces:
            raise refuse(finished, difference)
        finished = None
    return plan, unfinished if header.get("rows") == plan.rows else None, finished


def run_to_file(
    scenario: Scenario,
    path: Path,
    prepare: Callable[[Plan], Execution],
    resume: bool,
    overwrite: bool,
    progress: bool | None,
) -> None:
    """Run what is missing, and put the whole file in place."""
    journal, whole = Journal(path), False
    try:
        plan, unfinished, finished = _survey(scenario, path, journal, resume, overwrite, progress)
        execution, ledger = prepare(plan), _Ledger(plan, journal)
        if finished and finished.replicates == plan.scenario.run.replicates:
            execution.note(f"{path.name} is already complete.")
            whole = True
            return
        try:
            if unfinished:
                ledger.recover()
            else:
                header = {"keys": fingerprint(plan), "settled": unstated(plan.scenario)}
                journal.begin(header | {"rows": plan.rows, "replaces": overwrite})
            if finished:
                ledger.copy_from(path)
            results = execution.results(ledger.missing(), ledger.finished(), plan.chunk_rows)
            with closing(results):
                for task, chunks in results:
                    ledger.add(task, chunks)
            ledger.write(path)
            whole = True
        except (OSError, RunError) as error:
            cause = (
                f"Could not write {path}: {reason(error)}." if isinstance(error, OSError) else error
            )
            kept = f" Finished work is kept in {journal.path}; --resume continues it."
            raise RunError(f"{cause}{kept * bool(ledger.offsets.any())}") from None
    finally:
        journal.close(whole)
