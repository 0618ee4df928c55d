"""Every family of checks, and when it holds.

A family is applied only under the options that it lists. So a scenario with a new option is not
held against theory that was not made for it: until a family takes the option on, it is untested.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ..scenario.options import options_in_use
from . import (
    accounts,
    clock,
    curves,
    fixed_people,
    independence,
    peaks,
    reference,
    sizes,
    survivors,
)
from .assumptions import Assumption, even_grid, fair_sample, has_curves, has_first_cases
from .findings import Check, Skipped
from .subject import Subject


class Family(NamedTuple):
    """Checks that rest on one piece of theory."""

    check: Callable[[Subject], Iterable[Check]]
    names: tuple[str, ...]  # of the rows that say why, when it does not apply
    options: frozenset[str]
    assumes: tuple[Assumption, ...] = ()
    against: str = ""  # if that is not the theory of the run's own people


# The options under which everyone mixes evenly and is infected at most once.
_STEADY = frozenset({"vaccination", "infectiousness", "disease.latent_period"})
_TIMED = _STEADY | {"contact"}

_ACCOUNTS = Family(accounts.check_accounts, ("replicates that lose or invent people",), _TIMED)
_CLOCK = Family(clock.check_clock, clock.NAMES, _TIMED, (fair_sample, has_curves, even_grid))

_OF_ONE_CURVE = (_ACCOUNTS, Family(curves.check_curves, ("curves",), _TIMED), _CLOCK)
_OF_AN_ENSEMBLE = (
    _ACCOUNTS,
    Family(peaks.check_peaks, (peaks.NAME,), _TIMED),
    Family(independence.check_repeats, (independence.REPEATS,), _TIMED),
    Family(fixed_people.check_people, ("fixed people",), _TIMED),
    Family(survivors.check_survivors, survivors.NAMES, _TIMED, (fair_sample, has_curves)),
    Family(sizes.check_sizes, sizes.NAMES, _STEADY, (fair_sample, has_first_cases)),
    _CLOCK,
    Family(independence.check_correlations, (independence.CORRELATION,), _TIMED, (fair_sample,)),
    Family(
        reference.check_against_reference, ("totals",), _TIMED, (fair_sample,), reference.AGAINST
    ),
)


def _obstacles(family: Family, subject: Subject) -> Iterator[str]:
    for option in options_in_use(subject.scenario):
        if option not in family.options:
            yield f"There is no formula for this in a scenario with {option}."
    yield from filter(None, (assumption(subject) for assumption in family.assumes))


def run_checks(subject: Subject) -> Iterator[Check]:
    """All that there are for one sweep point."""
    for family in _OF_AN_ENSEMBLE if subject.point.result.stochastic else _OF_ONE_CURVE:
        if obstacle := next(_obstacles(family, subject), None):
            yield from (Skipped(name, obstacle, family.against) for name in family.names)
        else:
            yield from family.check(subject)
