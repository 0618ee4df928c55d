"""The table [immunity]: the recovered become susceptible again."""

from dataclasses import replace
from typing import Annotated

from ...base.sections import Section, checked_by, number_in, zero_or
from ...model.model import Model, Returns
from ...model.properties import Property
from .option import Effect, Option, all_but


class Immunity(Section):
    """Immunity that wanes, at a constant rate."""

    period: Annotated[float, checked_by(zero_or, 1e-9, 1e12)]
    susceptibility: Annotated[float, number_in(0, 1)] = 1.0


def _apply(model: Model, immunity: Immunity) -> Effect:
    return Effect(
        replace(model, returns=Returns(immunity.period, immunity.susceptibility)),
        all_but(Property.ONE_INFECTION | Property.MUST_END),
        "[immunity] that wanes",
    )


OPTION = Option("immunity", _apply, lambda given, context: Immunity.parse(given))
