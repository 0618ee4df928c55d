"""The table [draws]: sets of parameters, each of which is a point."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..base import checks, input_limits
from ..base.checks import Floats
from ..base.errors import InputError, prefixed, shown
from ..base.sections import plain_keys, spelling, unknown_key
from ..tables.cells import tidy
from ..tables.draws import read_draws
from ..tables.request import CELL_KEYS, make_request
from .overrides import check_varied, flattened, is_key

_FILE_KEYS = ["file", "columns", "sheet", "where", *CELL_KEYS]


@dataclass(frozen=True, eq=False)
class Draws:
    """The values of each key, and where they came from."""

    values: dict[str, Floats]
    numbers: Sequence[int]  # of the rows, by which their random streams go
    file: Path | None = None
    source: str = "[draws], row"  # as messages name it, up to a line's number
    lines: Sequence[Any] | None = None
    headings: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def _places(self) -> Mapping[int, int] | range:
        if isinstance(self.numbers, range):
            return self.numbers
        return {number: place for place, number in enumerate(self.numbers)}

    def row(self, number: int) -> dict[str, float]:
        """Return the values of the row that has this number."""
        place = self._places[number]
        return {key: values.item(place) for key, values in self.values.items()}

    def where(self, number: int, message: str) -> str:
        """Name a row for a message, with the column that the message is about."""
        place = self._places[number]
        line = place + 1 if self.lines is None else self.lines[place]
        about = (key for key in self.values if key.partition("[")[0] in message)
        key = next(about, None)
        return f"{self.source} {line}" + (
            f", column {self.headings.get(key, key)!r}" if key else ""
        )

    def without(self, keys: Collection[str]) -> "Draws | None":
        """Return the draws of the other keys, if there are any."""
        values = {key: values for key, values in self.values.items() if key not in keys}
        return replace(self, values=values) if values else None

    def table(self) -> dict[str, Floats]:
        """Return the keys that make it again, with no file to read."""
        return dict(self.values)


def _from_file(table: dict[str, Any], folder: Path) -> Draws:
    for key in table:
        if key not in _FILE_KEYS:
            raise InputError(unknown_key("draws", key, _FILE_KEYS))
    if (columns := table.pop("columns", None)) is not None:
        if not isinstance(columns, Mapping) or not columns:
            raise InputError(
                'draws.columns must give each key its heading, as in { "disease.r0" = "R0" }, '
                f"not {shown(columns)}."
            )
        columns = {key: tidy(name) for key, name in flattened(columns, "draws.columns").items()}
    with prefixed("In [draws]: "):
        values, headings, lines, source = read_draws(
            request := make_request(table, folder), columns
        )
    for key in values if columns is None else ():
        if not is_key(key):
            raise InputError(
                f"{request.file} has the heading {key!r}, which is no key of a scenario. Say which "
                'columns to take, as in draws.columns = { "disease.r0" = "R0" }.'
            )
    headings = {spelling(key): heading for key, heading in headings.items()}
    file = request.file.absolute()
    return Draws(plain_keys(values, "draws"), range(len(lines)), file, source, lines, headings)


def _column(key: str, given: Any) -> Floats:
    if not checks.is_list(given) or not 0 < len(given) <= input_limits.DRAWS:
        raise InputError(
            f'draws."{key}" must be a list of from 1 to {input_limits.DRAWS:,} numbers, not '
            f"{shown(given)}."
        )
    if getattr(getattr(given, "dtype", None), "kind", "O") in "iuf" and not np.ma.is_masked(given):
        return np.array(given, float)
    name = f"[draws], row {{}}: {key}"
    return np.array(
        [
            np.inf if str(value) == "inf" else checks.number(name.format(row), value, -1e300)
            for row, value in enumerate(given, 1)
        ]
    )


def parse_draws(given: Any, folder: Path) -> Draws:
    """Check the table, which names a file, has a list for each key, or is a DataFrame."""
    if isinstance(given, Draws):
        return given
    if hasattr(given, "columns") and hasattr(given, "iloc"):
        if len(set(given.columns)) < len(given.columns):
            raise InputError("draws has a column twice. Keep one.")
        given = dict(given.items())
    if "file" in (table := plain_keys(given, "draws")):
        draws = _from_file(table, folder)
    else:
        values = {key: _column(key, x) for key, x in flattened(table, "draws").items()}
        if len(lengths := {column.size for column in values.values()}) != 1:
            raise InputError("draws needs a file, or some keys with lists of one length.")
        draws = Draws(values, range(lengths.pop()))
    check_varied(draws.values, "draws")
    for column in draws.values.values():
        column.flags.writeable = False
    return draws
