"""Checks of plain values. Each returns the value in its working type or raises InputError."""

import datetime
import math
import numbers
import re
import secrets
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, InputWarning, shown

Floats = NDArray[np.float64]


def _bound(value: float) -> str:
    return f"{value:,.0f}" if 1 <= abs(value) < 1e15 and value == int(value) else f"{value:g}"


def scalar(key: str, value: Any) -> Any:
    """Return a Python number for one of NumPy's, or for an array that has no dimensions."""
    kind = getattr(getattr(value, "dtype", None), "kind", "")
    if kind == "m" or isinstance(value, datetime.timedelta):
        raise InputError(
            f"{key} must be a plain number in your unit of time, not a span of time. For days, "
            'divide it by np.timedelta64(1, "D").'
        )
    if np.ma.is_masked(value):
        raise InputError(f"{key} must be a number, not a masked value.")
    return value.item() if kind in ("i", "u", "f") and getattr(value, "ndim", 1) == 0 else value


def whole_if_nearly(value: float) -> float:
    """Undo the rounding of arithmetic that was meant to give a whole number, as 0.07 * 100 is."""
    nearest = round(value) if math.isfinite(value) else value
    return float(nearest) if math.isclose(value, nearest, rel_tol=1e-14) else value


def number(key: str, value: Any, low: float, high: float = math.inf) -> float:
    """Return a value as a finite number from `low` to `high`, or refuse it."""
    if type(value) is float and low <= value <= high and abs(value) < 1e308:
        return value
    value = scalar(key, value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        is_quoted = isinstance(value, str) and re.fullmatch(r"[-+\d\s.,_e]*\d[\s.]*", value)
        advice = " Write it without quotes, with a decimal point." if is_quoted else ""
        raise InputError(f"{key} must be a number, not {shown(value)}.{advice}")
    if not (low <= value <= high and -1e308 < value < 1e308):  # type: ignore[operator]
        span = f"from {_bound(low)} to {_bound(high)}"
        span = f"of at least {_bound(low)}" if high == math.inf else span
        raise InputError(f"{key} must be a finite number {span}, not {shown(value)}.")
    return float(value)


def count(key: str, value: Any, low: float, high: float = math.inf) -> int:
    """Return a value as a whole number from `low` to `high`, or refuse it. 1e6 is one."""
    value = scalar(key, value)
    value = whole_if_nearly(value) if isinstance(value, float) else value
    if not number(key, value, low, high).is_integer():
        raise InputError(f"{key} must be a whole number, not {shown(value)}.")
    return int(value)


def seed_or_random(seed: Any) -> int:
    """Return a user's seed, or else a new one that any program's numbers can hold."""
    return secrets.randbits(53) if seed is None else count("seed", seed, 0, 2.0**256)


def flag(key: str, value: Any) -> bool:
    """Return True or False, and refuse anything that only counts as one of them."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{key} must be True or False, not {shown(value)}.")
    return bool(value)


def name(key: str, text: str) -> str:
    """Return a user's name for something, if a file and a picture can hold it."""
    if odd := re.search("[\0\ud800-\udfff]", text):
        raise InputError(
            f"{key}: the name {shown(text)} holds {odd[0]!a}, which is not a character of text. "
            "Rename it, or read its table in the right encoding."
        )
    return text


def is_list(value: Any) -> bool:
    """Return whether a value is a list, a tuple, a range, or a flat array or Series."""
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1


def _labels(values: Any) -> Any:
    """Return the index of a pandas Series or of an xarray DataArray; None for anything else."""
    if hasattr(values, "indexes"):
        return next(iter(values.indexes.values()), None)
    return values.index if hasattr(values, "iloc") else None


def paired(keys: str, first: Any, second: Any) -> None:
    """Refuse two lists that are paired by position, if their labels say otherwise."""
    labels, other = _labels(first), _labels(second)
    if labels is None or other is None or len(labels) != len(other) or labels.equals(other):
        return
    if set(labels) == set(other):
        raise InputError(
            f"{keys} have the same labels in different orders. To pair them by label, give the "
            "second as second.loc[first.index]; by position, as second.to_numpy()."
        )
    message = f"{keys} have different labels, and are paired by position."
    warnings.warn(message, InputWarning, stacklevel=3)


def _is_nan(value: Any) -> bool:
    return isinstance(value, numbers.Real) and value != value


def non_negative(key: str, values: Any, most: int, missing_allowed: bool = False) -> Floats:
    """Return a list of finite numbers that are not negative as a new array, or refuse it."""
    if getattr(getattr(values, "dtype", None), "kind", "") == "m":
        scalar(key, values)
    if hasattr(values, "to_numpy") and hasattr(values, "isna") and values.ndim == 1:
        kind = getattr(values.dtype, "kind", "O")
        values = values.to_numpy(float if kind in "iuf" else object, na_value=np.nan)
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    if not isinstance(values, list | tuple | range) and getattr(values, "ndim", 0) != 1:
        raise InputError(f"{key} must be a list of numbers, not {shown(values)}.")
    if not 0 < len(values) <= most:
        raise InputError(f"{key} must hold from 1 to {most:,} numbers, not {len(values):,}.")
    if isinstance(values, range):
        values = np.arange(values.start, values.stop, values.step)
    if isinstance(values, list | tuple) or np.asarray(values).dtype.kind not in "iuf":
        for place, value in enumerate(values, 1):
            if type(value) is not float and not (value is None and missing_allowed):
                number(f"{key}: entry {place}", 0 if _is_nan(value) else value, 0)
    array: Floats = np.array(values, dtype=float) + 0.0  # the sum turns −0 into 0
    wrong = (array < 0) | (np.isinf(array) if missing_allowed else ~np.isfinite(array))
    if wrong.any():
        number(f"{key}: entry {wrong.argmax() + 1}", array[wrong.argmax()], 0)
    return array


COMPILING = "Compiling kernels. This takes up to a minute, once: they are then kept on disk."


def compiler_enabled() -> None:
    """Refuse to run with Numba's compiler off, as the kernels use machine instructions."""
    import numba

    if vars(numba.config)["DISABLE_JIT"]:
        raise InputError("hetabm's kernels must be compiled. Unset NUMBA_DISABLE_JIT.")
