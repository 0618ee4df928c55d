"""The one way to reach the parts of Numba that are not public, and that it may rename."""

from pkgutil import resolve_name
from typing import Any


def internal(name: str) -> Any:
    """Return the object of `numba.core` with a name such as "module:Class", or else None."""
    try:
        return resolve_name(f"numba.core.{name}")
    except (ImportError, AttributeError):
        return None
