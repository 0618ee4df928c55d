"""Steps are only ever linked into a kernel, so only the kernel needs to become machine code.

Numba would optimise and assemble every step together with all that it calls, at every level of
calls. That is half of the time of compiling. These overrides name private parts of Numba; should
one be renamed, Numba's own way is taken, and compiling is merely slower.
"""

from contextlib import suppress
from typing import Any

from numba import types

from .internals import internal

_Library = internal("codegen:JITCodeLibrary") or object
_Compiler = internal("compiler:Compiler") or object


class _NoEnvironment:
    """A code generator that stores no Python objects for a function. Steps use none."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def set_env(self, name: str, environment: Any) -> None:
        """Do nothing, as there is no machine code to hold the environment's address."""


class _Unassembled(_Library):  # type: ignore[misc,valid-type]
    @property
    def codegen(self) -> Any:
        return _NoEnvironment(super().codegen)

    def _optimize_final_module(self) -> None:
        """Leave the step as it is, since the kernel's own optimisation covers it."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LinkOnly(_Compiler):  # type: ignore[misc,valid-type]
    """Numba's pipeline, as far as LLVM's intermediate form."""

    def compile_extra(self, function: Any) -> Any:
        with suppress(AttributeError, TypeError):
            self.state.library = _Unassembled(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


#: The options of `njit` that stop a step short of machine code, if this Numba allows that.
LINK_ONLY: dict[str, Any] = (
    {"pipeline_class": _LinkOnly}
    if hasattr(_Library, "_finalized") and hasattr(_Compiler, "compile_extra")
    else {}
)


def ignore_literals(compiled: Any) -> None:
    """Have a step compiled once for all whole numbers, and not again for each constant."""
    if resolve := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda args, keys: resolve([*map(types.unliteral, args)], keys)
