"""Who the people are, and what the options do to them.

A person's *tag* is their number, their group and some flags, in the bits of one integer.
"""

from typing import NamedTuple

from ...compiler.arrays import Flags, Floats, Ints
from ...compiler.jit import inline


class Changes(NamedTuple):
    """An option that is not in use has a rate, a weight or a count of 0."""

    protection: float  # the factor on ε of those whom a vaccine protects,
    returning: float  # and of those who have been infected before
    earlier: int  # people whom an earlier wave took
    latent_weight: float
    waning_rate: float  # infinite if nobody is ever immune
    redraw_rate: float
    import_rate: float
    imports_end: float
    response_start: int  # infectious people; more than N if there is no response
    response_stop: int
    response_level: float
    follow_until: float  # the outbreak is followed so long even if nobody is infected,
    stop_at: float  # and never beyond this


PROTECTED, EARLIER = 1, 2  # marks: by a vaccine, and infected before


class Individuals(NamedTuple):
    """One row for each replicate, or one for all. ε is what they were born with."""

    susceptibility: Floats
    infectiousness: Floats  # has no columns if δ = 1
    marks: Flags
    starts: Ints  # the number of each group's first person, and then of all


@inline
def row_of(people: Individuals, row: int) -> Individuals:
    """Those of one replicate, as flat arrays."""
    own = row if people.susceptibility.shape[0] > 1 else 0
    traits = people.susceptibility[own], people.infectiousness[own]
    return Individuals(traits[0], traits[1], people.marks[own], people.starts)


@inline
def susceptibility_with(changes: Changes, born: float, marks: int) -> float:
    """A person's ε with these marks, before their group's multiplier."""
    protected = born * (changes.protection if marks & PROTECTED else 1.0)
    return protected * (changes.returning if marks & EARLIER else 1.0)


# The two lowest flags are a person's marks.
COUNTED = 4  # they are in the final size already
EXPOSED = 8  # their next event is an onset
_FLAG_BITS, _GROUP_BITS = 4, 10


@inline
def new_tag(person: int, group: int, marks: int) -> int:
    """With no other flag."""
    return (((person << _GROUP_BITS) + group) << _FLAG_BITS) + marks


@inline
def person_of(tag: int) -> int:
    """Their number."""
    return tag >> (_GROUP_BITS + _FLAG_BITS)


@inline
def group_of(tag: int) -> int:
    """Their group's."""
    return (tag >> _FLAG_BITS) & ((1 << _GROUP_BITS) - 1)
