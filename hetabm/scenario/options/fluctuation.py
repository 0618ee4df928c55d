"""The table [fluctuation]: people's traits change."""

from dataclasses import replace
from typing import Annotated

from ...base.sections import Section, number_in
from ...model.model import Model
from ...model.properties import Property
from .option import Effect, Option, all_but


class Fluctuation(Section):
    """Traits that are drawn anew, at a constant rate."""

    period: Annotated[float, number_in(1e-9, 1e12)]


def _apply(model: Model, fluctuation: Fluctuation) -> Effect:
    rate = 1 / fluctuation.period
    return Effect(replace(model, redraw_rate=rate), all_but(Property.LASTING_TRAITS))


OPTION = Option("fluctuation", _apply, lambda given, context: Fluctuation.parse(given))
