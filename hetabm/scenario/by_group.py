"""Values that a scenario gives for each group: in the groups' order, or by their names."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import PlainValidator

from .. import checks, input_limits
from ..checks import Floats
from ..errors import InputError, shown
from ..reading.labels import label_of, places_of
from ..reading.matrix import TOO_MANY, Matrix, labelled
from ..sections import checked_by, plain_keys


class Listed(NamedTuple):
    """A list with a number for each group, and with any labels that it came with."""

    values: Floats
    labels: list[str] | None
    name: str  # as messages name it

    def in_order(self, names: Sequence[str], others: str) -> Floats:
        """Return the numbers in the order of these names, which come from `others`."""
        if self.labels:
            return self.values[places_of(names, self.labels, self.name, others)]
        if self.values.size != len(names):
            raise InputError(
                f"{self.name} does not match {others}: it has {self.values.size:,} groups for "
                f"{len(names):,}."
            )
        return self.values


def listed(key: str, given: Any) -> Listed:
    """Read a number for each group from a list, a mapping by name, or a labelled Series."""
    labels = None
    if isinstance(given, Mapping) or hasattr(given, "iloc"):
        labels = [label_of(label) for label in given.keys()]  # noqa: SIM118 - a Series is no dict
        given = list(given.values()) if isinstance(given, Mapping) else given
    if checks.is_list(given) and len(given) > input_limits.GROUPS:
        raise InputError(f"{key} {TOO_MANY}")
    return Listed(checks.non_negative(key, given, input_limits.GROUPS), labels, key)


def in_group_order(
    given: Any, name: str, keys: Iterable[str], names: Sequence[str]
) -> dict[str, Any]:
    """Return a table in which those of some keys that have a value for each group are in order."""
    table = plain_keys(given, name)
    for key in keys:
        if isinstance(value := table.get(key), Mapping) or checks.is_list(value):
            if not names:
                raise InputError(f"{name}.{key} must be one number, as there are no [groups].")
            table[key] = listed(f"{name}.{key}", value).in_order(names, "the groups")
    return table


def one_or_each(check: Callable[..., float], *bounds: float) -> PlainValidator:
    """Annotate a key that is one number or one for each group, with the check of a number."""

    def checked(key: str, value: Any) -> float | tuple[float, ...]:
        if checks.is_list(value):
            return tuple(check(key, entry, *bounds) for entry in value)
        return check(key, value, *bounds)

    return checked_by(checked)


def inline_matrix(key: str, given: Any) -> Matrix:
    """Read a contact matrix from rows of numbers, or a labelled DataFrame or DataArray."""
    given = given.to_pandas() if hasattr(given, "to_pandas") else given
    rows = columns = None
    if hasattr(given, "iloc") and hasattr(given, "columns"):
        rows, columns = ([label_of(label) for label in axis] for axis in given.axes)
        given = given.to_numpy()
    given = list(np.asarray(given)) if getattr(given, "ndim", 0) == 2 else given
    if not isinstance(given, list | tuple) or not given:
        raise InputError(
            f"{key} must be a list of rows, as in [[8, 2], [1, 5]], not {shown(given)}."
        )
    if len(given) > input_limits.GROUPS:
        raise InputError(f"{key} {TOO_MANY}")
    values = [
        checks.non_negative(
            f"{key}, row {place}", row, 10 * input_limits.GROUPS, missing_allowed=True
        )
        for place, row in enumerate(given, 1)
    ]
    if len({row.size for row in values}) > 1:
        raise InputError(f"{key} is not square: its rows differ in length.")
    return labelled(np.array(values), rows, columns, key)
