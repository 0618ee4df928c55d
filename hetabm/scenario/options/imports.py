"""The table [imports]: infection from outside."""

import math
from dataclasses import replace
from typing import Annotated

from ...base.sections import Section, checked_by, number_in, zero_or
from ...model.model import Model
from ...model.properties import Property
from .option import Effect, Option, all_but


class Imports(Section):
    """Infection from outside, at a constant rate."""

    rate: Annotated[float, checked_by(zero_or, 1e-30, 1e9)]
    until: Annotated[float | None, number_in(0, 1e12)] = None


def _apply(model: Model, imports: Imports) -> Effect:
    end = math.inf if imports.until is None else imports.until
    timeline = model.timeline._replace(import_rate=imports.rate, imports_end=end)
    model = replace(model, timeline=timeline)
    if end < math.inf:
        return Effect(model, all_but(Property.CLOSED))
    return Effect(model, all_but(Property.CLOSED | Property.MUST_END), "[imports] that never end")


OPTION = Option("imports", _apply, lambda given, context: Imports.parse(given))
