"""The table [alternatives]: named sets of changes, beside the scenario itself."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..base import checks, input_limits
from ..base.errors import InputError, prefixed, shown
from ..base.sections import plain_keys, spelling
from ..distributions import KINDS
from .overrides import TRAITS, split_key, stated_keys, with_rivals
from .traits import as_table

BASELINE = "baseline"
Changes = dict[str, Any]

_SHARED = ("engine", "seed", "replicates", "t_end", "points", "snapshots")  # of [run]


def is_relative(value: Any) -> bool:
    """Return whether a change is a shift or a scaling of the baseline's value."""
    return isinstance(value, Mapping) and set(value) in ({"shift"}, {"scale"})


def related(key: str, change: Mapping[str, float], value: Any) -> Any:
    """Return the baseline's value of a key, or each of its values, shifted or scaled."""
    if np.asarray(value).dtype.kind not in "iuf":
        raise InputError(f"{key} has no number in the baseline to shift or to scale. Give a value.")
    return (np.asarray(value, float) * change.get("scale", 1) + change.get("shift", 0)).tolist()


def _checked(key: str, value: Any) -> Any:
    table, inner, _ = split_key(key)
    if table in ("sweep", "draws", "alternatives") or (table == "run" and inner in ("", *_SHARED)):
        raise InputError(f"{key} cannot change, as all alternatives share it.")
    if not is_relative(value):
        return None if value is False and not inner else value  # TOML has no None
    if not inner:
        raise InputError(f'Only a key can be shifted or scaled, such as "disease.r0", not [{key}].')
    return {how: checks.number(f"{key}.{how}", by, -1e300) for how, by in value.items()}


def parse_alternatives(given: Any) -> dict[str, Changes]:
    """Check the names and the keys. The values are checked with the scenarios that they make."""
    if not isinstance(given, Mapping) or len(given) > input_limits.ALTERNATIVES:
        raise InputError(
            f"alternatives must be a table of up to {input_limits.ALTERNATIVES} sets of changes by "
            f"name, not {shown(given)}."
        )
    alternatives = {}
    for name, changes in given.items():
        if not isinstance(name, str) or not name.strip() or name == BASELINE:
            raise InputError(
                f"An alternative cannot be named {shown(name)}. Give it some text other than "
                f'"{BASELINE}", which is the name of the scenario itself.'
            )
        if not isinstance(changes, Mapping):
            raise InputError(
                f"The alternative {name!r} must be a table of changes, as in [alternatives.NAME] "
                f'with "disease.r0" = 2 below it, not {shown(changes)}.'
            )
        with prefixed(f"In the alternative {name!r}: "):
            plain_keys(changes, "it")  # refuses two spellings of one key
            checked = {spelling(key): _checked(str(key), x) for key, x in changes.items()}
        # A table goes before its keys and a list before its entries, which it would else undo.
        in_order = sorted(checked, key=lambda key: key.count(".") + key.count("["))
        alternatives[checks.name("alternatives", name)] = {key: checked[key] for key in in_order}
    return alternatives


def keys_taken(
    varied: Collection[str], changes: Changes, tables: Mapping[str, Any], added: Collection[str]
) -> list[str]:
    """Return the swept and drawn keys that hold in an alternative, which has these tables.

    Its own values override them, unless it gives a whole table that the baseline lacks. Such tables
    are `added`, and their keys hold only where they are.
    """
    stated = {key for key, value in changes.items() if "." in key and not is_relative(value)}
    for name, table in changes.items():
        if "." not in name and name not in added and table is not None:
            stated.update(f"{name}.{key}" for key in stated_keys(table, name))
    stated, taken = with_rivals(stated), []
    for key in varied:
        name, inner, _ = split_key(key)
        if name in TRAITS and (name in changes or f"{name}.kind" in changes):
            table = as_table(tables.get(name, {}), name)
            kind = KINDS.get(spelling(table.get("kind")))
            holds = inner in ((*kind.keys, "correlation") if kind else table)
        else:
            holds = name in tables or (name not in added and name not in changes)
        if holds and stated.isdisjoint((key, f"{name}.{inner}", key.rpartition(".")[0])):
            if any(own.startswith(f"{key}[") for own in stated):
                raise InputError(
                    f"{key} is swept or drawn as one number, so no entry of it can be set. Vary "
                    f"each entry, as in {key}[0]."
                )
            taken.append(key)
    return taken
