"""Reading a table that names a distribution of susceptibility or infectiousness."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..base.errors import InputError, listing, prefixed
from ..base.sections import choice, plain_keys, unknown_key
from ..distributions import KINDS, Distribution, Homogeneous
from ..distributions.base import law_of, table_of
from ..distributions.from_scipy import from_scipy
from ..model.people import Traits

HERE = Path()  # the folder at which relative paths start, unless they are in a file


def as_table(given: Any, name: str) -> dict[str, Any]:
    """Return a distribution, or its table, as a table whose keys can be changed."""
    if isinstance(given, Mapping):
        table = plain_keys(given, name)
        inner = as_table(table.pop("distribution"), name) if "distribution" in table else {}
        return inner | table
    return table_of(parse_distribution(given, name, HERE))


def parse_distribution(given: Any, name: str, folder: Path) -> Distribution:
    """Return the distribution that a table, an object of SciPy's or a Distribution gives."""
    if isinstance(given, Distribution):
        return given
    if (hasattr(given, "ppf") or hasattr(given, "icdf")) and hasattr(given, "support"):
        try:
            return from_scipy(given)
        except TypeError:
            raise InputError(f"{name} must be frozen: call it, as in stats.gamma(2).") from None
        except InputError as error:
            raise InputError(f"The {name} {error}") from None
    table = plain_keys(given, name)
    if "kind" not in table:
        for key in table:
            if not any(key in kind.keys for kind in KINDS.values()):
                raise InputError(unknown_key(name, key, ["kind"]))
        raise InputError(f"{name}.kind is missing. Choose from {listing(KINDS)}.")
    kind = KINDS[called := choice(f"{name}.kind", table.pop("kind"), *KINDS)]
    for key in table:
        if key not in kind.keys:
            raise InputError(f'With kind = "{called}": ' + unknown_key(name, key, kind.keys))
    for key in kind.required:
        if key not in table:
            raise InputError(f'{name}.{key} is missing. kind = "{called}" needs it.')
    with prefixed(f"{name}."):
        return kind.make(table, folder)


def traits_of(distribution: Distribution) -> Traits:
    """Return the traits of people who differ in nothing but a distribution of susceptibility."""
    return Traits(law_of(distribution), isinstance(distribution, Homogeneous))
