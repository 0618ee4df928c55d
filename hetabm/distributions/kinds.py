"""The kinds of distribution that a scenario can name."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from . import from_scipy, measured
from .base import Distribution
from .measured import FILE_KEYS, Empirical, People
from .parametric import Beta, Discrete, Exponential, Gamma, Homogeneous, Lognormal

Maker = Callable[[Mapping[str, Any], Path], Distribution]


class Kind(NamedTuple):
    """How a scenario's table makes a distribution."""

    make: Maker  # from the table, whose relative paths start at a folder
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()

    @property
    def keys(self) -> list[str]:
        """All that its table may have."""
        return [*self.required, *self.optional]


def _calling(cls: type[Distribution]) -> Maker:
    """For a class whose arguments are the table's keys."""
    return lambda table, folder: cls(**table)


KINDS = {
    "homogeneous": Kind(_calling(Homogeneous)),
    "exponential": Kind(_calling(Exponential)),
    "gamma": Kind(_calling(Gamma), optional=("shape", "cv")),
    "beta": Kind(_calling(Beta), ("a", "b")),
    "lognormal": Kind(_calling(Lognormal), ("cv",)),
    "discrete": Kind(_calling(Discrete), ("values",), ("weights",)),
    "empirical": Kind(
        partial(measured.from_table, Empirical),
        optional=(*FILE_KEYS, "weight_column", "values", "weights", "source"),
    ),
    "people": Kind(partial(measured.from_table, People), optional=(*FILE_KEYS, "values", "source")),
    "scipy": Kind(from_scipy.from_table, ("name",), ("args", "kwds")),
}
