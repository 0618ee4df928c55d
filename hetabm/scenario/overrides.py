"""Dotted keys such as disease.r0: changing them, and sweeping over them."""

import math
import numbers
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ..base import checks, input_limits
from ..base.errors import InputError, shown
from ..base.sections import plain_keys, spelling
from ..distributions import KINDS
from ..tables.labels import no_entry
from ..tables.request import CELL_KEYS
from .by_group import BY_GROUP, is_for_each, listed, with_names
from .options.groups import Groups
from .traits import as_table

# Setting one of these keys of a distribution, or of the disease, puts the others aside.
_RIVALS = {
    "r0": ("beta",),
    "beta": ("r0",),
    "shape": ("cv",),
    "cv": ("shape",),
    "file": ("values", "weights", "source"),
    "values": ("file", "column", "weight_column", "sheet", "where", "source", *CELL_KEYS),
}
_GROUP_RIVALS = {
    "file": ("contacts",),
    "contacts": ("file", "sheet", "column", "where"),
    "sizes_file": ("sizes",),
    "sizes": tuple(
        f"sizes_{key}"
        for key in ("file", "sheet", "column", "where", "over", "per_group", "unit", "ages")
    ),
}
_RIVALS_IN = {"groups": _GROUP_RIVALS, "disease": _RIVALS}
TRAITS = ("susceptibility", "infectiousness")
_SHAPE_THE_FILE = (
    "run.replicates",
    "run.t_end",
    "run.points",
    "run.snapshots",
    "groups.sizes",
    "groups.names",
)


def _set_trait(table: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    kind = KINDS.get(spelling(value)) if key == "kind" else None
    if key == "power":
        return {key: value}
    if kind:
        table = {k: v for k, v in table.items() if k in kind.keys or k == "correlation"}
    return {**{k: v for k, v in table.items() if k not in _RIVALS.get(key, ())}, key: value}


def with_rivals(keys: Iterable[str]) -> set[str]:
    """Return these dotted keys, and those that setting them puts aside."""
    parts = [key.partition(".") for key in keys]
    return {f"{name}{dot}{k}" for name, dot, key in parts for k in (key, *_RIVALS.get(key, ()))}


def stated_keys(table: Any, name: str) -> dict[str, Any]:
    """Return the keys that the user stated, of a table in any of its forms."""
    if isinstance(table, Groups):
        return dict(table.stated)
    if name == "draws" and hasattr(table, "table"):
        return dict(table.table())
    return as_table(table, name) if name in TRAITS else plain_keys(table, name)


def _own_spelling(table: Mapping[str, Any], name: str) -> str:
    """Return a user's name as it is written in a table, if it is there in any spelling."""
    return next((own for own in table if spelling(own) == spelling(name)), name)


def entry_of(table: Any, key: str) -> Any:
    """Return what a key names in a table, or if it is dotted in an inner one, or else None."""
    for name in key.split("."):
        table = table.get(_own_spelling(table, name)) if isinstance(table, Mapping) else None
    return table


def has_value(tables: Mapping[str, Any], dotted: str) -> bool:
    """Return whether some tables state a key, or another that sets the same thing."""
    name, key, index = split_key(dotted)
    if index is not None:
        return True
    table = stated_keys(tables.get(name, {}), name)
    rivals = ("kind",) if key == "power" else _RIVALS.get(key, ())
    return any(entry_of(table, one) is not None for one in (key, *rivals))


def _with_entry(entries: Any, name: str, key: str, index: int, value: Any) -> Any:
    """Return one of a table's lists with an entry changed, as contact.levels[0] asks.

    Among values by name, the entry is that of the group which will have that place.
    """
    if key in BY_GROUP.get(name.partition(".")[0], ()) and is_for_each(entries):
        if (each := listed(f"{name}.{key}", entries)).labels:
            return replace(each, entries=(*each.entries, (index, value)))
        entries = each.values
    if not checks.is_list(entries) or index >= len(entries):
        raise InputError(no_entry(f"{name}.{key}", index))
    return [value if place == index else entry for place, entry in enumerate(entries)]


def _with_outcome(outcomes: Any, dotted: str, value: Any) -> dict[str, Any]:
    """Return [outcomes] with one of them, or one of its keys, set."""
    plain_keys(outcomes, "outcomes")
    own = _own_spelling(outcomes, dotted.partition(".")[0])
    _, key, index = split_key(dotted)
    if key:
        name = f"outcomes.{own}"
        keys = {} if outcomes.get(own) is None else plain_keys(outcomes[own], name)
        if index is not None:
            value = _with_entry(keys.get(key), name, key, index, value)
        value = {**keys, key: value}
    return {name: table for name, table in {**outcomes, own: value}.items() if table is not None}


@lru_cache
def split_key(dotted: str) -> tuple[str, str, int | None]:
    """Return the table, the key and any index that a name such as contact.levels[0] has."""
    name, _, key = spelling(dotted).partition(".")
    entry = re.fullmatch(r"([^[]+)\[(\d+)\]", key)
    return (name, entry[1], int(entry[2])) if entry else (name, key, None)


def _with_key(given: Any, name: str, key: str, value: Any) -> dict[str, Any]:
    """Return a table in any form with a key set."""
    if name not in TRAITS:
        return {**stated_keys(given, name), key: value}
    if key != "correlation":
        return _set_trait(as_table(given, name), key, value)
    table = plain_keys(given, name) if isinstance(given, Mapping) else {"distribution": given}
    return {**table, key: value}


def apply_overrides(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the tables with these dotted keys, or whole tables, set. None removes one."""
    result = plain_keys(tables, "The scenario")
    groups = result.get("groups")
    if changes.get("disease.r0") is not None and changes.get("disease.beta") is not None:
        raise InputError(
            "disease.r0 and disease.beta are both set, but one follows from the other."
        )
    # A distribution's kind goes ahead of its other keys, but not of its whole table.
    kinds = [f"{name}.kind" for name in TRAITS if name not in changes]
    for dotted in sorted(changes, key=lambda dotted: spelling(dotted) not in kinds):
        (name, key, index), value = split_key(dotted), changes[dotted]
        if not key:
            result[name] = value
            continue
        table = {} if result.get(name) is None else result[name]
        if name == "outcomes":
            result[name] = _with_outcome(table, dotted.partition(".")[2], value)
            continue
        sets_the_key = value is not None  # and not just an entry of a list that was stated
        if index is not None:
            entries = stated_keys(table, name).get(key)
            sets_the_key = sets_the_key and entries is None
            if entries is None and name == "groups" and isinstance(groups, Groups):
                entries = with_names({name: groups.table()})[name].get(key)  # read, or left out
            value = _with_entry(entries, name, key, index, value)
        result[name] = table = _with_key(table, name, key, value)
        if sets_the_key:
            for rival in _RIVALS_IN.get(name, {}).get(key, ()):
                if f"{name}.{rival}" not in changes:
                    table.pop(rival, None)
    return result


def flattened(table: Any, name: str, prefix: str = "") -> dict[str, Any]:
    """Return a table's keys as dotted ones, since TOML reads disease.r0 as a nested table."""
    flat = {}
    for key, value in plain_keys(table, name).items():
        if isinstance(value, Mapping):
            flat.update(flattened(value, name, f"{prefix}{key}."))
        else:
            flat[prefix + key] = value
    return flat


def is_key(dotted: str) -> bool:
    """Return whether a name has the form of a key, which for an outcome has three parts."""
    return dotted.count(".") == 1 + spelling(dotted).startswith("outcomes.")


def check_varied(keys: Collection[str], table: str) -> None:
    """Refuse keys of a sweep or of draws that cannot differ from point to point."""
    for key in keys:
        if not is_key(key) or key.startswith(("sweep.", "draws.", "alternatives.")):
            raise InputError(
                f'{table} key {key!r} must name a table and a key, as in "disease.r0".'
            )
        if key.startswith(_SHAPE_THE_FILE):
            raise InputError(
                f"{key} cannot be {'swept' if table == 'sweep' else 'drawn'}: all points share "
                "their grids, replicates and groups."
            )
        if rivals := with_rivals([key]).intersection(keys) - {key}:
            raise InputError(
                f"{table} has both {key} and {rivals.pop()}, which set the same thing."
            )


def parse_sweep(table: Any) -> dict[str, tuple[float, ...]]:
    """Return each swept key with its values, which are checked with the points they make."""
    check_varied(sweep := flattened(table, "sweep"), "sweep")
    for key, given in sweep.items():
        if not checks.is_list(given) or not len(given):
            raise InputError(f'sweep."{key}" must be a list of numbers, not {shown(given)}.')
    if len(sweep) > input_limits.SWEEP_KEYS:
        raise InputError(
            f"sweep has {len(sweep)} keys; the limit is {input_limits.SWEEP_KEYS}, as each is a "
            "dimension of the result. Set those that have one value in their own tables."
        )
    if (size := math.prod(map(len, sweep.values()))) > input_limits.SWEEP_POINTS:
        raise InputError(
            f"sweep has {size:,} points; the limit is {input_limits.SWEEP_POINTS:,}. Split it."
        )
    return {key: _values(key, given) for key, given in sweep.items()}


def _values(key: str, given: Any) -> tuple[float, ...]:
    values = [checks.scalar(f'sweep."{key}"', value) for value in given]
    values = [math.inf if isinstance(value, str) and value == "inf" else value for value in values]
    for value in values:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f'sweep."{key}" must hold numbers only, not {shown(value)}.')
        if isinstance(value, int) and abs(value) > 2**53:
            raise InputError(f'sweep."{key}" has {shown(value)}. A label cannot be above 2^53.')
    if len(set(values)) < len(values):
        raise InputError(f'sweep."{key}" has a value twice. Each labels one point.')
    return tuple(values)
