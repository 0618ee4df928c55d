"""Compiled kernels on disk. Whatever goes wrong with the cache counts as a miss.

Numba's own cache watches only the file of an entry point, and its index can come to name another
signature's machine code. Here there is no index. Each signature has one file, named by a key of all
that its code depends on. The file starts with a checksum of that key and the code, so one that is
torn, damaged or in another's place is never loaded.
"""

import hashlib
import os
import pickle
import re
import secrets
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba import types

from .internals import internal
from .sources import module_digest

_STALE_SECONDS = 30 * 86_400
# A kernel, or the remains of a save that was killed.
_OWN_NAME = re.compile(r".*-[0-9a-f]{32}\.kernel(\.[0-9a-f]+)?")
_CODE_SETTINGS = (
    *("BOUNDSCHECK", "CPU_NAME", "CPU_FEATURES", "DEBUGINFO_DEFAULT", "DISABLE_INTEL_SVML"),
    *("ENABLE_AVX", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE"),
)
_CHECKSUM_BYTES = 32

#: What kept this process from saving each kernel that it compiled and could not save.
save_errors: list[Exception] = []


@cache
def cache_folder() -> Path | None:
    """Return the folder of the cache, which may not exist, or None if there is no home for it."""
    chosen = vars(numba.config).get("CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    root = os.path.expanduser(os.path.expandvars(chosen or "~/.cache"))
    return None if root.startswith("~") else Path(root, "hetabm").absolute()


@cache
def _platform() -> str:
    """Describe all that machine code depends on besides its source and its arguments."""
    versions = [library.__version__ for library in (numba, llvmlite, np)]
    settings = [vars(numba.config).get(name) for name in _CODE_SETTINGS]
    llvm: Any = llvmlite.binding
    host = llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features()
    python = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), sys.flags.optimize
    return repr((versions, settings, host, python))


def _layout(argument: Any) -> Any:
    """Describe a Numba type in full. Its own name leaves out the fields of a named tuple."""
    if isinstance(argument, types.BaseTuple):
        members: Any = argument
        return str(argument), getattr(argument, "fields", ()), [*map(_layout, members)]
    return str(argument)


@cache
def _remove_stale_files(folder: Path) -> None:
    """Remove the kernels that nobody has used for a month. At worst they are compiled again."""
    for path in folder.iterdir():
        with suppress(OSError):
            unused = time.time() - path.lstat().st_mtime
            if _OWN_NAME.fullmatch(path.name) and unused > _STALE_SECONDS:
                path.unlink()


class _Entry:
    """The file that holds one signature of one kernel."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        if (folder := cache_folder()) is None:
            raise OSError("there is no home folder")
        module, name = function.__module__, function.__qualname__
        parts = module_digest(module), module, name, [*map(_layout, arguments)], _platform()
        self._key = hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
        self._path = folder / f"{module.rpartition('.')[2]}.{name}-{self._key}.kernel"

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(self._key.encode() + code).digest()

    def read(self) -> bytes:
        content = self._path.read_bytes()
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != self._checksum(code):
            raise OSError(f"{self._path} is damaged")
        with suppress(OSError):
            os.utime(self._path)  # it is still in use
        return code

    def write(self, code: bytes) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        _remove_stale_files(self._path.parent)
        temporary = Path(f"{self._path}.{secrets.token_hex(8)}")
        try:
            temporary.write_bytes(self._checksum(code) + code)
            os.replace(temporary, self._path)
        finally:
            temporary.unlink(missing_ok=True)


def keep_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Have Numba's dispatcher of a function load its machine code from the cache, and save it.

    Numba has no public way to do that. If its private ones change, every process compiles.
    """

    def load(arguments: tuple[Any, ...], context: Any) -> Any:
        try:
            saved_for, parts = pickle.loads(_Entry(function, arguments).read())
            if saved_for != arguments:
                return None
            context.refresh()
            return internal("compiler:CompileResult._rebuild")(context, *parts)
        except Exception:
            return None

    def save(arguments: tuple[Any, ...], compiled: Any) -> None:
        try:
            if compiled.library.has_dynamic_globals:
                raise ValueError(f"{function.__name__} holds addresses of this process")
            parts = internal("compiler:CompileResult._reduce")(compiled)
            _Entry(function, arguments).write(internal("serialize:dumps")((arguments, parts)))
        except Exception as error:
            save_errors.append(error)

    hooks = getattr(dispatcher, "_cache", None)
    if hasattr(hooks, "load_overload") and hasattr(hooks, "save_overload"):
        vars(hooks).update(load_overload=load, save_overload=save)
    else:
        save_errors.append(AttributeError("its dispatchers have no cache to take over"))
