"""Values for each group, which are matched by name wherever they have names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..base import checks
from ..base.checks import Floats
from ..base.errors import InputError, listing
from .ages import bands_of
from .cells import tidy

_PREFIX = re.compile("^(Var|[VX]|Unnamed: )")


def label_of(cell: Any) -> str:
    """Return a cell as a label. A whole number loses its decimals, as 5.0 and 5.000e+00 do."""
    text = tidy(cell)
    if "." in text and re.fullmatch(r"\d+\.\d+(e\+\d+)?", text) and float(text).is_integer():
        return str(int(float(text)))
    return text


def spellings(cell: Any) -> set[str]:
    """Return the ways to name a cell in `where`: in any case, and by Stata's code or its label."""
    text = label_of(int(cell) if isinstance(cell, bool) else cell).removesuffix(" 00:00:00")
    label = str(cell) if isinstance(cell, bool) else getattr(cell, "label", text)
    return {text.casefold(), label.casefold()}


def are_positions(labels: Sequence[str]) -> bool:
    """Return whether labels only count the places, as R's V1, V2 and pandas' 0, 1 do."""
    return any(
        all(_PREFIX.sub("", label) == str(place) for place, label in enumerate(labels, first))
        for first in (0, 1)
    )


def _folded(label: str) -> str:
    return label.casefold().replace(" ", "")


def _as_r_names_it(label: str) -> str:
    """Return the name that R gives a column, as X.0.5. for [0,5)."""
    return re.sub(r"[^\w.]", ".", label if label[:1].isalpha() else f"X{label}")


def refuse_repeats(labels: Sequence[str], whose: str) -> None:
    """Refuse a label that is empty, or is there twice."""
    seen: set[str] = set()
    for place, label in enumerate(labels, 1):
        if not label:
            raise InputError(f"{whose}: group {place} has no name. Give it one.")
        if label in seen:
            raise InputError(f"{whose}: the group {label!r} is there twice. Keep one.")
        seen.add(label)


def matched(names: Sequence[str], labels: Sequence[str]) -> list[int] | None:
    """Return where each name is among some labels, if they are the same but for their spelling."""
    if len(labels) != len(names) or not names:
        return None
    for spelt in (str, _folded, _as_r_names_it):
        places = {spelt(label): place for place, label in enumerate(labels)}
        if len(places) == len(labels) and set(places) == set(map(spelt, names)):
            return [places[spelt(name)] for name in names]
    bands, others = (None if are_positions(side) else bands_of(side) for side in (names, labels))
    if bands and others and len(set(bands)) == len(bands) and set(bands) == set(others):
        return [others.index(band) for band in bands]
    return None


def places_of(names: Sequence[str], labels: Sequence[str], whose: str, others: str) -> list[int]:
    """Return where each name is among some labels, and refuse labels that are not just those."""
    refuse_repeats(labels, whose)
    if (places := matched(names, labels)) is not None:
        return places
    if len(labels) == len(names) and are_positions(labels):
        return list(range(len(names)))
    faults = [
        f"{words} {listing(map(repr, odd), 'and', 5)}"
        for words, mine, rest in (("lacks", names, labels), ("has the unknown", labels, names))
        if (odd := [label for label in mine if label not in set(rest)])
    ]
    if len(labels) != len(names):
        faults.insert(0, f"has {len(labels):,} groups for {len(names):,}")
    raise InputError(
        f"{whose} does not match {others}: it {listing(faults, 'and')}. "
        "Groups are matched by name, so write the names alike."
    )


class Order(NamedTuple):
    """The groups' names, in the order of every list."""

    names: tuple[str, ...] = ()
    source: str = "the groups"  # as messages name it
    is_doubtful: bool = False  # whether the user may well have another order in mind

    def require_certain(self, key: str) -> None:
        """Refuse a key that goes by position, if it may have been written for another order."""
        if self.is_doubtful:
            raise InputError(
                f"{key} goes by position, but the groups' ages are not in rising order: they are "
                f"{listing(self.names, 'and')}. Give its values by name, or state the order that "
                "you mean in groups.names."
            )


@dataclass(frozen=True)
class Listed:
    """A list with a number for each group, and with any labels that it came with."""

    values: Floats
    labels: Sequence[str] | None
    name: str  # as messages name it
    is_index: bool = False  # whether the labels only number the rows of a table
    unit: str = ""  # a word in the table's heading, such as thousands
    entries: tuple[tuple[int, Any], ...] = ()  # to be set by position, once the order is known

    @property
    def has_names(self) -> bool:
        """Whether it has labels that do more than count its places."""
        return bool(self.labels and not are_positions(self.labels))

    def in_order(self, order: Order) -> Floats:
        """Return the numbers in the groups' order."""
        names, values = order.names, self.values.copy()
        if self.labels and tuple(self.labels) != names:
            values = values[places_of(names, self.labels, self.name, order.source)]
        elif values.size != len(names):
            raise InputError(
                f"{self.name} does not match {order.source}: it has {values.size:,} groups for "
                f"{len(names):,}."
            )
        if order.is_doubtful and (self.entries or (not self.has_names and np.ptp(values))):
            order.require_certain(self.name)
        for place, value in self.entries:
            if place >= values.size:
                raise InputError(no_entry(self.name, place))
            values[place] = checks.number(f"{self.name}[{place}]", value, 0)
        return values


def no_entry(key: str, place: int) -> str:
    """Return the message for an entry that a key does not have."""
    return (
        f"{key}[{place}] cannot be set, as {key} is not a list with that entry. Entries count "
        "from 0."
    )
