"""Who the people are, and what the options do to them.

A person's *tag* is their number, their group and some flags, in the bits of one integer.
"""

from typing import NamedTuple

from ...compiler.arrays import Flags, Floats, Ints, State, at
from ...compiler.jit import inline


class Options(NamedTuple):
    """The options that only the general loop has. One that is not in use has a 0."""

    protections: Floats  # by group, the factor on ε of those whom a vaccine protects for good,
    returning: float  # and of those who have been infected before
    counts_protected: bool  # whether their infections are to be counted
    first_picks: State  # of the first cases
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


# The flags of a person. The first two are the *marks* that Python gives them.
PROTECTED = 1  # by a vaccine
EARLIER = 2  # they have been infected before
COUNTED = 4  # they are in the final size already
EXPOSED = 8  # their next event is an onset
FIRST_CASE = 16  # they are infected at time 0
_FLAG_BITS, _GROUP_BITS = 5, 10


class Individuals(NamedTuple):
    """Everyone's traits as they were born with them: a row for each replicate, or one for all."""

    susceptibility: Floats
    infectiousness: Floats  # has no columns if δ = 1
    marks: Flags
    starts: Ints  # the number of each group's first person, and then of all


@inline
def row_of(people: Individuals, row: int) -> Individuals:
    """Return the people of one replicate, as flat arrays."""
    stored = row if people.susceptibility.shape[0] > 1 else 0
    traits = people.susceptibility[stored], people.infectiousness[stored]
    return Individuals(traits[0], traits[1], people.marks[stored], people.starts)


@inline
def new_tag(person: int, group: int, marks: int) -> int:
    """Return the tag of a person who has these marks and no other flag."""
    return (((person << _GROUP_BITS) + group) << _FLAG_BITS) + marks


@inline
def person_of(tag: int) -> int:
    """Return the number of the person with this tag."""
    return tag >> (_GROUP_BITS + _FLAG_BITS)


@inline
def group_of(tag: int) -> int:
    """Return the group of the person with this tag."""
    return (tag >> _FLAG_BITS) & ((1 << _GROUP_BITS) - 1)


@inline
def susceptibility_with(options: Options, born: float, tag: int) -> float:
    """Return the ε of the person with this tag, before their group's multiplier."""
    protected = born * (float(options.protections[at(group_of(tag))]) if tag & PROTECTED else 1.0)
    return protected * (options.returning if tag & EARLIER else 1.0)
