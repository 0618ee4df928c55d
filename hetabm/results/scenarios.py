"""A scenario from whatever a user gives for one, which may be a result."""

import os
from collections.abc import Mapping
from typing import Any, cast

from ..base.errors import InputError
from ..base.outputs import PathLike
from ..scenario import Scenario, ScenarioLike, as_scenario
from ..scenario.points import Points
from .opening import is_result
from .reader import Runs, open_result


def scenario_from(given: ScenarioLike, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Return a scenario from any form of one, or from a result, with these keys set."""
    is_path = isinstance(given, str | os.PathLike)
    if hasattr(given, "data_vars") or (isinstance(given, str | os.PathLike) and is_result(given)):
        with open_result(cast(Runs, given)) as result:
            result.require_theory()
            given = result.points.scenario
        if changes and "run.engine" in changes and result.is_older:  # it was the other engine's
            changes = {"run.tolerance": None, **changes}
    elif is_path:
        return Scenario.from_file(cast(PathLike, given), changes)
    return as_scenario(given).replace(changes) if changes else as_scenario(given)


def single_point(scenario: ScenarioLike, command: str) -> Scenario:
    """Return a scenario that has no sweep, or the only point of one."""
    whole = scenario_from(scenario)
    if (points := Points(whole)).size == 1:
        return points.scenario_at(points.labels(0))
    for table in ("alternatives", "draws"):
        if getattr(whole, table):
            raise InputError(f"{command} takes one scenario, not [{table}]. Leave that table out.")
    key, values = next(pair for pair in whole.sweep.items() if len(pair[1]) > 1)
    raise InputError(
        f"{command} takes one scenario, not a [sweep]. Fix each swept key, as in --set "
        f"{key}={values[0]:g}."
    )
