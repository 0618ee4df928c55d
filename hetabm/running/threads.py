"""Tasks on threads of this process. The kernels release the GIL."""

import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator
from itertools import islice
from typing import Any

from .plan import Task
from .worker import Worker

_PATIENCE = 0.5  # seconds to wait for threads that have been told to stop


def on_threads(
    worker: Worker, tasks: Iterator[Task], threads: int, meanwhile: Callable[[], None]
) -> Generator[tuple[Task, Any], None, None]:
    """Yield results as they finish. The caller only waits, so Ctrl-C reaches it at once.

    It calls `meanwhile` a few times a second while none does.

    The threads are daemons, unlike those of concurrent.futures: one that is compiling or drawing
    people cannot be stopped, and must not hold up the exit.
    """
    waiting: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
    finished: queue.SimpleQueue[tuple[Task, Any]] = queue.SimpleQueue()

    def serve() -> None:
        while (task := waiting.get()) and not worker.stop[0]:
            try:
                finished.put((task, worker(task)))
            except BaseException as error:
                finished.put((task, error))

    pending = 0
    for task in islice(tasks, 3 * threads):
        waiting.put(task)
        pending += 1
    pool = [threading.Thread(target=serve, daemon=True) for _ in range(min(threads, pending))]
    try:
        for thread in pool:
            thread.start()
        while pending:
            try:
                done, result = finished.get(timeout=0.2)
            except queue.Empty:
                meanwhile()
                continue
            if isinstance(result, BaseException):
                raise result
            following = next(tasks, None)
            waiting.put(following)
            pending -= following is None
            yield done, result
    finally:
        worker.stop[0] = 1
        for _ in pool:
            waiting.put(None)
        deadline = time.monotonic() + _PATIENCE
        for thread in filter(threading.Thread.is_alive, pool):
            thread.join(max(deadline - time.monotonic(), 0))
