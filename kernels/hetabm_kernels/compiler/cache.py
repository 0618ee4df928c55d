"""Compiled kernels on disk. Whatever goes wrong with the cache counts as a miss."""

import hashlib
import os
import re
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Self

import llvmlite.binding
import numba
from numba.core import caching

_STALE_SECONDS = 30 * 86_400
_FOLDER_NAME = re.compile("[0-9a-f]{16}-[0-9a-f]{8}")

_config: Any = numba.config
_caching: Any = caching


@cache
def source_digest() -> str:
    """A digest of all kernel source. Numba itself only watches the file of the entry point."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path:
    """The folder for this source on this processor. It may not exist, or be writable.

    Unlike machines that share a home get a folder each, so they cannot race for one index.
    """
    machine = (
        numba.__version__,
        _config.BOUNDSCHECK,
        _config.CPU_NAME or llvmlite.binding.get_host_cpu_name(),
        _config.CPU_FEATURES or llvmlite.binding.get_host_cpu_features().flatten(),
    )
    name = f"{source_digest()}-{hashlib.sha256(repr(machine).encode()).hexdigest()[:8]}"
    root = _config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(root, "hetabm", name)
    with suppress(OSError):
        os.utime(folder)  # it is still in use
    return folder


def _remove_stale_folders(root: Path) -> None:
    """Those that nobody has used for a month. At worst their kernels are compiled again."""
    for folder in root.iterdir():
        with suppress(OSError):
            unused = time.time() - folder.lstat().st_mtime
            if _FOLDER_NAME.fullmatch(folder.name) and unused > _STALE_SECONDS:
                shutil.rmtree(folder)  # which follows no link


class _Locator:
    """Numba's own want a folder that can be written, and tie it to where hetabm is installed."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file, self._line = file, function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> Self:
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return source_digest()

    def get_disambiguator(self) -> str:
        return f"{Path(self._py_file).parent.name}-{self._line}"

    def ensure_cache_path(self) -> None:
        homeless = str(folder := cache_folder()).startswith("~")
        if not folder.is_dir() and not homeless:
            folder.mkdir(parents=True, exist_ok=True)
            _remove_stale_folders(folder.parent)


class _Storage(_caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes: ClassVar[list[type]] = [_Locator]


class _ForgivingCache(_caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Storage

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()  # or saving would stumble over the same index
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def keep_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
    """Give the dispatcher of this function the cache."""
    with suppress(RuntimeError):
        # A user's own locator could put it where a change to another file would go unnoticed.
        if (found := _ForgivingCache(function)).cache_path == str(cache_folder()):
            compiled._cache = found  # noqa: SLF001 - Numba has no public way to set it
