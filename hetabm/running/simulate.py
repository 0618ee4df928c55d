"""The entry point."""

import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError
from ..base.outputs import Output, PathLike, check_output
from ..base.progress import showing
from ..results.memory import Arrays
from ..results.opening import is_result
from ..results.reader import Result, open_result
from ..results.scenarios import scenario_from
from ..scenario import Scenario, ScenarioLike
from ..scenario.scenario import files_read
from ..scenario.sources import accounts
from .cautions import issue
from .cautions.review import warnings_of
from .execution import Execution
from .machine import workers_or_cores
from .plan import Plan, make_plan
from .to_file import run_to_file

if TYPE_CHECKING:
    import xarray

_KEPT = 20_000  # models, at about 2 kB each. A run to a file keeps none, so its memory is flat


class Runner:
    """Runs a scenario with these workers. Unlike `simulate`, it can do without xarray."""

    def __init__(
        self,
        scenario: Scenario,
        workers: int | None,
        client: Any,
        progress: bool | None,
        warns: bool = True,
    ) -> None:
        if workers is not None and client is not None:
            raise InputError("workers counts local threads, and cannot go with a Dask scheduler.")
        self._workers = None if workers is None else workers_or_cores(workers)
        self._scenario, self._client, self._progress = scenario, client, progress
        self._warns = warns

    def _prepare(self, plan: Plan, in_memory: bool = False) -> Execution:
        execution = Execution(plan, self._workers, self._client, self._progress, in_memory)
        execution.introduce(seed_was_given=self._scenario.run.seed is not None)
        if self._warns:
            execution.foresee()
        return execution

    def to_file(self, given: PathLike, resume: bool, overwrite: bool) -> Path:
        """Write the result, and return its path. A result that is an input may only be extended."""
        extends = resume and not overwrite
        inputs = (file for file in files_read(self._scenario) if not (extends and is_result(file)))
        path = check_output(given, resume or overwrite, *inputs).path
        run_to_file(self._scenario, Output(path, overwrite), self._prepare, resume)
        return path

    def to_memory(self) -> "xarray.Dataset":
        """Run the scenario, and gather its result in memory."""
        execution = self._prepare(make_plan(self._scenario, kept=_KEPT), in_memory=True)
        plan, arrays = execution.plan, Arrays(execution.plan.layout)
        with closing(execution.results(plan.tasks(), 0, None)) as results:
            for task, batch in results:
                arrays.add(plan.first_row(task), batch)
        if self._warns:
            issue(warnings_of(Result(arrays, "The result")))
        return arrays.dataset()


def simulate(
    scenario: ScenarioLike,
    output: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
) -> "xarray.Dataset":
    """Run a scenario and return its replicates.

    Args:
        scenario: A Scenario, its tables as a mapping, a TOML file, or a result to repeat. Of a
            Dataset, the sweep points that it holds are run again, each with all its replicates.
        output: An HDF5 file to write, which is then opened lazily. Else results stay in memory.
        workers: Threads to use; by default, as many usable cores as memory allows and as help.
        client: A dask.distributed client to use in place of threads.
        progress: Whether to show a bar; by default, on a terminal. True also says what was read
            and what was chosen, and False silences every note.
        resume: Complete an unfinished output, or extend a finished one to more replicates.
        overwrite: Replace an existing output, once the new one is whole.

    Returns:
        The curves and totals of every replicate, as docs/file-format.md describes them.

    Raises:
        InputError: The input cannot be used. Nothing has been run or changed.
        RunError: The run broke. With an output, finished work is kept for `resume`.

    Warns:
        ResultWarning: The result may mislead, as when the bins or the time grid are too coarse.

    Example:
        >>> scenario = {
        ...     "population": {"size": 2000, "initial_infectious": 10},
        ...     "susceptibility": hetabm.Gamma(1),
        ...     "disease": {"r0": 2.5},
        ...     "run": {"replicates": 50, "seed": 1},
        ... }
        >>> runs = hetabm.simulate(scenario)
        >>> round(float(runs["final_size"].median()) / 2000, 1)
        0.6
    """
    if output is None and resume:
        raise InputError("resume needs an output to resume.")
    with showing(progress):
        runner = Runner(checked := scenario_from(scenario), workers, client, progress)
        for account in accounts(checked) if progress else ():
            print(account, file=sys.stderr)
        if output is None:
            return runner.to_memory()
        with open_result(path := runner.to_file(output, resume, overwrite)) as result:
            issue(warnings_of(result))
    from ..results.loading import load

    return load(path)
