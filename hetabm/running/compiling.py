"""Compiling every kernel ahead of its first use, by making tiny runs that need them all."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hetabm_kernels.compiler.cache import cache_folder, save_errors

from ..base import checks
from ..base.errors import InputError, RunError
from ..base.outputs import check_output, reason
from ..base.progress import new_bar
from ..engines import engine_class
from ..engines.seeds import Keys
from ..model.model import Timeline
from ..scenario import Scenario, model_of
from .machine import workers_or_cores
from .plan import make_plan
from .processes import on_processes
from .worker import Worker

_TINY = {
    "population": {"size": 600},
    "susceptibility": {"kind": "gamma", "shape": 1},
    "disease": {"r0": 2},
    "run": {"replicates": 2, "t_end": 1, "points": 2},
}
_LATENT, _FIXED = {"disease.latent_period": 1}, {"population.sampling": "fixed"}
_COPULA = {"infectiousness": {"kind": "gamma", "shape": 1, "correlation": 0.5}}

# The changes to _TINY for one process. Its runs share steps, which are not cached on disk.
_JOBS: list[list[dict[str, Any]]] = [
    [
        {**_FIXED, "run.snapshots": [1], "outcomes.deaths.probability": 1},
        _LATENT,
        {"run.engine": "sellke"},
        {"run.engine": "sellke", **_LATENT},
        {"run.engine": "final_size", **_FIXED},
    ],
    [{"run.engine": "tau_leap", "run.bins": 2, **_FIXED}],
    [{"run.engine": "binned", "groups.sizes": [1]}],
    [{"run.engine": "marginal"}, {"run.engine": "marginal", "infectiousness.power": 1}],
    [{"run.engine": "marginal", **_LATENT}],
    [{"groups.sizes": [1]}],
    [{"run.engine": "binned"}, {"run.engine": "final_size"}],
]


def _run(job: list[dict[str, Any]]) -> None:
    for changes in job:
        plan = make_plan(Scenario(_TINY).replace(changes))
        Worker(plan.points, list(plan.layout.variables), plan.batches.size)(plan.task(0))


def _list_cases() -> None:
    """Compile the loops that keep a log of their events."""
    from hetabm_kernels.exact.listing import pick_infectors

    for changes in ({}, _LATENT, {"run.engine": "sellke"}, {"run.engine": "sellke", **_LATENT}):
        model = model_of(Scenario(_TINY).replace(changes))
        engine = engine_class(model.run.engine)(model, Keys(0, 0), np.zeros(1, np.uint8))
        engine.list_cases(0, model.size)
    pick_infectors(np.empty(2), rows := np.empty(0, np.int64), np.empty(0), np.empty(0), rows)


def _draw_people() -> None:
    """Compile each way of drawing traits, and the validator's loop."""
    from hetabm_kernels.reference import Everyone, Rules, TraitTable, outbreak

    from ..engines.sampling import FEWEST_IN_STRATA, Sampler

    beta, values = {"kind": "beta", "a": 1, "b": 2}, {"kind": "discrete", "values": [1, 2]}
    many = {"population.size": FEWEST_IN_STRATA}
    for changes in (_COPULA, {"susceptibility": beta}, {"susceptibility": values}, many):
        sampler = Sampler(model_of(Scenario(_TINY).replace(changes)).group)
        sampler.draw(0, 0, *sampler.new_arrays(1))
    labels, one = np.zeros(1, np.int64), np.ones(1)
    people = Everyone(labels, one, one, one, one, one, one, labels, one)
    table = TraitTable(labels, one, one, one)
    rules, contact = Rules._make([0.0] * len(Rules._fields)), Timeline().contact
    outbreak(people, table, rules, np.ones((1, 1)), contact[:], np.random.default_rng(0))


def _save_error(job: Callable[[], None]) -> str | None:
    """Do a job, and say why this process could not save a kernel, if it could not."""
    job()
    for error in save_errors:
        return reason(error) if isinstance(error, OSError) else f"Numba has changed: {error}"
    return None


def _writable_folder() -> Path:
    cure = "Set NUMBA_CACHE_DIR to another folder."
    if (folder := cache_folder()) is None:
        raise InputError(f"The kernel cache is under a home folder that does not exist. {cure}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        check_output(folder / "kernels", overwrite=True)
    except (OSError, InputError) as error:
        why = f" ({reason(error)})" if isinstance(error, OSError) else ""
        raise InputError(f"Cannot write the kernel cache {folder}{why}. {cure}") from None
    return folder


def compile_kernels(workers: int | None, *further: Callable[[], None]) -> Path:
    """Fill the cache on so many processes, with these further jobs, and return its folder."""
    checks.compiler_enabled()
    count = workers_or_cores(workers)
    folder = _writable_folder()
    jobs: list[Callable[[], None]] = [partial(_run, job) for job in _JOBS]
    jobs += [_list_cases, _draw_people, *further]
    calls = (partial(_save_error, job) for job in jobs)
    with closing(on_processes(calls, min(count, len(jobs)))) as errors:
        for error in filter(None, new_bar(iterable=errors, total=len(jobs), unit=" jobs")):
            raise RunError(f"Could not save a kernel in {folder}: {error}.")
    return folder
