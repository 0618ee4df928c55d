"""The entries of a scenario's lists, each of which a result may or may not test."""

from collections.abc import Collection, Iterator
from itertools import product

import numpy as np

from .case import ValidationCase
from .findings import of_group, spread_from

#: By key and by index, such as [0][2], what a check must test for that entry to count as tested.
Entries = dict[str, dict[str, str]]

_MOST_LISTED = 30  # entries of one key. With more, the key itself is listed

#: The keys that may have a value for each group, and what a check of that group must test.
_BY_GROUP = {
    "groups.susceptibility": "susceptibility",
    "vaccination.coverage": "vaccination",
    "vaccination.efficacy": "vaccination",
    "vaccination.start": "vaccination.start",
    "vaccination.end": "vaccination.end",
}


def _needed(case: ValidationCase) -> Iterator[tuple[str, dict[str, str]]]:
    scenario, groups = case.sample.scenario, np.flatnonzero(case.model.sizes).tolist()
    if scenario.contact:
        places = range(len(scenario.contact.levels))
        yield "contact.levels", {f"[{place}]": f"contact.levels[{place}]" for place in places}
    if not scenario.groups or len(groups) < 2:
        return
    if scenario.groups.contacts is not None:
        form = "[{0}][{1}]" if scenario.groups.rows == "respondents" else "[{1}][{0}]"
        pairs = product(groups[: _MOST_LISTED + 1], repeat=2)  # more groups cannot all be tested
        yield "groups.contacts", {form.format(i, j): of_group(spread_from(j), i) for i, j in pairs}
    if np.ptp(scenario.groups.infectiousness):
        yield "groups.infectiousness", {f"[{group}]": spread_from(group) for group in groups}
    # The curves of a deterministic run are held against theory in every group at once.
    for key, needed in _BY_GROUP.items() if case.is_stochastic else ():
        table, name = key.split(".")
        values = getattr(getattr(scenario, table), name, None)
        if values is not None and np.ptp(values):
            yield key, {f"[{group}]": of_group(needed, group) for group in groups}


def entries_of(case: ValidationCase) -> Entries:
    """Return the entries of each key that is a list."""
    return dict(_needed(case))


def untested_entries(entries: Entries, tested: Collection[str]) -> Iterator[str]:
    """Yield the entries that are not among what was tested, though their table is."""
    for key, needed in entries.items():
        missed = [key + index for index, name in needed.items() if name not in tested]
        if key.partition(".")[0] in tested:
            yield from [key] if len(missed) > _MOST_LISTED else missed
