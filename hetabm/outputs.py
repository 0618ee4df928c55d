"""Output files: checked before any work, and put under their name only when whole."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import InputError, RunError, shown

PathLike = str | os.PathLike[str]


def as_path(given: object, what: str) -> Path:
    """Return what a user gave as a path, with ~ expanded."""
    with suppress(UnicodeError):
        if isinstance(given, str | os.PathLike) and (name := os.fsencode(given)) and 0 not in name:
            return Path(os.path.expanduser(given))
    raise InputError(f"{what} must be a path, not {shown(given)}.")


def check_output(output: PathLike, overwrite: bool, *sources: object) -> Path:
    """Return the path to write, if it can be written and is none of the input `sources`."""
    given = as_path(output, "The output")
    path = Path(os.path.realpath(given))
    try:
        if path.exists():
            if not path.is_file():
                raise InputError(f"The output {given} is a folder or a device. Name a file.")
            inputs = (os.path.expanduser(s) for s in sources if isinstance(s, str | os.PathLike))
            if any(map(path.samefile, filter(os.path.exists, inputs))):
                raise InputError(f"The output {given} is the input itself. Choose another name.")
            if not overwrite:
                raise InputError(
                    f"The output {given} exists. Choose another name, or pass --overwrite "
                    "(overwrite=True in Python)."
                )
        if not path.parent.is_dir():
            raise InputError(f"The output's folder {given.parent} does not exist. Make it first.")
        # Not by tempfile: on Windows before Python 3.13 it tries an unwritable folder for ever.
        trial = path.with_name(f".{path.name}.trial{secrets.token_hex(4)}")
        trial.open("xb").close()
        trial.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {given}: {error.strerror}. Choose another place.") from None
    return path


@contextmanager
def replacing(path: Path, temporary: Path | None = None) -> Iterator[Path]:
    """Give a temporary path that takes this one's place if all goes well, or else vanishes."""
    temporary = temporary or path.with_name(f".{path.name}.{os.getpid()}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        raise RunError(f"Could not write {path}: {reason(error)}.") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def reason(error: OSError) -> str:
    """Return what the system said of an error, without a library's additions."""
    return os.strerror(error.errno) if error.errno else str(error)
