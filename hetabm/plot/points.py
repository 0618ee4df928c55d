"""The sweep point that a picture is of, and its theory."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ..continuum.either import limit_of
from ..continuum.group_limit import OPTIONS as GROUP_OPTIONS
from ..continuum.group_limit import GroupLimit
from ..continuum.limit import OPTIONS, Limit
from ..errors import InputError
from ..results.reader import Point, Runs, open_result
from ..scenario.in_use import first_uncovered

At = Mapping[str, float] | None

_CURES = {
    "infections": "Give it [immunity].",
    "snapshot_counts": "Set run.snapshots.",
    **dict.fromkeys(("infectious_by_group", "final_size_by_group"), "Give it [groups]."),
    **dict.fromkeys(("mean_susceptibility", "order"), "Use an engine such as gillespie."),
}


@contextmanager
def one_point(runs: Runs, at: At, needs: str) -> Iterator[Point]:
    """The sweep point to draw, of a result that has this variable."""
    with open_result(runs) as result:
        if needs not in result:
            cure = _CURES.get(needs, "Use an engine with a clock.")
            raise InputError(f"{result.name} has no {needs} to draw. {cure}")
        yield result.one_point(at)


def plain_limit(point: Point) -> Limit | None:
    """None if there is no theory, or the result does not hold the user's own distribution."""
    scenario = point.known_scenario
    return Limit(scenario) if scenario and not first_uncovered(scenario, OPTIONS) else None


def any_limit(point: Point) -> Limit | GroupLimit | None:
    """The same, or that of its groups."""
    scenario = point.known_scenario
    return limit_of(scenario) if scenario and not first_uncovered(scenario, GROUP_OPTIONS) else None
