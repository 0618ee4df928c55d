"""The one rule for every output, whether it is a result, a table, a picture or a scenario.

It is checked before any work, and put under its name only when whole. It never replaces an input,
and replaces another file only if this call allows that, even if the file appeared meanwhile.
"""

import errno
import os
import secrets
import stat
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from io import FileIO
from itertools import count
from pathlib import Path

from .errors import InputError, InputWarning, RunError, shown

PathLike = str | os.PathLike[str]


def as_path(given: object, what: str) -> Path:
    """Return what a user gave as a path, with ~ expanded."""
    with suppress(UnicodeError):
        if isinstance(given, str | os.PathLike) and (name := os.fsencode(given)) and 0 not in name:
            return Path(os.path.expanduser(given))
    raise InputError(f"{what} must be a path, not {shown(given)}.")


def stamp_of(path: PathLike) -> tuple[int, int] | None:
    """Return the numbers that change when a file is replaced, or None if there is no file."""
    with suppress(FileNotFoundError):
        status = os.stat(path)
        return status.st_size, status.st_mtime_ns
    return None


def _lock(file: FileIO) -> None:
    """Lock a file. The system frees the lock when its holder dies, however that happens."""
    if sys.platform == "win32":
        import msvcrt

        file.seek(2**60)  # a lock there also keeps other handles from the bytes that it covers
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _move_unless_taken(source: Path, target: Path) -> bool:
    """Give a file a name, and return False if another file has it."""
    try:
        os.link(source, target)  # unlike a rename, this never replaces anything
    except OSError:  # the name is taken, or this file system has no links
        if os.path.lexists(target):
            return False
        os.replace(source, target)
    return True


@dataclass(frozen=True)
class Output:
    """A path that may be written."""

    path: Path
    overwrite: bool  # whether any file there may be replaced
    extends: object = None  # the stamp of a file that may be replaced, as the output holds it all

    def _share_like_the_output(self, path: Path, also: int = 0) -> None:
        """Give a file the mode and the group of the one that the output is to replace."""
        with suppress(OSError):  # there may be none, or no modes, or no right to that group
            status = self.path.stat()
            path.chmod(stat.S_IMODE(status.st_mode) | also)
            if sys.platform != "win32":
                os.chown(path, -1, status.st_gid)

    def claim(self, path: Path) -> FileIO:
        """Open and lock a working file of this output, which is made if it is missing."""
        flags = os.O_CREAT | getattr(os, "O_NOFOLLOW", 0)
        while True:
            try:
                file = FileIO(
                    path, "r+", opener=lambda name, own: os.open(name, own | flags, 0o666)
                )
            except OSError as error:
                raise InputError(f"Cannot write {path}: {reason(error)}.") from None
            try:
                _lock(file)
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    file.close()
                    raise InputError(
                        f"Another process is writing {self.path}. Wait for it, or choose another "
                        "output."
                    ) from None
                message = f"{path.parent} has no file locks, so a second writer would go unnoticed."
                warnings.warn(message, InputWarning, stacklevel=2)
            with suppress(FileNotFoundError):  # its last holder may have just removed it
                if os.path.samestat(status := os.fstat(file.fileno()), path.stat()):
                    if not status.st_size:
                        self._share_like_the_output(path, also=0o600)
                    return file
            file.close()

    def _put_in_place(self, temporary: Path, is_kept: bool) -> None:
        if self.overwrite or (self.extends and self.extends == stamp_of(self.path)):
            self._share_like_the_output(temporary)
            os.replace(temporary, self.path)
        elif not _move_unless_taken(temporary, self.path):
            message = f"Another file has appeared at {self.path}, and is left as it is."
            if is_kept:
                raise RunError(f"{message} Move it, or pass --overwrite.")
            spares = (self.path.with_stem(f"{self.path.stem}-{number}") for number in count(2))
            spare = next(path for path in spares if _move_unless_taken(temporary, path))
            raise RunError(f"{message} The output is in {spare} instead.")

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Turn an error of the system into one that names the output."""
        try:
            yield
        except OSError as error:
            raise RunError(f"Could not write {self.path}: {reason(error)}.") from None

    @contextmanager
    def writing(self, is_kept: bool = False) -> Iterator[Path]:
        """Give a temporary path that takes the output's place if all goes well, or else vanishes.

        If that place has been taken it gets a spare name, unless the work `is_kept` elsewhere.
        """
        temporary = self.path.with_name(f".{self.path.name}.writing")
        with self.reporting():
            guard = self.claim(temporary)
            if os.fstat(guard.fileno()).st_size:  # a killed writer's, perhaps linked to its output
                guard.close()
                temporary.unlink()
                guard = self.claim(temporary)
            try:
                yield temporary
                os.fsync(guard.fileno())
                if sys.platform == "win32":  # where an open file cannot be renamed
                    guard.close()
                self._put_in_place(temporary, is_kept)
            finally:
                guard.close()
                temporary.unlink(missing_ok=True)


def check_output(output: PathLike, overwrite: bool, *sources: PathLike) -> Output:
    """Return an output, if it can be written and is none of the input `sources`."""
    given = as_path(output, "The output")
    path, inputs = Path(os.path.realpath(given)), map(os.path.expanduser, sources)
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"The output {given} is a folder or a device. Name a file.")
        if path.exists() and any(map(path.samefile, filter(os.path.exists, inputs))):
            raise InputError(f"The output {given} is the input itself. Choose another name.")
        if path.exists() and not overwrite:
            raise InputError(
                f"The output {given} exists. Choose another name, or pass --overwrite "
                "(overwrite=True in Python)."
            )
        if not path.parent.is_dir():
            raise InputError(f"The output's folder {given.parent} does not exist. Make it first.")
        # Not by tempfile: on Windows before Python 3.13 it tries an unwritable folder for ever.
        trial = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
        trial.open("xb").close()
        trial.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {given}: {error.strerror}. Choose another place.") from None
    return Output(path, overwrite)


def reason(error: OSError) -> str:
    """Return what the system said of an error, without a library's additions."""
    return os.strerror(error.errno) if error.errno else str(error)
