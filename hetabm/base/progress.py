"""Progress bars. Unless a caller says otherwise, they show only on a terminal."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from hetabm_kernels.compiler.waiting import interruptibly

T = TypeVar("T")
P = ParamSpec("P")

_QUIET_SECONDS = 2.0  # for which work shows nothing
_IS_WANTED = ContextVar[bool | None]("is_wanted", default=None)


@contextmanager
def showing(progress: bool | None) -> Iterator[None]:
    """Within this context, show or hide all bars. None leaves that as it is."""
    token = _IS_WANTED.set(_IS_WANTED.get() if progress is None else progress)
    try:
        yield
    finally:
        _IS_WANTED.reset(token)


def new_bar(**options: Any) -> Any:
    """Make a bar with some further options of tqdm's."""
    from tqdm import tqdm

    terminal, is_wanted = getattr(sys.stderr, "isatty", bool)(), _IS_WANTED.get()
    if is_wanted is None:
        is_wanted = terminal and threading.current_thread() is threading.main_thread()
    interval = 0.2 if terminal else 10  # a log gets few lines
    return tqdm(disable=not is_wanted, mininterval=interval, miniters=0, **options)


class Watch:
    """Counts the steps of some work, and shows a bar once that has taken long."""

    def __init__(self, work: str, unit: str, total: float | None = None) -> None:
        self._options = {"desc": work, "unit": f" {unit}", "total": total, "leave": False}
        self._due, self._done = time.monotonic() + _QUIET_SECONDS, 0
        self._bar: Any = None

    def advance(self, steps: int = 1) -> None:
        """Count so many further steps."""
        self._done += steps
        if self._bar is not None:
            self._bar.update(steps)
        elif time.monotonic() > self._due:
            self._bar = new_bar(initial=self._done, **self._options)

    def close(self) -> None:
        """Take the bar away."""
        if self._bar is not None:
            self._bar.close()


def watched(items: Iterable[T], work: str, unit: str, total: float | None = None) -> Iterator[T]:
    """Yield some items, with a bar that names the work if it takes long."""
    with closing(Watch(work, unit, total)) as watch:
        for item in items:
            yield item
            watch.advance()


def waited_for(call: Callable[[], T], stop: Any, work: str) -> T:
    """Make a long call of a kernel, with a bar, and raise its stop flag if that is interrupted."""
    with closing(Watch(work, "steps")) as watch:
        try:
            return interruptibly(call, watch.advance)
        except BaseException:
            stop[0] = 1
            raise


_WATCH = ContextVar[Watch | None]("watch", default=None)


def watching(work: str, unit: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Have a function that takes `progress` show a bar, which each `tick` within it moves."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @wraps(function)
        def call(*arguments: P.args, **options: P.kwargs) -> T:
            progress: Any = options.get("progress")
            with showing(progress), closing(Watch(work, unit)) as watch:
                token = _WATCH.set(watch)
                try:
                    return function(*arguments, **options)
                finally:
                    _WATCH.reset(token)

        return call

    return decorate


def tick() -> None:
    """Count a step of the work that is being watched, if any is."""
    if watch := _WATCH.get():
        watch.advance()
