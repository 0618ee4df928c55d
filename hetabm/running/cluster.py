"""Tasks on dask.distributed. Scenarios go out and batches come back; no disk is shared."""

import time
import uuid
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from hetabm_kernels.jit import source_digest

from ..errors import InputError, RunError, shown
from ..results.layout import PROGRAM, versions
from .plan import Plan, Task
from .worker import Worker

_CONNECT_SECONDS = 10
_GROUP_SECONDS = 0.4  # of work in one Dask task, which itself costs some milliseconds
_GROUP_MOST = 16
_ATTEMPTS = 5


def connect(address: str) -> Any:
    """A client of the scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. In hetabm's folder, run: pip install '.[dask]'"
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Check the address, and that "
            "`dask scheduler` is running."
        ) from None


def _remote_functions() -> tuple[Callable[[], str | None], Callable[..., Any]]:
    """Functions for the workers. Being nested, they travel by value and run without hetabm."""
    wanted = f"{versions()[PROGRAM]} (kernels {source_digest()})"

    def mismatch() -> str | None:
        from importlib import import_module, metadata

        try:
            kernels = import_module("hetabm_kernels.jit").source_digest()
            found = f"{metadata.version('hetabm')} (kernels {kernels})"
        except ImportError:
            return f"has no hetabm. Install hetabm {wanted} there"
        return None if found == wanted else f"has hetabm {found}. Install version {wanted} there"

    def run(job: tuple[str, bytes], tasks: list[tuple[int, int, int]]) -> Any:
        from importlib import import_module

        from distributed import get_worker

        # One Worker a process, kept between tasks for its people and scratch.
        held = vars(get_worker())
        name, worker = held.get("hetabm_job", (None, None))
        if name != job[0]:
            if fault := mismatch():
                return f"The Dask worker {get_worker().address} {fault}."
            worker = import_module("pickle").loads(job[1])
            held["hetabm_job"] = job[0], worker
        return [worker(import_module("hetabm.running.plan").Task(*task)) for task in tasks]

    return mismatch, run


def _workers(client: Any) -> dict[str, Any]:
    try:
        return dict(client.sync(client.scheduler.identity, n_workers=-1)["workers"])
    except (OSError, AttributeError, RuntimeError):
        raise RunError("The Dask scheduler can no longer be reached.") from None


def check_cluster(client: Any, plan: Plan) -> None:
    """Refuse a client that is not running, and workers that cannot do this run."""
    if not hasattr(client, "scheduler_info"):
        raise InputError(f"client must be a dask.distributed Client, not {shown(client)}.")
    if client.status != "running":
        raise InputError(f"The Dask client is {client.status}. Connect a new one.")
    for address, fault in client.run(_remote_functions()[0], on_error="ignore").items():
        if fault:
            raise InputError(f"The Dask worker {address} {fault}.")
    for address, info in _workers(client).items():
        try:
            plan.fit_workers(info["memory_limit"] or float("inf"), info["nthreads"], insist=True)
        except InputError as error:
            raise InputError(f"On the Dask worker {address}, with its threads: {error}") from None


def on_cluster(
    worker: Worker, tasks: Iterator[Task], client: Any, plan: Plan, note: Callable[[str], None]
) -> Generator[tuple[Task, Any], None, None]:
    """Results as they finish, with two groups of tasks in flight for each thread of the cluster."""
    import cloudpickle
    from distributed import KilledWorker

    run = _remote_functions()[1]
    size = int(min(max(_GROUP_SECONDS / plan.seconds, 1), _GROUP_MOST))
    # A task, not scattered data: the scheduler can make it again if its holder is lost.
    recipe = (uuid.uuid4().hex, cloudpickle.dumps(worker))
    job = client.submit(tuple, recipe, pure=False)
    flying: dict[Any, tuple[Task, ...]] = {}
    losses: Counter[tuple[Task, ...]] = Counter()
    threads, counted = -1, 0.0

    def submit(group: tuple[Task, ...]) -> None:
        flying[client.submit(run, job, [tuple(task) for task in group], pure=False)] = group

    try:
        while True:
            if time.monotonic() - counted > 1:
                before, counted = threads, time.monotonic()
                threads = sum(info["nthreads"] for info in _workers(client).values())
                if before and not threads:
                    note("The Dask scheduler has no workers. Waiting for one.")
            while len(flying) < 2 * max(threads, 1) and (group := tuple(islice(tasks, size))):
                submit(group)
            if not flying:
                return
            done = [future for future in flying if future.done()]
            time.sleep(0 if done else 0.01)  # Dask's own wait() needs a default client
            for future in done:
                try:
                    results = future.result(timeout=5)
                except TimeoutError:  # its holder was lost, and the scheduler is making it again
                    continue
                except (KilledWorker, CancelledError, OSError) as error:
                    group = flying.pop(future)
                    losses[group] += 1
                    _workers(client)
                    if losses[group] == _ATTEMPTS:
                        raise RunError(f"A batch was lost {_ATTEMPTS} times: {error}") from None
                    if job.status in ("error", "cancelled"):
                        job = client.submit(tuple, recipe, pure=False)
                    submit(group)
                    continue
                if isinstance(results, str):
                    raise RunError(results)
                yield from zip(flying.pop(future), results, strict=True)
    finally:
        for future in [*flying, job]:
            future.release()
