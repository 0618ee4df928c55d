"""Distributions of susceptibility and infectiousness, and the kinds that a scenario can name.

Each module is the home of one: the class that users see, and the law that does its mathematics.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from inspect import signature
from pathlib import Path
from typing import Any, NamedTuple

from . import from_scipy, measured
from .base import Distribution
from .beta import Beta
from .discrete import Discrete, Homogeneous
from .gamma import Exponential, Gamma
from .lognormal import Lognormal
from .measured import FILE_KEYS, Empirical, People

__all__ = [
    "KINDS",
    "Beta",
    "Discrete",
    "Distribution",
    "Empirical",
    "Exponential",
    "Gamma",
    "Homogeneous",
    "Lognormal",
    "People",
]

#: The classes whose arguments are the keys of their table in a scenario.
_BY_ARGUMENTS = (Homogeneous, Exponential, Gamma, Beta, Lognormal, Discrete)
_KEPT = 128  # of each, so that the points of a sweep share their laws' tables


class Kind(NamedTuple):
    """How a scenario's table makes a distribution. Relative paths start at a given folder."""

    make: Callable[[Mapping[str, Any], Path], Distribution]
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()

    @property
    def keys(self) -> list[str]:
        """All the keys that its table may have."""
        return [*self.required, *self.optional]


def _kind_of(cls: type[Distribution]) -> Kind:
    arguments = signature(cls).parameters
    required = tuple(name for name, given in arguments.items() if given.default is given.empty)
    optional = tuple(name for name in arguments if name not in required)
    kept = lru_cache(maxsize=_KEPT)(cls)

    def make(table: Mapping[str, Any], folder: Path) -> Distribution:
        return kept(**table) if all(type(x) is float for x in table.values()) else cls(**table)

    return Kind(make, required, optional)


KINDS = {cls.kind: _kind_of(cls) for cls in _BY_ARGUMENTS} | {
    "empirical": Kind(
        partial(measured.from_table, Empirical),
        optional=(*FILE_KEYS, "weight_column", "values", "weights", "source"),
    ),
    "people": Kind(partial(measured.from_table, People), optional=(*FILE_KEYS, "values", "source")),
    "scipy": Kind(from_scipy.from_table, ("name",), ("args", "kwds")),
}
