"""Three gammas that might stand in for a distribution, and the outbreak that each gives."""

import math
from dataclasses import replace
from typing import Any, cast

from ...base.errors import InputError
from ...continuum.mean_field import MeanField
from ...continuum.roots import root
from ...continuum.solution import is_solvable, solve
from ...distributions.gamma import GammaLaw
from ...model.model import Model
from ...model.properties import Property
from ..theory import predictions_of
from .answer import Gammas, StandIn, TheoryTotals

_LEAST_SHAPE, _MOST_SHAPE = 1e-3, 1e8  # that a gamma takes


def totals_of(model: Model) -> TheoryTotals:
    """Return what theory says of a model's outbreak."""
    found: Any = predictions_of(model)
    return cast(TheoryTotals, {key: found[key] for key in TheoryTotals.__annotations__})


def _with_gamma(model: Model, shape: float) -> Model:
    traits = replace(model.traits, susceptibility=GammaLaw(shape), is_homogeneous=False)
    return model.with_traits([traits])


def _final_size(model: Model) -> float:
    theory = MeanField(model)
    if model.has(Property.TIMELESS_SIZE):
        return theory.final_size(0.0)
    return float(solve(theory)["final_size"] / model.size) if is_solvable(model) else math.nan


def _effective_shape(model: Model) -> float | None:
    """Return the k of the gamma with the model's own final size, which grows with k."""
    if model.traits.is_homogeneous or not (size := _final_size(model)) > 0:
        return None

    def shortfall(logarithm: float) -> float:
        try:
            return round(1 - _final_size(_with_gamma(model, math.exp(logarithm))) / size, 9)
        except InputError:  # so unequal a gamma has no finite E[εδ]
            return 1.0

    ends = math.log(_LEAST_SHAPE), math.log(_MOST_SHAPE)
    found = root(shortfall, *ends)
    return math.exp(found) if found not in ends and abs(shortfall(found)) < 1e-6 else None


def _stand_in(model: Model, shape: float | None) -> StandIn | None:
    if shape is None or not _LEAST_SHAPE <= shape <= _MOST_SHAPE:
        return None
    try:
        return StandIn(shape=shape, **totals_of(_with_gamma(model, shape)))
    except InputError:
        return None


def gammas_of(model: Model, limit: float | None) -> Gammas:
    """Put each gamma in the place of a model's susceptibility, with the same R₀ and all else."""
    variance = float(model.traits.susceptibility.order(0.0))
    return Gammas(
        limit=_stand_in(model, limit),
        moments=_stand_in(model, 1 / variance if variance > 0 else None),
        effective=_stand_in(model, _effective_shape(model)),
    )
