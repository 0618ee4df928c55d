"""Distributions from measured values, given directly or read from a table."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..base.checks import Floats
from ..base.errors import InputError, InputWarning, prefixed
from ..tables.column import read_column
from ..tables.request import CELL_KEYS, make_request
from ..tables.suspects import describe_codes, likely_codes
from .base import Definition, definition_of
from .discrete import Discrete, weighted_values
from .laws.discrete import DiscreteLaw, ListedLaw

FILE_KEYS = ("file", "column", "sheet", "where", *CELL_KEYS)


class _FileSource(str):
    """The name of a source, with the file that it is, so that no output replaces that."""

    file: Path


def _without_missing(columns: dict[str, Floats], source: str | None) -> dict[str, Floats]:
    """Skip the rows that lack their value or their weight, with a warning."""
    missing = np.any([np.isnan(column) for column in columns.values()], axis=0)
    where = f" in {source}" if source else ""
    if missing.all():
        raise InputError(f"values{where} are all empty or missing.")
    if missing.any():
        message = f"Skipped {missing.sum():,} of {missing.size:,} values{where}: empty or missing."
        warnings.warn(message, InputWarning, stacklevel=3)
    return {key: column[~missing] for key, column in columns.items()}


class Empirical(Discrete):
    """A distribution of measured values, scaled to mean 1, from which people are drawn.

    Args:
        values: The measurements. Missing ones are skipped with a warning.
        weights: How common each value is, paired by position. By default all are equally so.
        source: Where they came from, which messages and results then name.

    Raises:
        InputError: A number is negative, all are zero or missing, or the two lists differ in
            length. Or a pandas Series has likely codes for no answer, such as 99999.

    Example:
        >>> round(float(hetabm.Empirical([2, 6]).order(0.0)), 6)  # the square of the CV
        0.25
    """

    kind = "empirical"

    def __init__(
        self, values: ArrayLike, weights: ArrayLike | None = None, source: str | None = None
    ) -> None:
        listed = isinstance(self, People)
        keys = _without_missing(weighted_values(values, weights, not listed), source)
        if hasattr(values, "iloc") and (codes := likely_codes(keys["values"])):  # a table's column
            cure = "If they are codes, drop them. If they are real, give the Series' .to_numpy()."
            raise InputError(f"values {describe_codes(codes)} {cure}")
        law = (ListedLaw if listed else DiscreteLaw)(**keys)
        # A file's name may have bytes that are no text, and a saved scenario could not hold those.
        named = {"source": str(source).encode(errors="replace").decode()} if source else {}
        self._define(Definition(law, {**keys, **named}, getattr(source, "file", None)))


class People(Empirical):
    """A list of everyone's values, so that nobody is drawn."""

    kind = "people"


def from_table(kind: type[Empirical], table: Mapping[str, Any], folder: Path) -> Empirical:
    """Make a distribution from the values in a scenario's table, or from its file."""
    if "file" not in table:
        if "values" not in table or not set(table) <= {"values", "weights", "source"}:
            raise InputError("file is missing. Give a file and its column, or else only values.")
        return kind(**table)
    if rivals := [key for key in table if key in ("values", "weights", "source")]:
        raise InputError(f"{rivals[0]} cannot be given with a file. Keep one of them.")
    request = make_request(table, folder)
    with prefixed("file: "):
        values, *weights = read_column(request, missing_allowed=kind is not People)
    column = f", column {' + '.join(request.column)}" if request.column else ""
    source = _FileSource(request.file.name + column)
    source.file = request.file.absolute()
    return kind(values, weights[0] if weights else None, source)


def account(measured: Empirical) -> str:
    """Say what was read, for the user to hold against what they meant."""
    law, keys, _ = definition_of(measured)
    where = f" from {keys['source']}" if "source" in keys else ""
    mean = f"{'weighted ' if 'weights' in keys else ''}mean {cast(DiscreteLaw, law).scale:.6g}"
    return (
        f"{keys['values'].size:,} values{where}: {mean} and largest {keys['values'].max():.12g} "
        f"before scaling, CV {np.sqrt(law.order(0.0)):.4g}"
    )
