"""What an option has to provide."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ...distributions import Distribution
from ...model.model import Model
from ...model.properties import Property
from ...tables.labels import Order


class Context(NamedTuple):
    """What the reading of one table may need to know of the rest of the scenario."""

    folder: Path  # at which relative paths start
    order: Order = Order()  # of the groups, if there are any
    susceptibilities: tuple[Distribution, ...] = ()  # of each group, or of everyone


class Effect(NamedTuple):
    """A model with an option applied. It has only the properties that the option keeps."""

    model: Model
    keeps: Property = Property(0)
    phrase: str = ""  # for messages, if the option's name does not say enough


class Option(NamedTuple):
    """An optional table, or a dotted key of another table."""

    name: str
    apply: Callable[[Model, Any], Effect | None]  # with the table or the value; None if it is idle
    parse: Callable[[Any, Context], Any] | None = None  # unless it is read with another table


#: The properties that every option has been held against. No option keeps one that is not listed.
_CONSIDERED = (
    Property.KNOWN_FLOWS
    | Property.ONE_PROGRESS
    | Property.ONE_INFECTION
    | Property.LASTING_TRAITS
    | Property.CLOSED
    | Property.NO_EARLIER_WAVE
    | Property.INFECTIOUS_START
    | Property.SILENT_LATENCY
    | Property.UNDATED
    | Property.KNOWN_CONTACT
    | Property.MUST_END
)


def all_but(lost: Property = Property(0)) -> Property:  # noqa: B008 - it does not change
    """Return the properties that an option keeps if it takes only these away."""
    return _CONSIDERED & ~lost
