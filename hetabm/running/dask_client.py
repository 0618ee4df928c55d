"""Tasks on dask.distributed. Scenarios go out and batches come back; no disk is shared."""

import asyncio
import math
import time
import uuid
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from contextlib import suppress
from functools import partial
from importlib import import_module
from itertools import islice
from typing import Any

from ..base.errors import InputError, RunError, amount, shown
from .dask_worker import Offer
from .plan import Plan, Task
from .worker import Worker

Bundle = tuple[Task, ...]  # what one Dask task runs
Reply = tuple[str, Any]  # a worker's address, and its answer

_CONNECT_SECONDS = 10
_BUNDLE_SECONDS = 0.4  # of work in one Dask task, which itself costs some milliseconds
_BUNDLE_MOST = 16
_ATTEMPTS = 5
_PAUSE_SECONDS = 15.0  # for which a paused worker with nothing to finish may hold up a run
_SILENT_SECONDS = 120.0  # after which a scheduler is taken for frozen
_UNREACHABLE = "The Dask scheduler can no longer be reached."
_END_SECONDS = 1.0  # to wait for workers to hear that the run is over


def connect(address: str) -> Any:
    """Connect a client to the scheduler at this address."""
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


def _caller() -> Callable[..., Any]:
    """Return a function that calls into `dask_worker`, or says how the worker's software differs.

    Being nested, it travels by value, and so runs where hetabm is missing or is another version.
    """

    def software() -> dict[str, str]:
        installed = {
            name: import_module(name).__version__ for name in ("hetabm", "numba", "numpy", "scipy")
        }
        with suppress(ImportError):  # another version may keep it elsewhere
            kernels = import_module("hetabm_kernels.compiler.sources").package_digest()
            installed["hetabm"] += f" (kernels {kernels})"
        return installed

    wanted = software()

    def call(name: str, arguments: tuple[Any, ...], dask_worker: Any = None) -> Reply:
        dask_worker = dask_worker or import_module("distributed").get_worker()
        try:
            installed = software()
        except ImportError:
            return dask_worker.address, f"has no hetabm. Install hetabm {wanted['hetabm']} there"
        if keys := [key for key in wanted if installed[key] != wanted[key]]:
            has, needs = (
                " and ".join(f"{k} {side[k]}" for k in keys) for side in (installed, wanted)
            )
            return dask_worker.address, f"has {has}. Install {needs} there, as on the client"
        function = getattr(import_module("hetabm.running.dask_worker"), name)
        return dask_worker.address, function(dask_worker, *arguments)

    return call


def _fault(reply: Reply, plan: Plan) -> str | None:
    """Return what keeps the worker that gave this reply from doing the run."""
    address, answer = reply
    if isinstance(answer, str):
        return f"The Dask worker {address} {answer}."
    if isinstance(answer, Offer):
        try:
            plan.fit_workers(answer.free, answer.threads, insist=True)
        except InputError as error:
            return (
                f"On the Dask worker {address}, where each thread is a worker: {error} Or raise "
                "its memory limit, of which Dask lets it use only a share, by default 80 %."
            )
    return None


def check_cluster(client: Any, plan: Plan) -> None:
    """Refuse a client that is not running, and workers that cannot do this run."""
    if not hasattr(client, "scheduler_info"):
        raise InputError(f"client must be a dask.distributed Client, not {shown(client)}.")
    if client.status != "running":
        raise InputError(f"The Dask client is {client.status}. Connect a new one.")
    for address, reply in client.run(_caller(), "offer", (), on_error="return").items():
        if isinstance(reply, OSError):  # it has just left
            continue
        if isinstance(reply, Exception):
            raise InputError(
                f"The Dask worker {address} cannot run hetabm: {reply!r}. Give it the same Python "
                "and packages as the client."
            )
        if fault := _fault(reply, plan):
            raise InputError(fault)


def _in_background(client: Any, method: Callable[..., Any], *arguments: Any) -> futures.Future[Any]:
    """Call the client without waiting. The outcome is the answer, or else the exception."""

    async def outcome() -> Any:
        try:
            return await method(*arguments)
        except Exception as error:  # raised, Dask's CancelledError would pass for asyncio's
            return error

    return asyncio.run_coroutine_threadsafe(outcome(), client.loop.asyncio_loop)


def _workers(client: Any) -> dict[str, Any]:
    if client.status != "running" or client.scheduler is None:
        raise RunError(_UNREACHABLE)
    asking = _in_background(client, partial(client.scheduler.identity, n_workers=-1))
    if not futures.wait([asking], _SILENT_SECONDS).done:
        raise RunError(f"The Dask scheduler has not answered for {_SILENT_SECONDS:g} s.")
    if asking.cancelled() or isinstance(answer := asking.result(), Exception):
        raise RunError(_UNREACHABLE)
    return dict(answer["workers"])


def _stuck(workers: dict[str, Any]) -> list[str]:
    """Return the paused workers that have nothing to finish, and so will free no memory."""
    counts = {
        address: info["metrics"].get("task_counts", {})
        for address, info in workers.items()
        if info["status"] == "paused"
    }
    return [
        address
        for address, tasks in counts.items()
        if not tasks.get("executing") and (tasks.get("ready") or len(counts) == len(workers))
    ]


class _Watch:
    """Asks the scheduler about its workers, once a second."""

    def __init__(self, client: Any, note: Callable[[str], None]) -> None:
        self._client, self._note = client, note
        self.threads, self._asked = -1, -math.inf
        self.alive = time.monotonic()  # when a result last came, or no worker was stuck

    def look(self) -> None:
        if (now := time.monotonic()) - self._asked < 1:
            return
        workers, before = _workers(self._client), self.threads
        self.threads, self._asked = sum(info["nthreads"] for info in workers.values()), now
        if before and not self.threads:
            self._note("The Dask scheduler has no workers. Waiting for one.")
        if not (stuck := _stuck(workers)):
            self.alive = now
        elif now - self.alive > _PAUSE_SECONDS:
            info = workers[stuck[0]]
            raise RunError(
                f"Dask has paused the worker {stuck[0]}, as it holds "
                f"{amount(info['metrics']['memory'])} of its {amount(info['memory_limit'])}. "
                "Raise its memory limit, or give it fewer threads."
            )


class _Submission:
    """A run on the cluster, and its bundles of tasks that are under way."""

    def __init__(self, client: Any, worker: Worker, plan: Plan) -> None:
        import cloudpickle

        self._client, self._plan, self._call = client, plan, _caller()
        self._recipe = uuid.uuid4().hex, cloudpickle.dumps((worker, plan.needs))
        self._sent: Any = None
        self._losses: Counter[Bundle] = Counter()
        self.flying: dict[futures.Future[Any], tuple[Bundle, Any]] = {}

    def submit(self, bundle: Bundle) -> None:
        client = self._client
        if self._sent is None or self._sent.status in ("error", "cancelled"):
            # A task, not scattered data: the scheduler can make it again if its holder is lost.
            self._sent = client.submit(tuple, self._recipe, pure=False)
        arguments = self._sent, [tuple(task) for task in bundle]
        future = client.submit(self._call, "run", arguments, pure=False)
        # A download may take any time, and cannot be resumed, so nothing may time it out.
        self.flying[_in_background(client, client.gather, future)] = bundle, future

    def take(self, download: futures.Future[Any]) -> Iterator[tuple[Task, Any]]:
        """Yield the results of a download that has ended, and submit a lost bundle again."""
        from distributed import KilledWorker

        (bundle, future), outcome = self.flying.pop(download), download.result()
        future.release()
        if isinstance(outcome, KilledWorker | futures.CancelledError | OSError):
            _workers(self._client)
            self._losses[bundle] += 1
            if self._losses[bundle] == _ATTEMPTS:
                raise RunError(
                    f"A batch was lost {_ATTEMPTS} times, perhaps as its workers ran out of "
                    f"memory: {outcome}"
                )
            self.submit(bundle)
        elif isinstance(outcome, Exception):
            raise outcome
        elif fault := _fault(outcome, self._plan):
            raise RunError(fault)
        else:
            yield from zip(bundle, outcome[1], strict=True)

    def end(self) -> None:
        """Stop the workers' kernels, and free their memory."""
        for _, future in self.flying.values():
            future.release()  # which also ends the wait for it
        if self._sent is not None:
            self._sent.release()
        if self._client.status == "running":
            ending = _in_background(
                self._client, self._client.run, self._call, "end", self._recipe[:1]
            )
            futures.wait([ending], _END_SECONDS)


def on_cluster(
    worker: Worker, tasks: Iterator[Task], client: Any, plan: Plan, note: Callable[[str], None]
) -> Generator[tuple[Task, Any], None, None]:
    """Yield results as they finish, with two bundles in flight for each thread there."""
    size = int(min(max(_BUNDLE_SECONDS / (plan.seconds * plan.batches.size), 1), _BUNDLE_MOST))
    submission, watch = _Submission(client, worker, plan), _Watch(client, note)
    try:
        while True:
            watch.look()
            while len(submission.flying) < 2 * max(watch.threads, 1) and (
                bundle := tuple(islice(tasks, size))
            ):
                submission.submit(bundle)
            if not submission.flying:
                return
            for download in futures.wait(submission.flying, 0.2, futures.FIRST_COMPLETED).done:
                yield from submission.take(download)
                watch.alive = time.monotonic()
    finally:
        submission.end()
