"""The table [run]: which engine runs a model, and what it records."""

import math
from enum import Enum
from functools import lru_cache
from typing import Annotated, Any

import numpy as np

from ..base import checks, input_limits
from ..base.checks import Floats
from ..base.errors import InputError
from ..base.sections import Section, checked_by, count_in, number_in, one_of, series


class Method(Enum):
    """How an engine's result relates to the true process. Warnings and checks go by this."""

    EXACT = "it is the process"
    LEAPING = "it is the process with steps in time, over people or bins"
    BINS = "it solves the equations of bins"
    THEORY = "it solves the equations that the others are validated against"


#: Each is a module of `hetabm.engines`, but its method is known here without importing a kernel.
ENGINES = {
    "gillespie": Method.EXACT,
    "sellke": Method.EXACT,
    "marginal": Method.EXACT,
    "tau_leap": Method.LEAPING,
    "final_size": Method.EXACT,
    "binned": Method.BINS,
    "continuum": Method.THEORY,
}

_SETTLED = ("engine", "t_end", "points", "bins", "binning", "tolerance")


def _seed(key: str, value: Any) -> int:
    value = checks.scalar(key, value)
    if isinstance(value, str) and value.isascii() and value.isdigit() and len(value) < 80:
        value = int(value)  # as files hold it
    if isinstance(value, float) and 2**53 < value < math.inf:
        raise InputError(f"{key} must be written in full, not as {value!r}.")
    return checks.count(key, value, 0, 2.0**256)


def _snapshots(key: str, value: Any) -> tuple[float, ...]:
    if isinstance(value, list | tuple) and not value:
        return ()
    return series(key, value, input_limits.SNAPSHOTS, 1e18, rising=True)


class Run(Section):
    """The engine, and what it records."""

    engine: Annotated[str, one_of(*ENGINES)] = "gillespie"
    replicates: Annotated[int, count_in(1, input_limits.REPLICATES)] = 100
    seed: Annotated[int | None, checked_by(_seed)] = None
    t_end: Annotated[float | None, number_in(1e-12, 1e18)] = None
    points: Annotated[int, count_in(2, input_limits.POINTS)] = 201
    bins: Annotated[int | None, count_in(1, input_limits.BINS)] = None
    binning: Annotated[str, one_of("quantile", "width", "gauss")] = "gauss"
    tolerance: Annotated[float | None, number_in(1e-14, 0.1)] = None
    snapshots: Annotated[tuple[float, ...], checked_by(_snapshots)] = ()

    def leaves_open(self, key: str) -> bool:
        """Return whether a key is one that the plan settles, and has yet to be given its value."""
        return key in _SETTLED and key not in self.model_fields_set


def uses_bins(run: Run) -> bool:
    """Return whether a run counts people in bins."""
    method = ENGINES[run.engine]
    return method is Method.BINS or (method is Method.LEAPING and bool(run.bins))


def time_grid(run: Run) -> Floats:
    """Return the times at which a run records its curves.

    Dividing last makes a time that two grids share the same float in both.
    """
    return _even_times(run.t_end or 0.0, run.points).copy()


@lru_cache(maxsize=1)
def _even_times(end: float, points: int) -> Floats:
    return np.append(np.arange(points - 1) * end / (points - 1), end)
