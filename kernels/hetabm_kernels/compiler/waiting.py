"""Machine code cannot be interrupted, so Python's main thread only waits for it."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

T = TypeVar("T")


def interruptibly(call: Callable[[], T], meanwhile: Callable[[], None] = lambda: None) -> T:
    """Make a call on another thread, so that Ctrl-C reaches this one at once.

    That thread is a daemon, unlike those of an executor, and so does not hold up the exit.
    """
    if threading.current_thread() is not threading.main_thread():
        return call()
    future = Future[T]()

    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    while not wait([future], 0.2).done:
        meanwhile()
    return future.result()
