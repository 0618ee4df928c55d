"""The command line: its exit statuses, signals and messages. The commands are in `commands`."""

import codecs
import gc
import os
import re
import signal
import socket
import sys
import threading
import time
import unicodedata
import warnings
from contextlib import suppress
from typing import Any, NoReturn

from ..base.errors import InputError, RunError
from ..base.outputs import reason

_NUMBER_LISTS = ("--bins", "--sizes", "--tolerances", "--phi", "--quantiles")
_SYMBOLS = {
    "−": "-",
    "×": "x",
    "·": "*",
    "≤": "<=",
    "≥": ">=",
    "∞": "inf",
    "∫": "int ",
    "\u0304": " bar",
}
_GRACE_SECONDS = 1.6  # for tidying up after a signal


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
    from ..base.progress import showing
    from .commands import app

    try:
        with warnings.catch_warnings(), showing(True):
            warnings.showwarning = _show_warning
            try:
                app(_join_lists(arguments), prog_name="hetabm")
            finally:
                sys.stdout.flush()
    except SystemExit as done:
        return int(done.code or 0)
    except (InputError, RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        print("Error: out of memory.", file=sys.stderr)
        return 1
    except OSError as error:
        if not isinstance(error, BrokenPipeError):  # a reader such as head has seen enough
            name = error.filename or "the output"
            print(f"Error: Could not write {name}: {reason(error)}.", file=sys.stderr)
        return 1
    return 0


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    """Spell out a character that the terminal lacks, so that R₀ is R0 and β is beta."""
    assert isinstance(error, UnicodeEncodeError)
    char = error.object[error.start]
    name = unicodedata.name(char, "")
    plain = unicodedata.normalize("NFKD", char).encode("ascii", "ignore").decode()
    if name.startswith("GREEK"):
        plain = name.split()[-1].lower()
    return _SYMBOLS.get(char) or plain or ascii(char)[1:-1], error.start + 1


def _exit_at_once(status: int) -> NoReturn:
    """Exit without shutting the interpreter down, which crashes if a thread is in the compiler."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(status)


def _say_interrupted() -> None:
    resumable = " `--resume` continues from any finished work." if "run" in sys.argv[1:2] else ""
    print(f"Interrupted.{resumable}", file=sys.stderr)


def _heed_signals() -> None:
    """Have SIGTERM act as Ctrl-C does, and either end the process even within a library's call.

    Python raises KeyboardInterrupt only between calls. Nothing is lost by not waiting for that.
    """
    # After such an exit a process of joblib's tidies up, and need not report that.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.fileno())
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)

    def end() -> None:
        with writer:
            while reader.recv(1)[0] not in (signal.SIGINT, signal.SIGTERM):
                pass
            time.sleep(_GRACE_SECONDS)
            _say_interrupted()
            os._exit(130)

    threading.Thread(target=end, daemon=True).start()


def main() -> NoReturn:
    """Run the command in sys.argv."""
    codecs.register_error("spell out", _in_ascii)
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="spell out")  # type: ignore[union-attr]
    # Searching the libraries' objects for garbage, as they load and at the exit, would take a
    # third of a small run.
    gc.set_threshold(200_000)
    _heed_signals()
    try:
        status = run_command(sys.argv[1:])
    except KeyboardInterrupt:
        status = 130
    if status == 130:
        _say_interrupted()
    if status:
        _exit_at_once(status)
    gc.freeze()
    sys.exit(status)
