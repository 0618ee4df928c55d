"""Which variables and coordinates a run's result has, the same in memory and in a file."""

import json
import math
import platform
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import __version__
from ..checks import Floats
from ..scenario import Scenario
from ..strict_json import plain
from .variables import TIME_UNIT, VARIABLES, described

FORMAT_VERSION = 2
PROGRAM = "hetabm"
_INLINE = 100  # longer lists of values become coordinates, since attributes must stay small


class Stored(NamedTuple):
    """How a result holds a variable for one replicate."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: type


class Coordinate(NamedTuple):
    """In the form that xarray takes."""

    dims: tuple[str, ...]
    values: NDArray[Any]
    attrs: dict[str, str]


@dataclass(frozen=True)
class Layout:
    """All of a result but the values of its variables, and the replicates' numbers."""

    sweep: dict[str, int]  # dimensions and their lengths
    replicates: int
    variables: dict[str, Stored]
    coordinates: dict[str, Coordinate]
    attrs: dict[str, Any]

    @property
    def row_bytes(self) -> int:
        """The size of one replicate."""
        return sum(8 * math.prod(variable.shape) for variable in self.variables.values())

    def dims(self, name: str) -> tuple[str, ...]:
        """A variable's dimensions."""
        return (*self.sweep, "replicate", *self.variables[name].dims)

    def shape(self, name: str) -> tuple[int, ...]:
        """A variable's shape."""
        return (*self.sweep.values(), self.replicates, *self.variables[name].shape)


def dimension(key: str) -> str:
    """The dimension of a swept key."""
    return key.replace(".", "_").replace("[", "_").replace("]", "")


@cache
def versions() -> dict[str, str]:
    """What the bits of a result depend on."""
    libraries = {name: metadata.version(name) for name in ("numba", "numpy", "scipy", "h5py")}
    system = {"python": platform.python_version(), "machine": platform.machine()}
    return {PROGRAM: __version__, **libraries, **system}


def _set_apart(name: str, value: Any, arrays: dict[str, Floats]) -> Any:
    """The value, with each long array in it moved to `arrays` under a name that HDF5 takes."""
    if isinstance(value, dict):
        own = map(str, range(len(value))) if name == "groups_distributions" else value
        pairs = zip(own, value.items(), strict=True)
        return {key: _set_apart(f"{name}_{part}", inner, arrays) for part, (key, inner) in pairs}
    if not isinstance(value, np.ndarray) or value.size <= _INLINE:
        return value
    arrays[name] = value.ravel()
    return {"variable": name, **({"shape": value.shape} if value.ndim > 1 else {})}


def is_set_apart(value: Any) -> bool:
    """Whether a value of a stored scenario stands for a coordinate."""
    return isinstance(value, dict) and isinstance(value.get("variable"), str)


def with_arrays(value: Any, fetch: Callable[[str], Any]) -> Any:
    """Stored tables, with whatever `fetch` makes of the name of each long array."""
    if is_set_apart(value):
        found = fetch(value["variable"])
        return found.reshape(value.get("shape", -1)) if isinstance(found, np.ndarray) else found
    if isinstance(value, dict):
        return {key: with_arrays(inner, fetch) for key, inner in value.items()}
    return value


def stored_tables(scenario: Scenario) -> tuple[dict[str, Any], dict[str, Floats]]:
    """A scenario as JSON values, and the long arrays that it names as {"variable": name}."""
    arrays: dict[str, Floats] = {}
    tables = {name: _set_apart(name, table, arrays) for name, table in scenario.to_dict().items()}
    if scenario.run.seed is not None:
        tables["run"]["seed"] = str(scenario.run.seed)
    return plain(tables), dict(sorted(arrays.items()))


def _coordinate(name: str, dims: tuple[str, ...], values: Any) -> dict[str, Coordinate]:
    return {name: Coordinate(dims, np.asarray(values), described(name))}


def _own_coordinates(scenario: Scenario, times: Floats | None) -> dict[str, Coordinate]:
    """Those along which one replicate has values."""
    found = {} if times is None else _coordinate("time", ("time",), times)
    if scenario.groups:
        found |= _coordinate("group", ("group",), np.array(scenario.groups.names, object))
    if scenario.run.snapshots:
        from hetabm_kernels.people.snapshots import EDGES

        found |= _coordinate("snapshot", ("snapshot",), scenario.run.snapshots)
        found |= _coordinate("snapshot_bin", ("snapshot_bin",), EDGES[:-1])
        found |= _coordinate("snapshot_bin_end", ("snapshot_bin",), EDGES[1:])
    return found


def _swept_coordinates(scenario: Scenario) -> dict[str, Coordinate]:
    found = {}
    for key, values in scenario.sweep.items():
        units = TIME_UNIT if key.endswith(("period", "until")) or "times" in key else "1"
        attrs = {"units": units, "description": f"swept value of {key}"}
        found[dimension(key)] = Coordinate((dimension(key),), np.array(values), attrs)
    return found


def _variables(
    own: dict[str, Coordinate], stochastic: bool, names: Collection[str]
) -> dict[str, Stored]:
    return {
        name: Stored(
            variable.dims,
            tuple(own[dim].values.size for dim in variable.dims),
            np.int64 if stochastic and variable.counted else np.float64,
        )
        for name, variable in VARIABLES.items()
        if set(variable.dims) <= set(own)
        and ("time" in own or not variable.timed)
        and name in names
    }


def make_layout(
    scenario: Scenario,
    stochastic: bool,
    times: Floats | None,
    names: Collection[str],
    cutoffs: Floats,
) -> Layout:
    """Lay out the result of a resolved scenario, to whose sweep points these variables apply.

    An engine with no clock has no times.
    """
    sweep = {dimension(key): len(values) for key, values in scenario.sweep.items()}
    own = _own_coordinates(scenario, times)
    coordinates = _swept_coordinates(scenario) | own
    coordinates |= _coordinate("major_cutoff", tuple(sweep), cutoffs.reshape(tuple(sweep.values())))
    tables, arrays = stored_tables(scenario)
    for name, array in arrays.items():
        attrs = {
            "units": "1",
            "description": f"{name.replace('_', '.', 1)} of the scenario, unscaled",
        }
        coordinates[name] = Coordinate((name,), array, attrs)
    provenance = {
        "program": PROGRAM,
        "format_version": FORMAT_VERSION,
        "scenario": json.dumps(tables, allow_nan=False),
        "seed": str(scenario.run.seed) if stochastic else "none",
        "versions": json.dumps(versions()),
    }
    replicates = scenario.run.replicates if stochastic else 1
    variables = _variables(own, stochastic, names)
    return Layout(sweep, replicates, variables, coordinates, provenance)
