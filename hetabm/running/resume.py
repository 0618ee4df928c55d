"""What an earlier run left under an output's name, and whether this run may build on it."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..base.errors import InputError, listing, shown
from ..base.outputs import Output
from ..results.journal import Journal
from ..results.layout import PROGRAM, stored_tables, versions, with_arrays
from ..results.reader import open_result
from ..scenario.overrides import TRAITS
from ..scenario.scenario import Scenario, unstated, with_settled
from .plan import Plan, make_plan

_DECIDE_BITS = (PROGRAM, "numba", "numpy", "scipy", "machine")
_IN_ORDER = ("sweep", "alternatives", "outcomes")  # as their names go along axes of the result


def _fingerprint(tables: dict[str, Any], fetch: Any, made_with: dict[str, str]) -> dict[str, Any]:
    """Return everything that decides a run's bits, by dotted key, with long arrays digested."""
    keys: dict[str, Any] = {f"the version of {name}": made_with.get(name) for name in _DECIDE_BITS}

    def digest(name: str) -> str:
        array = fetch(name)
        return f"{array.size} values, digest {hashlib.sha256(array).hexdigest()[:16]}"

    for name, table in with_arrays(tables, digest).items():
        keys |= {f"{name}.{key}": value for key, value in table.items()}
        if name in _IN_ORDER:
            keys[f"the order of [{name}]"] = list(table)
        elif name in TRAITS:
            keys.pop(f"{name}.source", None)
    return keys


def _keys_of(plan: Plan) -> dict[str, Any]:
    tables, arrays = stored_tables(plan.scenario)
    return _fingerprint(tables, arrays.__getitem__, versions())


def header_of(plan: Plan) -> dict[str, Any]:
    """Return what a journal has to keep of a plan, for a later run to be held against."""
    return {"keys": _keys_of(plan), "settled": unstated(plan.scenario), "chunk": plan.batches.chunk}


@dataclass(frozen=True)
class Earlier:
    """An earlier run, as a finished file or a journal holds it."""

    path: Path
    keys: dict[str, Any]
    settled: list[str]

    @property
    def seed(self) -> int | None:
        """The earlier run's seed, whether stated or drawn."""
        return None if (text := self.keys.get("run.seed")) is None else int(text)

    @property
    def replicates(self) -> int:
        """The number of replicates that the earlier run was asked for."""
        return int(self.keys["run.replicates"])

    def continued(self, scenario: Scenario) -> Scenario:
        """Return a scenario with what the earlier run settled, for the keys that it leaves open."""
        settled = (key.removeprefix("run.") for key in self.settled)
        left_open = filter(scenario.run.leaves_open, settled)
        return with_settled(scenario, {key: self.keys[f"run.{key}"] for key in left_open})

    def difference(self, plan: Plan) -> str | None:
        """Say how a plan differs from the earlier run, in anything but having more replicates."""
        keys, differences = _keys_of(plan), []
        for key in {**self.keys, **keys}:
            old, new = self.keys.get(key), keys.get(key)
            extends = key == "run.replicates" and plan.scenario.run.replicates > self.replicates
            if old != new and not extends:
                old, new = ("not set" if value is None else shown(value) for value in (old, new))
                differences.append(f"{key} was {old} and is now {new}")
        return listing(differences, "and", most=3) or None


def _in_file(output: Output) -> Earlier | None:
    """Return the finished run that an output holds, if there is one."""
    if not output.path.exists():
        return None
    try:
        with open_result(output.path) as result:
            made_with: Any = result.provenance["versions"]
            keys = _fingerprint(result.tables, result.coordinate, made_with)
            return Earlier(output.path, keys, result.settled)
    except InputError as error:
        if output.overwrite:
            return None
        raise InputError(f"{error} To replace it, pass --overwrite too.") from None


def _plan_after(scenario: Scenario, earlier: Earlier | None) -> Plan:
    """Plan with an earlier run's seed, and with what it settled unless the scenario has changed."""
    if earlier is None:
        return make_plan(scenario)
    with suppress(InputError):
        plan = make_plan(earlier.continued(scenario), earlier.seed)
        if not earlier.difference(plan):
            return plan
    return make_plan(scenario, earlier.seed)


def _if_alike(earlier: Earlier | None, plan: Plan, overwrite: bool) -> Earlier | None:
    """Return an earlier run if a plan can build on it. Otherwise it may have to be kept."""
    difference = earlier and earlier.difference(plan)
    if earlier and difference and not overwrite:
        raise InputError(
            f"Cannot resume {earlier.path}: {difference}. Restore that, choose another output, or "
            "pass --overwrite too to replace it."
        )
    return None if difference else earlier


def survey(
    scenario: Scenario, output: Output, journal: Journal, resume: bool
) -> tuple[Plan, bool, Earlier | None]:
    """Return the plan, whether it takes up the journal, and any finished run that it extends."""
    header = journal.header() or {}
    if not resume:
        if header and not output.overwrite:
            raise InputError(
                f"{journal.path} holds an unfinished run. Pass --resume to complete it, or "
                "--overwrite to start again."
            )
        return make_plan(scenario), False, None
    unfinished, finished = None, _in_file(output)
    if header:
        unfinished = Earlier(journal.path, header["keys"], header.get("settled", []))
    plan = _plan_after(scenario, unfinished or finished)
    unfinished = _if_alike(unfinished, plan, output.overwrite)
    is_begun = unfinished is not None and header.get("chunk") == list(plan.batches.chunk)
    return plan, is_begun, _if_alike(finished, plan, output.overwrite)
