"""Values that a scenario gives for each group: in the groups' order, or by their names."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from pydantic import PlainValidator

from ..base import checks, input_limits
from ..base.errors import InputError, shown
from ..base.sections import checked_by, plain_keys
from ..tables.labels import Listed, Order, label_of
from ..tables.matrix import TOO_MANY, Matrix, labelled

#: The keys of each table that may have a value for each group.
BY_GROUP = {
    "population": ("initial_infectious", "initial_exposed", "initial_recovered"),
    "groups": ("sizes", "susceptibility", "infectiousness"),
    "vaccination": ("coverage", "efficacy", "start", "end"),
    "outcomes": ("probability", "efficacy"),  # of each table in it
}


class ByName(tuple[float, ...]):
    """Numbers in the groups' order, which were given by name and stay with those names."""

    names: Sequence[str]

    def __new__(cls, values: Iterable[float], names: Sequence[str] = ()) -> Self:
        self = super().__new__(cls, values)
        self.names = names
        return self


def listed(key: str, given: Any) -> Listed:
    """Read a number for each group from a list, a mapping by name, a Series or a DataArray."""
    if isinstance(given, Listed):
        return given
    if isinstance(given, ByName):
        return Listed(np.array(given, float), given.names, key)
    if isinstance(given, Mapping) and isinstance(given.get("kind"), str):
        raise InputError(
            f"{key} cannot be a distribution. A table there holds a number for each group, by name."
        )
    given = given.to_pandas() if hasattr(given, "to_pandas") else given
    labels, index = None, getattr(given, "index", None)
    if isinstance(given, Mapping) or hasattr(given, "iloc"):
        labels = [label_of(label) for label in given.keys()]  # noqa: SIM118 - a Series is no dict
        given = list(given.values()) if isinstance(given, Mapping) else given
    if checks.is_list(given) and len(given) > input_limits.GROUPS:
        raise InputError(f"{key} {TOO_MANY}")
    is_index = type(index).__name__ == "RangeIndex" and not getattr(index, "name", None)
    return Listed(checks.non_negative(key, given, input_limits.GROUPS), labels, key, is_index)


def inline_matrix(key: str, given: Any) -> Matrix:
    """Read a contact matrix from rows of numbers, or a labelled DataFrame or DataArray."""
    if isinstance(given, Matrix):
        return given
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


def is_for_each(given: Any) -> bool:
    """Return whether a value is in any of the forms that hold a number for each group."""
    return isinstance(given, Mapping | Listed) or checks.is_list(given)


def in_group_order(given: Any, name: str, order: Order) -> dict[str, Any]:
    """Return a table in which the keys that have a value for each group are in order."""
    table = plain_keys(given, name)
    for key in BY_GROUP[name.partition(".")[0]]:
        if is_for_each(table.get(key)):
            if not order.names:
                raise InputError(f"{name}.{key} must be one number, as there are no [groups].")
            each = listed(f"{name}.{key}", table[key])
            values = each.in_order(order).tolist()
            table[key] = ByName(values, order.names) if each.has_names else values
    return table


def _named(table: Mapping[str, Any], keys: Sequence[str], names: Sequence[str]) -> dict[str, Any]:
    """Return a table, and any in it, with names attached to the lists of some keys."""
    result = dict(table)
    for key, value in table.items():
        if isinstance(value, Mapping):
            result[key] = _named(value, keys, names)
        elif key in keys and checks.is_list(value):
            result[key] = ByName(value, names)
        elif key == "contacts" and np.ndim(value) == 2:
            result[key] = Matrix(np.array(value, float), list(names))
    return result


def with_names(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Return tables whose lists are in the order of groups.names, with those names attached."""
    names = tables.get("groups", {}).get("names")
    named = BY_GROUP.keys() & tables.keys() if names else ()
    return {**tables, **{name: _named(tables[name], BY_GROUP[name], names) for name in named}}


def one_or_each(check: Callable[..., float], *bounds: float) -> PlainValidator:
    """Annotate a key that is one number or one for each group, with the check of a number."""

    def checked(key: str, value: Any) -> float | tuple[float, ...]:
        if not checks.is_list(value):
            return check(key, value, *bounds)
        values = tuple(check(key, entry, *bounds) for entry in value)
        return ByName(values, value.names) if isinstance(value, ByName) else values

    return checked_by(checked)
