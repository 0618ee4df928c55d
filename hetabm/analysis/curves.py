"""Curves that follow from those of a result: incidence, and the effective reproduction number."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..base import checks
from ..base.checks import Floats
from ..base.errors import InputError, nearest, shown
from ..continuum.mean_field import MeanField, require_theory
from ..model.mixing import mixing_of, spectral_radii
from ..model.model import Model
from ..model.properties import Property
from ..model.quadrature import dense_quadrature, unvaccinated_bins
from ..model.run import uses_bins
from ..results.layout import dimension
from ..results.reader import SOME_GROUPS, Result, Runs, Sample, open_result

if TYPE_CHECKING:
    import xarray

INFECTIONS = "infections"
Curves = Mapping[str, NDArray[Any]]  # by name, each with a last axis of groups

_MOMENTS = ("susceptible", "mean_susceptibility", "order")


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


def _with_labels(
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
        return _with_labels(runs, result, np.concatenate(parts), of, "new in the period", **last)


def _power_from_moments(model: Model) -> int | None:
    """Return p if the Σ εδ of the susceptible is their Σ ε^(1 + p), and that is stored."""
    traits = model.groups[0].traits
    if not (traits.power or traits.correlation):  # a δ of its own has the mean 1 at any ε
        return 0
    factors = {*model.protections.tolist(), model.returns.susceptibility}
    return 1 if traits.power == 1 and factors <= {0, 1} else None


class Reproduction:
    """Works out R from the curves of a model, of which ε̄ and the order may be missing."""

    def __init__(self, model: Model, binned: bool, has_moments: bool = True) -> None:
        require_theory(model)
        self._model, self._power = model, _power_from_moments(model) if has_moments else None
        if self._power is not None:
            rule_of = unvaccinated_bins(model.run) if binned else dense_quadrature
            self._transmission = mixing_of(model, rule_of).transmission
        elif option := model.option_against(Property.SCULPTED):
            raise InputError(
                f"The result does not determine the reproduction number. With [{option.name}] and "
                "this [infectiousness], the δ of those who are susceptible follows neither from "
                "their mean susceptibility and order nor from the progress."
            )
        else:
            self._theory = MeanField(model, binned)
            self._transmission = self._theory.transmission
        #: The curves that it needs.
        self.names = (
            ("susceptible", "progress") if self._power is None else _MOMENTS[: 2 + self._power]
        )

    def _mean_spread(self, curves: Curves) -> Floats:
        """Return the mean εδ of the susceptible, with δ on the scale that `_transmission` has."""
        if self._power is None:
            theory, progress = self._theory, curves["progress"]
            people, spreaders = theory.people.tilt(progress), theory.spreaders.tilt(progress)
            weights = np.exp(spreaders.log_surviving - people.log_surviving)
            return np.asarray(weights * spreaders.mean / np.maximum(theory.unexposed_share, 1e-300))
        mean, scales = curves["mean_susceptibility"], self._model.multipliers
        return (
            mean**2 * (1 + curves["order"]) / np.where(scales, scales, 1) if self._power else mean
        )

    def __call__(self, times: Floats, curves: Curves) -> Floats:
        """Return R at the level of contact by date. Time is the last axis but one of each curve."""
        shares = curves["susceptible"] / np.maximum(self._model.sizes, 1)
        yields = shares * np.nan_to_num(self._mean_spread(curves))
        radii = spectral_radii(yields.reshape(-1, yields.shape[-1]), self._transmission)
        starts, levels, slopes = self._model.timeline.contact
        segments = np.searchsorted(starts, times, side="right") - 1
        levels = levels[segments] + slopes[segments] * (times - starts[segments])
        return np.asarray(radii.reshape(yields.shape[:-1]) * levels.clip(min=0))


def reproduction_by_block(sample: Sample) -> Iterator[Floats]:
    """Yield R by replicate and time, for a block of replicates at a time."""
    result = sample.result
    if "susceptible" not in result:
        raise InputError(f"{result.name} has no curves over time. Use an engine with a clock.")
    if "groups" in result.tables and not result.groups:
        raise InputError(f"{SOME_GROUPS} The reproduction number needs them all, in their order.")
    if "response_duration" in result and any(
        block["response_duration"].any() for block in sample.blocks("response_duration")
    ):
        raise InputError(
            f"{result.name} does not determine the reproduction number: it holds for how long the "
            "response was on, but not when. Give the same levels as [contact] by date."
        )
    suffix, times = "_by_group" if result.groups else "", result.coordinate("time")
    has_moments = all(name + suffix in result for name in _MOMENTS)
    for part in sample.parts() if sample.points > 1 else [sample]:
        reproduction = Reproduction(part.true_model, uses_bins(part.model.run), has_moments)
        for block in part.blocks(*(name + suffix for name in reproduction.names)):
            curves = {name: np.atleast_3d(block[name + suffix]) for name in reproduction.names}
            yield reproduction(times, curves)


def reproduction_number(runs: Runs) -> "xarray.DataArray":
    """Give the effective reproduction number of each replicate over time.

    It is that of those who are then susceptible, at that time's level of contact: the cases that
    one case would make if nothing changed while it lasted.

    Args:
        runs: A result file or its Dataset, of this release or an earlier one.

    Returns:
        R by replicate and time, and first by any swept keys.

    Raises:
        InputError: The result has no curves, or they do not determine R, as under a response.

    Example:
        >>> numbers = hetabm.reproduction_number("outbreak.h5")
        >>> round(float(numbers.isel(time=0).mean()), 1)
        2.5
    """
    with open_result(runs) as result:
        values = [
            np.concatenate(list(reproduction_by_block(sample))) for sample in result.samples()
        ]
        about, times = "effective reproduction number", result.coordinate("time")
        return _with_labels(runs, result, values, "reproduction_number", about, time=times)
