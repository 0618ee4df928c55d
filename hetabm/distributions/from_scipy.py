"""Frozen scipy.stats distributions."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..errors import InputError, shown
from ..laws.frozen import FrozenLaw, checked_mean
from .base import Definition, Distribution, law_of, reduce_by_scenario, table_of
from .parametric import Discrete

_CUSTOM = "custom"


def _keys(frozen: Any, law: FrozenLaw) -> dict[str, Any]:
    from scipy import stats

    family = getattr(frozen, "dist", None)
    name = getattr(family, "name", "")
    if family is None or type(getattr(stats, name, None)) is not type(family):
        quantiles = law.at_score(np.linspace(-4, 4, 33)).tolist()  # to tell it from others
        return {"name": _CUSTOM, "args": quantiles}
    args = [float(value) for value in frozen.args]
    kwds = {key: float(value) for key, value in frozen.kwds.items()}
    return {"name": name, "args": args, "kwds": kwds}


class Frozen(Distribution):
    """A continuous distribution of SciPy's."""

    kind = "scipy"

    def __init__(self, frozen: Any) -> None:
        law = FrozenLaw(frozen)
        self._define(Definition(law, _keys(frozen, law)))

    def __reduce__(self) -> tuple[Any, ...]:
        table, law = table_of(self), cast(FrozenLaw, law_of(self))
        return reduce_by_scenario(law.frozen if table["name"] == _CUSTOM else table)


def from_scipy(frozen: Any) -> Distribution:
    """The distribution that a frozen one stands for."""
    if not hasattr(frozen, "pmf"):
        return Frozen(frozen)
    checked_mean(frozen)
    if hasattr(listed := getattr(frozen, "dist", frozen), "xk"):
        return Discrete(listed.xk + frozen.support()[0] - listed.xk[0], listed.pk)
    start, span = frozen.ppf(1e-16), 64
    while frozen.sf(start + span) > 1e-15:
        span *= 2
        if span > 10**7:
            raise InputError("distribution has too many values. Use a continuous one.")
    values = start + np.arange(span + 1.0)
    return Discrete(values, frozen.pmf(values))


def from_table(table: Mapping[str, Any], folder: Path) -> Frozen:
    """From the name of a family in scipy.stats, and its arguments."""
    from scipy import stats

    if table["name"] == _CUSTOM:
        raise InputError(
            "name: the distribution was the user's own Python object, which a file cannot hold."
        )
    family = getattr(stats, str(table["name"]), None)
    if not isinstance(family, stats.rv_continuous):
        raise InputError(f"name {shown(table['name'])} is no continuous scipy.stats distribution.")
    try:
        frozen = family(*table.get("args", ()), **table.get("kwds", {}))
        frozen.mean()
    except (TypeError, ValueError) as error:
        raise InputError(f"args do not suit {table['name']}: {error}.") from None
    return Frozen(frozen)
