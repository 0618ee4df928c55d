"""The table [disease]: transmission, and the periods of a case."""

import math
from dataclasses import replace
from typing import Annotated, Any

from ... import checks
from ...model.model import Model
from ...model.properties import Property
from ...sections import Section, checked_by, number_in, zero_or
from .option import Effect, Option, all_but


def _shape(key: str, value: Any) -> float:
    value = checks.scalar(key, value)
    if isinstance(value, str | float) and value in ("inf", math.inf):
        return math.inf
    shape = checks.number(f"{key} (or inf, for a fixed length)", value, 1e-3, 1e6)
    return checks.whole_if_nearly(shape)


class Disease(Section):
    """The table [disease], with its transmission and its periods."""

    r0: Annotated[float, checked_by(zero_or, 1e-12, 1e6)]
    infectious_period: Annotated[float, number_in(1e-9, 1e9)] = 1.0
    infectious_shape: Annotated[float, checked_by(_shape)] = 1.0
    latent_period: Annotated[float, checked_by(zero_or, 1e-9, 1e9)] = 0.0
    latent_shape: Annotated[float, checked_by(_shape)] = 1.0
    latent_infectiousness: Annotated[float | None, number_in(0, 1e3)] = None


def _apply_latent_weight(model: Model, weight: float) -> Effect | None:
    if not model.stages.latent_period:
        return None
    stages = model.stages._replace(latent_weight=weight)
    return Effect(replace(model, stages=stages), all_but(Property.SILENT_LATENCY))


SPREAD_BY_THE_EXPOSED = Option("disease.latent_infectiousness", _apply_latent_weight)
