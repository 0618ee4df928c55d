"""The keys, entries of lists and variables that a result's checks leave untested."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ..results.variables import VARIABLES
from .case import ValidationCase
from .findings import Check, Finding, of_group, spread_from
from .independence import INDEPENDENCE

_MOST_LISTED = 30  # entries of one key. With more, the key itself is listed

#: The keys that may have a value for each group, and what a check of that group must test.
_BY_GROUP = {
    "groups.susceptibility": "susceptibility",
    "vaccination.coverage": "vaccination",
    "vaccination.efficacy": "vaccination",
    "vaccination.start": "vaccination.start",
    "vaccination.end": "vaccination.end",
}


def _names(case: ValidationCase) -> list[str]:
    """Return the keys that have an effect on a result, and then its variables."""
    model, latent = case.model, case.is_timed and case.model.stages.latent_period
    matters = {
        "population.size": True,
        "population.initial_infectious": True,
        "population.sampling": case.is_stochastic and not model.alike,
        "susceptibility": True,
        "disease.r0": True,
        **{option.name: True for option in model.options},
        "vaccination.end": np.diff(model.dose_times).any(),
        "immunity.susceptibility": model.returns.rate,
        "response.level": model.timeline.response,
        "disease.latent_period": latent,
        "disease.latent_shape": latent,
        "disease.infectious_period": case.is_timed,
        "disease.infectious_shape": True,
        **{name: case.holds(name) for name in VARIABLES},
        INDEPENDENCE: case.is_stochastic and case.result.replicates > 1,
    }
    return [name for name, is_present in matters.items() if is_present]


def _entries(case: ValidationCase) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield each key that is a list, and by index, such as [0][2], what a check must test."""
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


class ToTest:
    """All that the checks of one sweep point should test."""

    def __init__(self, case: ValidationCase) -> None:
        self._names, self._entries = _names(case), dict(_entries(case))

    def untested(self, checks: list[Check], share: float) -> Iterator[str]:
        """Yield what no check tested with a narrow limit, and entries only if their table was."""
        tested: set[str] = set()
        for check in checks:
            if isinstance(check, Finding):
                low, high = check.allowed(share)
                tested.update(name for name, widest in check.tested if (high - low) / 2 <= widest)
        yield from (name for name in self._names if name not in tested)
        for key, needed in self._entries.items():
            missed = [key + index for index, name in needed.items() if name not in tested]
            if key.partition(".")[0] in tested:
                yield from [key] if len(missed) > _MOST_LISTED else missed
