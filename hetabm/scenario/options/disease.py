"""The table [disease]: transmission, and the periods of a case."""

import math
from dataclasses import replace
from typing import Annotated, Any

from ...base import checks
from ...base.errors import InputError
from ...base.sections import Section, checked_by, number_in, zero_or
from ...model.mixing import r0_per_beta
from ...model.model import Model
from ...model.properties import Property
from .option import Effect, Option, all_but

_R0_RANGE = 1e-12, 1e6


def _shape(key: str, value: Any) -> float:
    value = checks.scalar(key, value)
    if isinstance(value, str | float) and value in ("inf", math.inf):
        return math.inf
    shape = checks.number(f"{key} (or inf, for a fixed length)", value, 1e-3, 1e6)
    return checks.whole_if_nearly(shape)


class Disease(Section):
    """The table [disease], with its transmission and its periods."""

    r0: Annotated[float | None, checked_by(zero_or, *_R0_RANGE)] = None
    beta: Annotated[float | None, checked_by(zero_or, 1e-30, 1e30)] = None
    infectious_period: Annotated[float, number_in(1e-9, 1e9)] = 1.0
    infectious_shape: Annotated[float, checked_by(_shape)] = 1.0
    latent_period: Annotated[float, checked_by(zero_or, 1e-9, 1e9)] = 0.0
    latent_shape: Annotated[float, checked_by(_shape)] = 1.0
    latent_infectiousness: Annotated[float | None, number_in(0, 1e3)] = None


def parse_disease(given: Any) -> Disease:
    """Check the table, which has either R₀ or β."""
    disease = Disease.parse(given)
    if disease.r0 is None and disease.beta is None:
        raise InputError("disease.r0 is missing. Add it to [disease], or give disease.beta.")
    if disease.r0 is not None and disease.beta is not None:
        raise InputError(
            "disease.r0 and disease.beta are both given, but one follows from the other. Keep one."
        )
    return disease


def with_beta(model: Model, beta: float) -> Model:
    """Return a whole model with the R₀ that follows from a rate of transmission."""
    r0 = beta * r0_per_beta(model)
    if not _R0_RANGE[0] <= r0 <= _R0_RANGE[1]:
        raise InputError(
            f"disease.beta = {beta:g} gives an R₀ of {r0:.3g}, which must be from {_R0_RANGE[0]:g} "
            f"to {_R0_RANGE[1]:,.0f}. β is a rate, and with groups it multiplies the contact "
            "matrix as that is written."
        )
    return replace(model, r0=r0)


def _apply_latent_weight(model: Model, weight: float) -> Effect | None:
    if not (weight and model.stages.latent_period):
        return None
    stages = model.stages._replace(latent_weight=weight)
    return Effect(replace(model, stages=stages), all_but(Property.SILENT_LATENCY))


SPREAD_BY_THE_EXPOSED = Option("disease.latent_infectiousness", _apply_latent_weight)
