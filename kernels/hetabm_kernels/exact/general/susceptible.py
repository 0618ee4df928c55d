"""Each group's susceptible, in classes of nearly equal ε, to be picked in proportion to it.

A class is picked by its count times its largest ε, its *ceiling*, and one of its people is accepted
with the chance ε / ceiling: the composition–rejection method of Slepoy, Thompson and Plimpton
(2008).

The chances of the classes are worked out only now and then, from *bounds* on their counts. A pick
that falls on an empty place is *stale*, and is rejected too.

All classes lie in one array. If people enter them during an outbreak, each has spare capacity.
When one is full, all are packed again, which is too rare to matter for the cost.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.arrays import Floats, Ints, State, at, new_state
from ...compiler.intrinsics import bits, from_bits, prefetch, set_pair
from ...compiler.jit import inline, step
from ...numerics.picking import fill_alias
from ...people.window import Survivors


class Classes(NamedTuple):
    """How each group's ε are cut into classes. The outermost two take all beyond them."""

    number: int  # with one more, which always stays empty
    lowest: float
    shift: int  # of the bits of a float, which leaves those that tell classes apart


_FINE, _COARSE = Classes(128, 2.0**-20, 50), Classes(16, 2.0**-7, 52)
_LEAST_SPARE = 2  # places of a class that people may enter
_FEW = 4096  # people in a mean group, below which going through classes costs more than rejections


def classes_for(size: int, groups: int) -> Classes:
    """Return four classes to an octave of ε, or one if the groups are small."""
    return _COARSE if size < _FEW * groups else _FINE


class Susceptible(NamedTuple):
    """The classes of all groups' susceptible, and the tables by which they are picked."""

    cut: Classes
    classes: State  # those of the first group, then those of the second, and so on
    people: Floats  # ε and the bits of a person's tag, in pairs, by class
    chances: Floats  # an alias table over each group's classes
    limits: Floats  # each group's weight, which is at least that of its classes
    may_grow: bool  # whether people enter the classes during an outbreak
    weights: Floats
    stack: Ints


def new_susceptible(size: int, groups: int, may_grow: bool) -> Susceptible:
    """Make empty classes, with all the places that so many people can come to need."""
    one = new_state(
        start=int, count=int, capacity=int, bound=int, ceiling=float, total=float, squares=float
    )
    cut, places = classes_for(size, groups), size
    if may_grow:
        places += size // 4 + _LEAST_SPARE * groups * cut.number
    classes, chances = np.tile(one, groups * cut.number), np.empty((groups, cut.number, 2))
    people, scratch = np.empty(2 * places), (np.empty(cut.number), np.empty(cut.number, np.int64))
    return Susceptible(cut, classes, people, chances, np.empty(groups), may_grow, *scratch)


@inline
def class_of(pool: Susceptible, group: int, value: float) -> int:
    """Return the class of someone with this ε, numbered among those of all groups."""
    number, lowest, shift = pool.cut
    return group * number + min(max((bits(value) - bits(lowest)) >> shift, 0), number - 2)


@inline
def classes_of(pool: Susceptible, group: int) -> slice:
    """Return where a group's classes are among those of all groups."""
    return slice(group * pool.cut.number, (group + 1) * pool.cut.number)


@inline
def put_in(pool: Susceptible, index: int, value: float, tag: int) -> None:
    """Add a person to their class, which must have a free place."""
    cls = pool.classes[at(index)]
    set_pair(pool.people, 2 * (cls.start + cls.count), value, from_bits(tag))
    prefetch(pool.people, 2 * (cls.start + cls.count) + 16)
    cls.count, cls.ceiling = cls.count + 1, max(cls.ceiling, value)
    cls.total, cls.squares = cls.total + value, cls.squares + value * value


@inline
def take_out(pool: Susceptible, index: int, place: int) -> int:
    """Remove the person in this place of this class, and return their tag."""
    people, cls = pool.people, pool.classes[at(index)]
    value, tag = people[at(2 * place)], bits(people[at(2 * place + 1)])
    cls.count -= 1
    last = 2 * (cls.start + cls.count)
    set_pair(people, 2 * place, people[at(last)], people[at(last + 1)])
    cls.total, cls.squares = cls.total - value, cls.squares - value * value
    return tag


@step
def bound_classes(pool: Susceptible, group: int) -> float:
    """Bring a group's bounds up to date, and return their weight, which is at least its Σ ε."""
    total = 0.0
    for index, cls in enumerate(pool.classes[classes_of(pool, group)]):
        cls.bound = cls.count
        if pool.may_grow:
            cls.bound += int(cls.count / 32 + math.sqrt(cls.count))
        pool.weights[index] = cls.bound * cls.ceiling
        total += pool.weights[index]
    return total


@inline
def fill_chances(pool: Susceptible, group: int, total: float) -> None:
    """Make the table of the classes just bounded. The empty class takes the rest of the limit."""
    pool.weights[-1] = pool.limits[group] - total
    fill_alias(pool.weights, pool.chances[group], pool.stack)


@inline
def survey_group(pool: Susceptible, group: int) -> Survivors:
    """Sum up a group's susceptible. A class's sums cancel little, as its ε are nearly equal."""
    count, total, squares = 0, 0.0, 0.0
    for cls in pool.classes[classes_of(pool, group)]:
        if cls.count:
            count, total, squares = count + cls.count, total + cls.total, squares + cls.squares
    return Survivors(count, max(total, 0.0), squares)


@inline
def _share_out_capacity(pool: Susceptible) -> None:
    """Share out the spare places: half by the classes' counts, and half evenly."""
    people = 0
    for cls in pool.classes:
        people += cls.count
    even = people // (8 * pool.classes.size) + _LEAST_SPARE
    for cls in pool.classes:
        cls.capacity = cls.count + (cls.count // 8 + even if pool.may_grow else 0)


@inline
def places_in_use(pool: Susceptible) -> int:
    """Return the number of places up to the end of the last class."""
    return int(pool.classes[-1].start + pool.classes[-1].capacity)


@inline
def lay_out(pool: Susceptible) -> None:
    """Give the classes places for the people who have been counted in them, and empty them."""
    _share_out_capacity(pool)
    start = 0
    for cls in pool.classes:
        cls.start, cls.count, start = start, 0, start + cls.capacity
        cls.ceiling = cls.total = cls.squares = 0.0


@step
def _move(pool: Susceptible, index: int, start: int) -> None:
    """Move a class, and add up its sums afresh, so that their rounding errors cannot grow."""
    cls, people = pool.classes[index], pool.people
    total = squares = 0.0
    for done in range(cls.count):
        offset = done if start < cls.start else cls.count - 1 - done
        value, tag = people[at(2 * (cls.start + offset))], people[at(2 * (cls.start + offset) + 1)]
        set_pair(people, 2 * (start + offset), value, tag)
        total, squares = total + value, squares + value * value
    cls.start, cls.total, cls.squares = start, total, squares


@step
def pack_again(pool: Susceptible) -> None:
    """Repack the classes in place: first those that move down, then the rest from the back."""
    _share_out_capacity(pool)
    start = 0
    for index, cls in enumerate(pool.classes):
        if start < cls.start:
            _move(pool, index, start)
        start += cls.capacity
    for index in range(pool.classes.size - 1, -1, -1):
        start -= pool.classes[index].capacity
        _move(pool, index, start)
