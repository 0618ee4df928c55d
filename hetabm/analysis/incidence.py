"""New infections or outcomes in each day, week or other period."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base import checks
from ..base.errors import InputError, nearest, shown
from ..results.layout import dimension
from ..results.reader import Result, Runs, open_result

if TYPE_CHECKING:
    import xarray

INFECTIONS = "infections"


def steps_in(result: Result, every: float | None) -> int:
    """Return how many steps of a result's grid make a period, or refuse its length."""
    if "time" not in result:
        raise InputError(f"{result.name} has no curves over time. Use an engine with a clock.")
    if every is None:
        return 1
    times = result.coordinate("time")
    every = checks.number("every", every, 1e-12, times[-1] - times[0])
    steps = every / np.diff(times)
    if np.abs(steps - round(steps[0])).max() > 1e-6 or not round(steps[0]):
        end = every * np.ceil(times[-1] / every - 1e-9)
        points = round(end / every) * int(np.ceil(steps.max())) + 1
        raise InputError(
            f"every = {every:g} is not a whole number of the grid's steps of "
            f"{every / steps[0]:.6g}. Run again with run.t_end = {end:g} and run.points = {points}."
        )
    return round(float(steps[0]))


def new_in_periods(
    result: Result, of: str, by_group: bool, steps: int
) -> tuple[str, Callable[[Any], Any]]:
    """Return a variable, and the function that makes what is new in each period of its curves."""
    suffix = "_by_group" if by_group else ""
    if of != INFECTIONS:
        place = result.outcomes.index(of)
        return f"outcomes{suffix}", lambda curves: np.diff(curves[:, ::steps, place], axis=1)
    if "immunity" in result.tables or INFECTIONS in result:
        return f"{INFECTIONS}{suffix}", lambda curves: np.diff(curves[:, ::steps], axis=1)
    return f"susceptible{suffix}", lambda curves: 0 - np.diff(curves[:, ::steps], axis=1)


def with_labels(
    runs: Runs, result: Result, values: Any, name: str, about: str, **last: Any
) -> "xarray.DataArray":
    """Label some values for each replicate of every point, whose last axes have these labels."""
    import xarray

    names = [*map(dimension, result.axes), "replicate"]
    labels = {name: result.coordinate(name) for name in names} | last
    values = np.reshape(values, [len(axis) for axis in labels.values()])
    array = xarray.DataArray(
        values, labels, list(labels), name, {"units": "1", "description": about}
    )
    array = array.assign_coords(
        {dimension(key): ("draw", result.coordinate(dimension(key))) for key in result.drawn}
    )
    return array.squeeze([name for name in names if name not in getattr(runs, "dims", names)])


def incidence(
    runs: Runs, *, every: float | None = None, of: str = INFECTIONS, by_group: bool = False
) -> "xarray.DataArray":
    """Give the new infections, or the new cases of an outcome, in each period.

    Args:
        runs: A result file or its Dataset, of this release or an earlier one.
        every: The length of a period, which is a whole number of the grid's steps. By default, one.
        of: "infections", reinfections included, or the name of an outcome.
        by_group: Whether to give each group apart.

    Returns:
        The counts by replicate and by `time`, which is the end of a period. What happens at time 0,
        such as the first cases, is in no period. A last period that is cut short is left out.

    Raises:
        InputError: The result has no such curves, or its grid does not fit the period.

    Example:
        >>> hetabm.incidence("outbreak.h5").dims
        ('replicate', 'time')
    """
    with open_result(runs) as result:
        steps, known = steps_in(result, every), [INFECTIONS, *result.outcomes]
        if not isinstance(of, str) or of not in known:
            raise InputError(f"of cannot be {shown(of)}. {nearest(str(of), known)}")
        if checks.flag("by_group", by_group) and "group" not in result:
            raise InputError(f"{result.name} has no groups. Leave out by_group.")
        name, new = new_in_periods(result, of, by_group, steps)
        parts = [new(block[name]) for sample in result.samples() for block in sample.blocks(name)]
        last = {"time": result.coordinate("time")[steps::steps]}
        if by_group:
            last["group"] = result.coordinate("group")
        return with_labels(runs, result, np.concatenate(parts), of, "new in the period", **last)
