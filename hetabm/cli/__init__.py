"""The command line: its exit statuses, signals and messages. The commands are in `commands`."""

import gc
import os
import re
import signal
import sys
import threading
import warnings
from contextlib import suppress
from typing import Any, NoReturn

from ..errors import InputError, RunError

_NUMBER_LISTS = ("--bins", "--sizes", "--tolerances", "--phi")


def _continues(option: str, argument: str) -> bool:
    """Return whether an argument is a further entry of this option's list."""
    if option == "--free":
        return not argument.startswith("-") and not os.path.isfile(argument)
    return option in _NUMBER_LISTS and bool(re.fullmatch(r"[-+\d.,_eE]*\d,?", argument))


def _join_lists(arguments: list[str]) -> list[str]:
    """Let a list be given as --bins 8 16 32 as well as --bins 8,16,32."""
    joined: list[str] = []
    for argument in arguments:
        if len(joined) > 1 and _continues(joined[-2], argument):
            joined[-1] += f",{argument}"
        else:
            joined.append(argument)
    return joined


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def run_command(arguments: list[str]) -> int:
    """Run one command in this process, and return its exit status."""
    from .commands import app

    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(_join_lists(arguments), prog_name="hetabm")
    except SystemExit as done:
        return int(done.code or 0)
    except (InputError, RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        print("Error: out of memory.", file=sys.stderr)
        return 1
    return 0


def main() -> NoReturn:
    """Run the command in sys.argv. SIGTERM, as from a job scheduler, acts as Ctrl-C does."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):  # a terminal may not have Greek letters
            stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    # Searching the libraries' objects for garbage, as they load and at the exit, would take a
    # third of a small run.
    gc.set_threshold(200_000)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        status = run_command(sys.argv[1:])
    except KeyboardInterrupt:
        status = 130
    if status == 130:
        resumable = " `--resume` continues from any finished work." * ("run" in sys.argv[1:2])
        print(f"Interrupted.{resumable}", file=sys.stderr)
    if threading.active_count() > 1 and status:
        # A thread may be deep in the compiler, where shutting the interpreter down would crash.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    gc.freeze()
    sys.exit(status)
