"""The table [contact]: distancing by date."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from ...base import checks
from ...base.errors import InputError
from ...base.input_limits import CONTACT_TIMES
from ...base.sections import Section, checked_by, one_of, plain_keys, series
from ...model.model import ContactLevels, Model
from ...model.properties import Property
from .option import Context, Effect, Option, all_but


class Contact(Section):
    """The table [contact], which multiplies β over time."""

    times: Annotated[tuple[float, ...], checked_by(series, CONTACT_TIMES, 1e12, True)]
    levels: Annotated[tuple[float, ...], checked_by(series, CONTACT_TIMES, 1e3, False)]
    between: Annotated[str, one_of("step", "linear")] = "step"


def _parse(given: Any, context: Context) -> Contact:
    contact, table = Contact.parse(given), plain_keys(given, "contact")
    checks.paired("contact.times and contact.levels", table["times"], table["levels"])
    if len(contact.times) != len(contact.levels):
        raise InputError(
            f"contact.levels must have one level for each of contact.times, not "
            f"{len(contact.levels)} for {len(contact.times)}."
        )
    return contact


def _apply(model: Model, contact: Contact) -> Effect:
    times, levels = np.array([0.0, *contact.times, np.inf]), np.array([1.0, *contact.levels])
    slopes = np.zeros(levels.size)
    if contact.between == "linear":
        slopes[1:-1] = np.diff(levels[1:]) / np.maximum(np.diff(times[1:-1]), 1e-100)
    first = int(times[1] == 0)
    segments = ContactLevels(times[first:], levels[first:], slopes[first:])
    timeline = model.timeline._replace(contact=segments)
    return Effect(replace(model, timeline=timeline), all_but(Property.UNDATED))


OPTION = Option("contact", _apply, _parse)
