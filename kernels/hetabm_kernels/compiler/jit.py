"""How kernels are compiled and cached. Every JIT option is set here."""

import hashlib
import os
import secrets
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core import caching, event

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
_FunctionCache: Any = caching.FunctionCache


@cache
def source_digest() -> str:
    """A digest of all kernel source. Numba itself only watches the file of the entry point."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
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
        # Not by tempfile: on Windows before Python 3.13 it tries an unwritable folder for ever.
        trial = folder / f".trial{secrets.token_hex(4)}"
        trial.open("xb").close()
        trial.unlink()
    except (OSError, RuntimeError):
        return None
    return str(folder)


class _ForgivingCache(_FunctionCache):  # type: ignore[misc]
    """Numba's cache, in which whatever goes wrong counts as a miss."""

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


def _cached(function: F, options: dict[str, Any]) -> F:
    compiled, folder, before = _njit(**options)(function), cache_directory(), _config.CACHE_DIR
    if folder and not _config.DISABLE_JIT:
        _config.CACHE_DIR = folder
        with suppress(RuntimeError):  # Numba can write nowhere
            # Elsewhere, as beside the source, it would serve kernels whose steps have changed.
            if (found := _ForgivingCache(function)).cache_path.startswith(folder):
                compiled._cache = found  # noqa: SLF001 - Numba has no public way to set it
        _config.CACHE_DIR = before
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile an entry point, called from Python and cached on disk."""
    return _cached(function, _OPTIONS)


def allocating_kernel(function: F) -> F:
    """Compile an entry point that may use lists, where plainness matters more than speed."""
    return _cached(function, {**_OPTIONS, "_nrt": True})


def step(function: F) -> F:
    """Compile a function that only other kernels call.

    Left unsaid, `forceinline` would be inherited from whichever caller is compiled first.
    """
    return cast(F, _njit(no_cpython_wrapper=True, forceinline=False, **_OPTIONS)(function))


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
