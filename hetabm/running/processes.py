"""Work that is mostly Python, on processes that never outlive this one."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor
from typing import TypeVar

from ..base.errors import RunError

T = TypeVar("T")


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, which ends its workers, and end this one if the parent dies."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":  # where a process is never handed to another parent
        threading.Thread(target=watch, daemon=True).start()


def on_processes(calls: Iterable[Callable[[], T]], workers: int) -> Generator[T, None, None]:
    """Yield the result of each call in turn. Closing the generator ends the processes."""
    from joblib import Parallel, delayed

    options = {"return_as": "generator", "initializer": _serve, "initargs": (os.getpid(),)}
    try:
        pool = Parallel(workers, **options)
    except ValueError:  # the user has chosen a back end that cannot report as it goes
        pool = Parallel(workers, "loky", **options)
    try:
        with pool:
            yield from pool(delayed(call)() for call in calls)
    except (BrokenExecutor, MemoryError):
        raise RunError("A process died, perhaps for lack of memory. Use fewer workers.") from None
