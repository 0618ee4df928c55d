"""How kernels are compiled and cached. Every JIT option is set here."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# Without Numba's runtime a kernel cannot allocate, and passing arrays costs no reference counts.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_config: Any = numba.config
_njit: Any = numba.njit


def source_digest() -> str:
    """A digest of all kernel source. Numba itself only watches the file of the entry point."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_directory() -> str | None:
    """A writable folder for this source on this processor, or None to go without a cache.

    Unlike machines that share a home get a folder each, so they cannot race for one index.
    """
    machine = (
        numba.__version__,
        _config.BOUNDSCHECK,
        _config.CPU_NAME or llvmlite.binding.get_host_cpu_name(),
        _config.CPU_FEATURES or llvmlite.binding.get_host_cpu_features().flatten(),
    )
    name = f"{source_digest()}-{hashlib.sha256(repr(machine).encode()).hexdigest()[:8]}"
    try:
        root = _config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(root, "hetabm", name)
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return str(folder)


def _cached(function: F, options: dict[str, Any]) -> F:
    folder, before = cache_directory(), _config.CACHE_DIR
    _config.CACHE_DIR = folder or before
    try:
        return cast(F, _njit(cache=folder is not None, **options)(function))
    finally:
        _config.CACHE_DIR = before


def kernel(function: F) -> F:
    """Compile an entry point, called from Python and cached on disk."""
    return _cached(function, _OPTIONS)


def allocating_kernel(function: F) -> F:
    """Compile an entry point that may use lists, where plainness matters more than speed."""
    return _cached(function, {**_OPTIONS, "_nrt": True})


def step(function: F) -> F:
    """Compile a function that only other kernels call."""
    return cast(F, _njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """Compile a small function into its callers, so that their loops can be vectorised."""
    return cast(F, _njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def reduction(function: F) -> F:
    """Compile a sum of non-negative terms, which may be taken in any order."""
    return cast(F, _njit(no_cpython_wrapper=True, fastmath={"reassoc"}, **_OPTIONS)(function))


def on_first_compile(announce: Callable[[], None]) -> AbstractContextManager[Any]:
    """Within this context, call `announce` once if a kernel has to be compiled."""

    class Listener(event.Listener):
        announced = False

        def on_start(self, event: Any) -> None:
            if not self.announced:
                self.announced = True
                announce()

        def on_end(self, event: Any) -> None:
            """Only the start matters."""

    return cast(AbstractContextManager[Any], event.install_listener("numba:compile", Listener()))
