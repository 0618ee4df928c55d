"""Doses during an outbreak, and protection that lapses. Neither is an event of the loop.

When a person is protected does not depend on the outbreak, so it is a function of their number,
which is worked out whenever it is needed. People are filed by their ε without protection, and a
proposal that falls on someone who is protected at that moment is thinned further. For the census,
each susceptible person is entered in a ledger at the first times of the grid after their dose, and
after its lapse.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.arrays import Floats, State, at, new_state
from ...compiler.intrinsics import bits
from ...compiler.jit import inline
from ...numerics.elementary import log
from ...people.window import Survivors
from ...random_numbers.streams import uniforms_at
from .people import PROTECTED, group_of, person_of
from .susceptible import Susceptible


class Rollout(NamedTuple):
    """A vaccine that changes during the outbreak. Without one, the ledger is empty."""

    state: State
    protections: Floats  # by group, the factor on ε
    dose_times: Floats  # [group]: of its first and its last dose
    lapse_rate: float
    times: Floats  # of the grid, and then ∞
    ledger: Floats  # [group, time]: the change in the count, Σ ε and Σ ε² of the protected


def new_rollout(
    protections: Floats, dose_times: Floats, lapse_rate: float, times: Floats
) -> Rollout:
    """Make the state of a rollout, which is recorded at some rising times."""
    state = new_state(
        key=int,  # of this outbreak's doses
        pace=float,  # points of the grid in a unit of time
        moves=int,  # doses and lapses of the susceptible, if those now left stay to the grid's end
    )
    state["pace"] = (times.size - 1) / (times[-1] or 1)
    ledger = np.empty((protections.size, times.size + 1, 5))  # each sum is in two parts
    return Rollout(state, protections, dose_times, lapse_rate, np.append(times, np.inf), ledger)


@inline
def _is_enrolled(rollout: Rollout, tag: int) -> bool:
    """Return whether there is a rollout, and it protects this person at some time."""
    return rollout.ledger.size > 0 and tag & PROTECTED > 0


@inline
def _protected_during(rollout: Rollout, tag: int) -> tuple[float, float]:
    """Return the times of an enrolled person's dose, and of its lapse."""
    share, chance = uniforms_at(rollout.state[0].key, person_of(tag))
    first, last = rollout.dose_times[at(group_of(tag))]
    dose = first + share * (last - first)
    return dose, dose - log(chance) / rollout.lapse_rate if rollout.lapse_rate else math.inf


@inline
def is_protected(rollout: Rollout, tag: int, time: float) -> bool:
    """Return whether a vaccine protects someone at a time, with a rollout or without one."""
    if not _is_enrolled(rollout, tag):
        return tag & PROTECTED > 0
    dose, lapse = _protected_during(rollout, tag)
    return dose <= time < lapse


@inline
def protection_at(rollout: Rollout, tag: int, time: float) -> float:
    """Return the factor that the rollout puts on someone's ε at a time."""
    if _is_enrolled(rollout, tag) and is_protected(rollout, tag, time):
        return float(rollout.protections[at(group_of(tag))])
    return 1.0


@inline
def _moves_ahead(rollout: Rollout, dose: float, lapse: float, time: float) -> int:
    """Count a dose and a lapse from a time to the grid's end, as negative if that is past."""
    end = rollout.times[-2]
    return int(dose <= end) + int(lapse <= end) - int(dose <= time) - int(lapse <= time)


@inline
def moves_beyond_grid(rollout: Rollout, pool: Susceptible, time: float) -> int:
    """Count the doses and lapses of those who are left at the end, that came after the grid's."""
    if not rollout.ledger.size or time <= rollout.times[-2]:
        return 0
    moves = 0
    for cls in pool.classes:
        for place in range(cls.start, cls.start + cls.count):
            tag = bits(pool.people[at(2 * place + 1)])
            if tag & PROTECTED:
                dose, lapse = _protected_during(rollout, tag)
                moves -= _moves_ahead(rollout, dose, lapse, time)
    return moves


@inline
def _in_parts(value: float) -> tuple[float, float]:
    """Split a value into multiples of 2⁻¹⁰ and 2⁻⁴⁰, whose sums are exact in any order.

    So no rounding depends on the grid, and none is left behind by someone who has gone.
    """
    coarse = (value + 1.5 * 2.0**42) - 1.5 * 2.0**42
    return coarse, ((value - coarse) + 1.5 * 2.0**12) - 1.5 * 2.0**12


@inline
def _post(rollout: Rollout, group: int, time: float, point: int, value: float, by: float) -> None:
    """Add so many protected of one ε at the first point from this one on that is not too early."""
    times = rollout.times
    place = max(int(min(time * rollout.state[0].pace + 1.0, times.size - 1.0)), point)
    while times[at(place)] < time:  # the guess is right if the grid is even
        place += 1
    while place > point and times[at(place - 1)] >= time:
        place -= 1
    entry = rollout.ledger[at(group), at(place)]
    for column, amount in enumerate((1.0, *_in_parts(value), *_in_parts(value * value))):
        entry[column] += by * amount


@inline
def count_in(rollout: Rollout, tag: int, value: float, time: float, point: int, by: int) -> None:
    """Enter someone who becomes susceptible (+1) or ceases to be (−1), ahead of a grid point."""
    if _is_enrolled(rollout, tag):
        dose, lapse = _protected_during(rollout, tag)
        rollout.state[0].moves += by * _moves_ahead(rollout, dose, lapse, time)
        _post(rollout, group_of(tag), dose, point, value, float(by))
        if rollout.lapse_rate:
            _post(rollout, group_of(tag), lapse, point, value, float(-by))


@inline
def with_protection(rollout: Rollout, group: int, point: int, filed: Survivors) -> Survivors:
    """Return a group's susceptible at a point of the grid, and carry its ledger to the next."""
    if not rollout.ledger.size:
        return filed
    entry, factor = rollout.ledger[group, point], rollout.protections[group]
    for column in range(entry.size):
        rollout.ledger[group, point + 1, column] += entry[column]
    if not entry[0]:
        return filed
    # These are of the unprotected, to whom rounding may leave nothing if there are none.
    total = max(filed.total - (entry[1] + entry[2]), 0.0) if entry[0] < filed.people else 0.0
    squares = max(filed.squares - (entry[3] + entry[4]), 0.0) if entry[0] < filed.people else 0.0
    total += factor * (filed.total - total)
    return Survivors(filed.people, total, squares + factor**2 * (filed.squares - squares))
