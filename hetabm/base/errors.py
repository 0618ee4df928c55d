"""What goes wrong, and the wording that messages share."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_CONTROLS = "[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]"


def printable(text: str) -> str:
    """Return text with an escape in place of each character that would control a terminal."""
    return re.sub(_CONTROLS, lambda control: ascii(control[0])[1:-1], text)


class _Message(Exception):
    """A message that may quote a user's text."""

    def __str__(self) -> str:
        return printable(super().__str__())


class InputError(_Message, ValueError):
    """A scenario, table, file or option cannot be used. The message names the cause."""


class RunError(_Message, RuntimeError):
    """A run that had started could not finish. The message says what is kept."""


class InputWarning(_Message, UserWarning):
    """Input was used, but not all of it or not quite as written."""


class ResultWarning(_Message, UserWarning):
    """A number is right, but may mislead. The message says why, and what to do."""


@contextmanager
def prefixed(words: str) -> Iterator[None]:
    """Put some words, which say where it is, before any refusal of input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{words}{error}") from None


def listing(names: Iterable[object], last: str = "or", most: int = 20) -> str:
    """Join some names as a sentence does: a, b or c."""
    words = [str(name) for name in names]
    if len(words) > most + 1:  # to name the last is as short as to count it
        words = [*words[:most], f"{len(words) - most} more"]
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def nearest(word: str, valid: Iterable[str]) -> str:
    """Advise on a word that is not valid, by naming the closest that is and all the others."""
    names = list(valid)
    close = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.5)
    close = close or [name for name in names if len(word) > 2 and word.lower() in name]
    advice = f"Did you mean {close[0]}? " if close else ""
    return f"{advice}Choose from {listing(names, most=60)}." if names else "It takes no other keys."


def shown(value: object) -> str:
    """Return a value as a message quotes it."""
    value = value.item() if getattr(value, "shape", None) == () else value  # type: ignore[attr-defined]
    text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", repr(value))  # NumPy's scalars name their types
    return text if len(text) <= 60 else f"{text[:57]}..."


def amount(size: float) -> str:
    """Write a number of bytes in a unit that suits it."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.0f} PB"
