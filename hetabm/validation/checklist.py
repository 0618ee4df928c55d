"""Every family of checks, and the properties of the model on which it rests.

A new option keeps no property until it says so. It is therefore never held against theory that was
not made for it, and is listed as untested instead.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from ..model.properties import Property
from ..results.datasets import Replicates
from . import (
    clock,
    curves,
    endemic,
    fixed_people,
    independence,
    invariants,
    outcomes,
    peaks,
    reference,
    rollout,
    sizes,
    survivors,
)
from .case import ValidationCase
from .findings import FEWEST_REPLICATES, Check, Skipped

#: Each gives the reason why a family cannot take something for granted, or "".
Assumption = Callable[[ValidationCase], str]


def _fair_sample(case: ValidationCase) -> str:
    """Assume that the replicates are independent outbreaks, whatever their outcome."""
    which = case.result.which
    if which is Replicates.CHOSEN:
        return "The replicates are a selection, perhaps by outcome. Validate the whole run."
    if which is Replicates.JOINED and case.has_fixed_people:
        return "Each of the joined runs has its own fixed people. Validate them one by one."
    return ""


def _seeded(case: ValidationCase) -> str:
    return "" if case.model.is_seeded else "There are no first cases."


def _timed(case: ValidationCase) -> str:
    return "" if case.is_timed else "The result holds final sizes alone."


def _enough_replicates(case: ValidationCase) -> str:
    are_few = case.is_stochastic and case.result.replicates < FEWEST_REPLICATES
    return f"At least {FEWEST_REPLICATES} replicates are needed." if are_few else ""


def _all_groups(case: ValidationCase) -> str:
    is_whole = case.result.groups or not case.has_groups
    return "" if is_whole else "The dataset is a selection of the groups."


def _known_people(case: ValidationCase) -> str:
    """Assume that the theory knows who is susceptible at time 0."""
    if case.has_fixed_people and case.model.earlier_cases:
        return "There is no formula for fixed people after an earlier wave."
    return ""


def _is_ensemble(case: ValidationCase) -> bool:
    return case.is_stochastic


def _is_deterministic(case: ValidationCase) -> bool:
    return not case.is_stochastic


def _has_returns(case: ValidationCase) -> bool:
    return bool(case.model.returns.rate)


class Family(NamedTuple):
    """Checks that rest on one piece of theory."""

    check: Callable[[ValidationCase], Iterable[Check]]
    names: tuple[str, ...]  # of the rows that say why, when it does not apply
    concerns: Callable[[ValidationCase], bool] = lambda case: True  # or else it has no rows
    needs: Property = Property.KNOWN_FLOWS
    assumes: tuple[Assumption, ...] = ()
    against: str = ""  # if that is not the theory of the run's own people


_BY_GROUP = (_fair_sample, _all_groups)

FAMILIES = (
    Family(invariants.check_invariants, ("replicates that lose or invent people",)),
    Family(curves.check_curves, ("curves",), _is_deterministic, assumes=(_all_groups,)),
    Family(
        outcomes.check_outcomes,
        (outcomes.NAME,),
        lambda case: bool(case.result.outcomes),
        assumes=_BY_GROUP,
    ),
    Family(peaks.check_peaks, (peaks.NAME,), _is_ensemble, peaks.NEEDS),
    Family(independence.check_repeats, (independence.REPEATS,), _is_ensemble),
    Family(
        fixed_people.check_people,
        ("fixed people",),
        lambda case: case.has_fixed_people,
        against="the distribution",
    ),
    Family(
        survivors.check_survivors,
        survivors.NAMES,
        _is_ensemble,
        Property.KNOWN_FLOWS | Property.LASTING_TRAITS,
        (*_BY_GROUP, _timed, _known_people, _enough_replicates, survivors.are_counted),
    ),
    Family(
        rollout.check_rollout,
        (rollout.NAME,),
        lambda case: case.model.has_rollout,
        Property.KNOWN_FLOWS | Property.ONE_INFECTION,
        (*_BY_GROUP, rollout.known_people, _enough_replicates),
    ),
    Family(
        sizes.check_sizes,
        sizes.NAMES,
        _is_ensemble,
        Property.STEADY_CONTACT | Property.ONE_INFECTION | Property.MUST_END,
        (*_BY_GROUP, _seeded, _known_people),
    ),
    Family(endemic.check_reinfections, (endemic.REINFECTIONS,), _has_returns, assumes=_BY_GROUP),
    Family(
        endemic.check_prevalence,
        (endemic.PREVALENCE,),
        _has_returns,
        Property.KNOWN_FLOWS | Property.KNOWN_CONTACT,
        (*_BY_GROUP, _seeded),
    ),
    Family(clock.check_periods, (clock.PERIOD,), assumes=(_fair_sample, _timed, clock.even_grid)),
    Family(
        clock.check_force,
        (clock.FORCE,),
        needs=Property.KNOWN_FLOWS | Property.KNOWN_CONTACT,
        assumes=(*_BY_GROUP, _timed, clock.even_grid, clock.known_loads),
    ),
    Family(
        independence.check_correlations,
        (independence.CORRELATION,),
        _is_ensemble,
        assumes=(_fair_sample,),
    ),
    Family(
        reference.check_against_reference,
        ("totals",),
        _is_ensemble,
        assumes=(_fair_sample, reference.is_feasible),
        against=reference.AGAINST,
    ),
)


def run_checks(case: ValidationCase) -> Iterator[Check]:
    """Yield every check of one sweep point, and the reason for each that does not apply."""
    for family in (family for family in FAMILIES if family.concerns(case)):
        doubts = filter(None, (assumption(case) for assumption in family.assumes))
        if obstacle := case.lacking(family.needs) or next(doubts, ""):
            yield from (Skipped(name, obstacle, family.against) for name in family.names)
        else:
            yield from (replace(check, against=family.against) for check in family.check(case))
