"""Distributions from measured values, given directly or read from a table."""

import numbers
import os
import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import checks, maxima
from ..checks import Floats
from ..errors import InputError, InputWarning, shown
from ..reading.codes import warn_of_codes
from ..reading.request import Request
from ..reading.table import read_table
from .discrete import Discrete

if TYPE_CHECKING:
    from hetabm_kernels.people.traits import Source

_FILE_KEYS = ("file", "column", "sheet", "decimal", "missing")


def _missing(given: Any) -> tuple[float | str, ...]:
    cells = given if isinstance(given, list | tuple | set | np.ndarray) else [given]
    if not all(isinstance(c, str | numbers.Real) and not isinstance(c, bool) for c in cells):
        raise InputError(f'missing must list numbers or text, as in [99, "*"], not {shown(given)}.')
    return tuple(cells)


def _request(table: Mapping[str, Any], folder: Path) -> Request:
    table = dict(table)
    missing = _missing(table.pop("missing")) if "missing" in table else None
    for key, value in table.items():
        if key in ("values", "weights", "source"):
            raise InputError(f"{key} cannot be given with a file. Keep one of them.")
        if not isinstance(value, (str, os.PathLike) if key == "file" else str):
            raise InputError(f"{key} must be text in quotes, not {shown(value)}.")
    if table.get("decimal", ".") not in (".", ","):
        raise InputError(f'decimal must be "." or ",", not {shown(table["decimal"])}.')
    name = os.path.expanduser(table["file"])
    if any(ord(char) < 32 for char in name):
        raise InputError(
            f"file is {name!r}: in double quotes a backslash starts an escape such as \\t. Write "
            "the path in single quotes, or with forward slashes."
        )
    path = folder / name
    if not os.path.exists(path) and os.path.exists(folder / name.replace("\\", "/")):
        path = folder / name.replace("\\", "/")
    return Request(**{**table, "file": path, "missing": missing})


class Empirical(Discrete):
    """Measured values, from which people are drawn. Missing ones are skipped with a warning."""

    kind = "empirical"
    _keys: ClassVar[tuple[str, ...]] = (*_FILE_KEYS, "weight_column", "values", "weights", "source")
    _required = ()
    _skips_missing: ClassVar[bool] = True
    _file: Path | None = None  # that it was read from

    def __init__(
        self, values: ArrayLike, weights: ArrayLike | None = None, source: str | None = None
    ) -> None:
        checks.paired("values and weights", values, weights)
        columns = [
            checks.non_negative(key, given, maxima.TABLE_ROWS, self._skips_missing)
            for key, given in (("values", values), ("weights", weights))
            if given is not None
        ]
        self._source = None if source is None else str(source)
        if len({column.size for column in columns}) == 1:
            missing = np.isnan(columns[0]) | np.isnan(columns[-1])
            where = f" in {source}" if source else ""
            if missing.all():
                raise InputError(f"values{where} are all empty or missing.")
            if missing.any():
                count = f"{missing.sum():,} of {missing.size:,}"
                message = f"Skipped {count} values{where}: empty or missing."
                warnings.warn(message, InputWarning, stacklevel=2)
                columns = [column[~missing] for column in columns]
        if hasattr(values, "iloc"):  # a column of a table that the user has read
            warn_of_codes(columns[0], "values", "If they are codes, drop the values in {} first.")
        super().__init__(*columns)

    @classmethod
    def _from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        if "file" not in table:
            if "values" not in table or not set(table) <= {"values", "weights", "source"}:
                raise InputError(
                    "file is missing. Give a file and its column, or else only values."
                )
            return cls(**table)
        request = _request(table, folder)
        try:
            values, *weights = read_table(request, cls._skips_missing)
        except InputError as error:
            raise InputError(f"file: {error}") from None
        source = request.file.name + (f", column {request.column}" if request.column else "")
        distribution = cls(values, weights[0] if weights else None, source)
        distribution._file = request.file.absolute()
        return distribution

    def _table(self) -> dict[str, Any]:
        return {**super()._table(), **({"source": self._source} if self._source else {})}

    def _account(self) -> str:
        """What was read, for the user to hold against what they meant."""
        where = f" from {self._source}" if self._source else ""
        weighted = "" if self._weights is None else "weighted "
        return (
            f"{self._values.size:,} values{where}: {weighted}mean {self._scale:.6g} and "
            f"largest {self._values.max():.12g} before scaling, CV {np.sqrt(self.order(0.0)):.4g}"
        )


class People(Empirical):
    """Exactly these people."""

    kind = "people"
    _keys = (*_FILE_KEYS, "values", "source")
    _skips_missing = False

    @cached_property
    def _people(self) -> Floats:
        return self._values / self._scale

    def _draw(self, source: "Source", out: Floats) -> None:
        out[:] = self._people

    def _own_scores(self, chances: Floats) -> Floats:
        """Each person's score, placed by chance within the ranks that their value spans."""
        places = np.searchsorted(self._rule.values, self._people)
        ranks = self._ends[places] - chances * self._rule.weights[places]
        return np.asarray(special.ndtri(np.clip(ranks, 1e-16, 1 - 1e-16)))
