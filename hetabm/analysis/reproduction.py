"""The effective reproduction number over time, from what a result stores."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..base.checks import Floats
from ..base.errors import InputError
from ..continuum.mean_field import MeanField, require_theory
from ..model.mixing import mixing_of, spectral_radii
from ..model.model import Model
from ..model.properties import Property
from ..model.quadrature import dense_quadrature, unvaccinated_bins
from ..model.run import uses_bins
from ..results.reader import SOME_GROUPS, Runs, Sample, open_result
from .incidence import with_labels

if TYPE_CHECKING:
    import xarray

Curves = Mapping[str, NDArray[Any]]  # by name, each with a last axis of groups

_MOMENTS = ("susceptible", "mean_susceptibility", "order")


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
        return with_labels(runs, result, values, "reproduction_number", about, time=times)
