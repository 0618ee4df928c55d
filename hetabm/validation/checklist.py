"""Every family of checks, and when it holds.

A family is applied only under the options that it lists. So a scenario with a new option is not
held against theory that was not made for it: until a family takes the option on, it is untested.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from ..scenario.in_use import CHANGES, EVEN_MIXING, WITH_GROUPS, first_uncovered, has_changes
from . import (
    balances,
    clock,
    curves,
    fixed_people,
    group_curves,
    group_sizes,
    group_survivors,
    independence,
    invariants,
    outcomes,
    peaks,
    reference,
    sizes,
    survivors,
)
from .assumptions import (
    Assumption,
    all_groups,
    even_grid,
    fair_sample,
    fresh_people,
    has_curves,
    has_first_cases,
)
from .case import ValidationCase
from .findings import Check, Skipped


class Family(NamedTuple):
    """Checks that rest on one piece of theory."""

    check: Callable[[ValidationCase], Iterable[Check]]
    names: tuple[str, ...]  # of the rows that say why, when it does not apply
    options: frozenset[str]
    assumes: tuple[Assumption, ...] = ()
    against: str = ""  # if that is not the theory of the run's own people


_STEADY = EVEN_MIXING - {"contact"}
_ALL = WITH_GROUPS | CHANGES
_INVARIANTS = Family(invariants.check_invariants, ("replicates that lose or invent people",), _ALL)
_CLOCK = Family(clock.check_clock, clock.NAMES, _ALL, (fair_sample, has_curves, even_grid))

_OF_ONE_CURVE: tuple[Family, ...] = (
    _INVARIANTS,
    Family(curves.check_curves, ("curves",), EVEN_MIXING),
    _CLOCK,
)
_OF_ONE_CURVE_WITH_GROUPS = (
    _INVARIANTS,
    Family(group_curves.check_group_curves, ("curves",), WITH_GROUPS, (all_groups,)),
    _CLOCK,
)
_OF_ANY_ENSEMBLE = (
    _INVARIANTS,
    Family(peaks.check_peaks, (peaks.NAME,), _ALL - {"immunity", "imports"}),
    Family(independence.check_repeats, (independence.REPEATS,), _ALL),
)
_CORRELATIONS = Family(
    independence.check_correlations, (independence.CORRELATION,), _ALL, (fair_sample,)
)
_OF_AN_ENSEMBLE: tuple[Family, ...] = (
    *_OF_ANY_ENSEMBLE,
    Family(fixed_people.check_people, ("fixed people",), EVEN_MIXING),
    Family(survivors.check_survivors, survivors.NAMES, EVEN_MIXING, (fair_sample, has_curves)),
    Family(sizes.check_sizes, sizes.NAMES, _STEADY, (fair_sample, has_first_cases)),
    _CLOCK,
    _CORRELATIONS,
    Family(
        reference.check_against_reference,
        ("totals",),
        EVEN_MIXING,
        (fair_sample,),
        reference.AGAINST,
    ),
)
_BY_GROUP = (fair_sample, all_groups, fresh_people, has_first_cases)
_OF_AN_ENSEMBLE_WITH_GROUPS = (
    *_OF_ANY_ENSEMBLE,
    Family(group_survivors.check_group_survivors, group_survivors.NAMES, WITH_GROUPS, _BY_GROUP),
    Family(group_sizes.check_group_sizes, sizes.NAMES[:2], _STEADY | {"groups"}, _BY_GROUP),
    Family(group_sizes.check_mixing, (group_sizes.MIXING,), _STEADY | {"groups"}, _BY_GROUP),
    _CLOCK,
    _CORRELATIONS,
)
_ON_GRID = (fair_sample, all_groups, has_first_cases, even_grid)
_WITH_CHANGES = (
    Family(outcomes.check_spared, (outcomes.SPARED,), _ALL - {"fluctuation"}, _BY_GROUP),
    Family(
        outcomes.check_size, sizes.NAMES[:2], _ALL - {"immunity", "contact", "response"}, _BY_GROUP
    ),
    Family(outcomes.check_endemic, (outcomes.ENDEMIC,), _ALL - {"response"}, _BY_GROUP),
    Family(balances.check_force, (balances.FORCE,), _ALL - {"response"}, _ON_GRID),
    Family(balances.check_waning, (), _ALL, _ON_GRID),
    _CLOCK._replace(assumes=_ON_GRID),
)


def _obstacles(family: Family, case: ValidationCase) -> Iterator[str]:
    if option := first_uncovered(case.scenario, family.options):
        yield f"There is no formula for this in a scenario with {option}."
    yield from filter(None, (assumption(case) for assumption in family.assumes))


def run_checks(case: ValidationCase) -> Iterator[Check]:
    """All that there are for one sweep point."""
    ensemble, curve = _OF_AN_ENSEMBLE, _OF_ONE_CURVE
    if has_changes(case.scenario):
        ensemble = (*_OF_ANY_ENSEMBLE, *_WITH_CHANGES, _CORRELATIONS)
        curve = (_INVARIANTS, *_WITH_CHANGES)
    elif case.scenario.groups:
        ensemble, curve = _OF_AN_ENSEMBLE_WITH_GROUPS, _OF_ONE_CURVE_WITH_GROUPS
    for family in ensemble if case.point.result.stochastic else curve:
        if obstacle := next(_obstacles(family, case), None):
            yield from (Skipped(name, obstacle, family.against) for name in family.names)
        else:
            yield from family.check(case)
