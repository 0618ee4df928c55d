"""What an earlier run left under an output's name, and whether this run may build on it."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..base.errors import InputError, listing, shown
from ..results.journal import Journal
from ..results.layout import PROGRAM, stored_tables, versions, with_arrays
from ..results.reader import open_result
from ..scenario.overrides import TRAITS
from ..scenario.scenario import Scenario, with_settled
from .plan import Plan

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


def fingerprint(plan: Plan) -> dict[str, Any]:
    """Return a plan's fingerprint, as its journal keeps it."""
    tables, arrays = stored_tables(plan.scenario)
    return _fingerprint(tables, arrays.__getitem__, versions())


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
        keys, differences = fingerprint(plan), []
        for key in {**self.keys, **keys}:
            old, new = self.keys.get(key), keys.get(key)
            extends = key == "run.replicates" and plan.scenario.run.replicates > self.replicates
            if old != new and not extends:
                old, new = ("not set" if value is None else shown(value) for value in (old, new))
                differences.append(f"{key} was {old} and is now {new}")
        return listing(differences, "and", most=3) or None


def in_journal(journal: Journal) -> Earlier | None:
    """Return the unfinished run that a journal holds, if it got anywhere."""
    header = journal.header()
    return Earlier(journal.path, header["keys"], header.get("settled", [])) if header else None


def in_file(path: Path) -> Earlier:
    """Return the finished run that a file holds."""
    with open_result(path) as result:
        made_with: Any = result.provenance["versions"]
        keys = _fingerprint(result.tables, result.coordinate, made_with)
        return Earlier(path, keys, result.settled)


def refuse(earlier: Earlier, difference: str) -> InputError:
    """Return the error for a run that cannot be resumed."""
    return InputError(
        f"Cannot resume {earlier.path}: {difference}. Restore that, choose another output, or "
        "pass --overwrite too to replace it."
    )
