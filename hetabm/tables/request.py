"""What the user asks to have read."""

import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..base import checks
from ..base.errors import InputError, shown

#: A path, a DataFrame, or a mapping of columns.
TableLike = str | os.PathLike[str] | Mapping[Any, Any] | Any
#: The keys that say how to read the cells of any table.
CELL_KEYS = ("decimal", "missing", "encoding", "hidden")
_CHOICES = {"decimal": (".", ","), "hidden": ("read", "skip")}


@dataclass(frozen=True)
class Request:
    """A table, and how to read it, in the scenario's own keys."""

    file: Path
    column: tuple[str, ...] = ()  # several are added up for each row
    over: tuple[str, ...] = ()  # the columns in which rows that are added up may differ
    weight_column: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    hidden: str | None = None
    missing: tuple[float | str, ...] | None = None  # empty says that there are no such cells
    where: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)  # values to keep, by column


def _several(given: Any) -> tuple[Any, ...]:
    return tuple(given) if checks.is_list(given) or isinstance(given, set) else (given,)


def _checked(key: str, given: Any) -> Any:
    each = _several(given)
    if key == "missing":
        if all(isinstance(c, str | numbers.Real) and not isinstance(c, bool) for c in each):
            return each
        rule = 'list numbers or text, as in [99, "*"]'
    elif key == "where":
        if isinstance(given, Mapping):
            return {str(column): _several(values) for column, values in given.items()}
        rule = 'give values by column, as in {country = "Italy"}'
    elif key in ("column", "over"):
        if all(isinstance(name, str) for name in each) and len(set(each)) == len(each):
            return each
        rule = "be a column's name in quotes, or list different ones"
    elif not isinstance(given, (str, os.PathLike) if key == "file" else str):
        rule = "be text in quotes"
    elif given in _CHOICES.get(key, [given]):
        return given
    else:
        rule = 'be "{}" or "{}"'.format(*_CHOICES[key])
    raise InputError(f"{key} must {rule}, not {shown(given)}.")


def make_request(table: Mapping[str, Any], folder: Path) -> Request:
    """Check the user's keys. A relative path starts at this folder."""
    keys = {key: _checked(key, value) for key, value in table.items()}
    name = os.path.expanduser(keys["file"])
    if any(ord(char) < 32 for char in name):
        raise InputError(
            f"file is {name!r}: in double quotes a backslash starts an escape such as \\t. Write "
            "the path in single quotes, or with forward slashes."
        )
    if not os.path.exists(folder / name) and os.path.exists(folder / name.replace("\\", "/")):
        name = name.replace("\\", "/")
    return Request(**{**keys, "file": folder / name})
