"""What runs in a Dask worker's process: the jobs that it holds, and the memory that it has left."""

import math
import pickle
import threading
from collections import deque
from typing import Any, NamedTuple

from .machine import usable_memory
from .plan import Task
from .worker import Worker

_IDLE_SECONDS = 60.0  # after which a job is dropped, as its client may have been killed


class Offer(NamedTuple):
    """What a Dask worker has free for a job."""

    free: float  # bytes
    threads: int


class _Job:
    """One run's Worker, kept between tasks for its people and scratch."""

    def __init__(self, worker: Worker) -> None:
        self.worker, self.users = worker, 0
        self.timer: threading.Timer | None = None  # set while it has no users

    def cancel_timer(self) -> None:
        if self.timer:
            self.timer.cancel()
        self.timer = None


_lock = threading.Lock()
_jobs: dict[str, _Job] = {}
_ended: deque[str] = deque(maxlen=100)  # tasks of these may still be waiting for a thread


def offer(dask_worker: Any) -> Offer:
    """Say what a worker can give. Dask pauses it at 80 % of its memory, and kills it at 95 %."""
    manager = dask_worker.memory_manager
    limit = (manager.memory_limit or math.inf) * (manager.memory_pause_fraction or 0.95)
    free = min(limit - dask_worker.monitor.get_process_memory(), usable_memory())
    return Offer(max(free, 0), dask_worker.state.nthreads)


def run(dask_worker: Any, recipe: tuple[str, bytes], tasks: list[tuple[int, int, int]]) -> Any:
    """Return the batches of these tasks, or the worker's offer if that is too little."""
    name, pickled = recipe
    with _lock:
        if name in _ended:
            return None
        if name not in _jobs:
            worker, needs = pickle.loads(pickled)
            offered = offer(dask_worker)
            if needs.shared + needs.each_worker * offered.threads > offered.free:
                return offered
            _jobs[name] = _Job(worker)
        job = _jobs[name]
        job.users += 1
        job.cancel_timer()
    try:
        return [job.worker(Task(*task)) for task in tasks if not job.worker.stop[0]]
    finally:
        with _lock:
            job.users -= 1
            if not job.users and name in _jobs:
                job.timer = threading.Timer(_IDLE_SECONDS, _drop_if_idle, [name])
                job.timer.daemon = True
                job.timer.start()


def _drop_if_idle(name: str) -> None:
    with _lock:
        if name in _jobs and not _jobs[name].users:
            del _jobs[name]


def end(dask_worker: Any, name: str) -> None:
    """Stop a job's kernels. Its memory is freed as the last of them returns."""
    with _lock:
        _ended.append(name)
        if job := _jobs.pop(name, None):
            job.worker.stop[0] = 1
            job.cancel_timer()
