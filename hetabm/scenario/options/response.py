"""The table [response]: distancing by prevalence."""

from dataclasses import replace
from typing import Annotated, Any

from ...base.errors import InputError
from ...base.sections import Section, number_in
from ...model.model import Model, Trigger
from ...model.properties import Property
from .option import Context, Effect, Option, all_but


class Response(Section):
    """A multiplier of contact that the share who are infectious turns on and off."""

    start: Annotated[float, number_in(1e-12, 1)]
    stop: Annotated[float, number_in(0, 1)]
    level: Annotated[float, number_in(0, 1e3)]


def _parse(given: Any, context: Context) -> Response:
    response = Response.parse(given)
    if response.stop >= response.start:
        raise InputError(
            f"response.stop is {response.stop:g}, and must be below response.start, which is "
            f"{response.start:g}. The response lasts until the infectious share has fallen to it."
        )
    return response


def _apply(model: Model, response: Response) -> Effect:
    trigger = Trigger(response.start, response.stop, response.level)
    timeline = model.timeline._replace(response=trigger)
    return Effect(replace(model, timeline=timeline), all_but(Property.KNOWN_CONTACT))


OPTION = Option("response", _apply, _parse)
