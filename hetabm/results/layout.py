"""Which variables and coordinates a run's result has, the same in memory and in a file."""

import json
import math
import platform
import re
import zlib
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import __version__
from ..base.checks import Floats
from ..base.errors import InputError
from ..base.strict_json import plain
from ..scenario import Scenario
from ..scenario.points import ALTERNATIVE, DRAW, Points
from ..scenario.scenario import all_values, unstated
from .variables import TIME_UNIT, VARIABLES, described

FORMAT_VERSION = 3
PROGRAM = "hetabm"
_LONGEST_CHECKED = 60_000  # bytes of an attribute, beyond which HDF5 gives it no checksum
_NAMED = re.compile(r"groups_distributions|outcomes|alternatives(_\d+)?")  # whose keys are any text
_INLINE = 100  # longer lists of values become coordinates, since attributes must stay small


class Stored(NamedTuple):
    """How a result holds a variable for one replicate."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: type


class Coordinate(NamedTuple):
    """A coordinate of a result, in the form that xarray takes."""

    dims: tuple[str, ...]
    values: NDArray[Any]
    attrs: dict[str, str]


@dataclass(frozen=True)
class Layout:
    """All of a result but the values of its variables, and the replicates' numbers."""

    axes: dict[str, int]  # the dimensions of the points, and their lengths
    replicates: int
    variables: dict[str, Stored]
    coordinates: dict[str, Coordinate]
    attrs: dict[str, Any]

    @property
    def row_bytes(self) -> int:
        """The size of one replicate, in bytes."""
        return sum(8 * math.prod(variable.shape) for variable in self.variables.values())

    def dims(self, name: str) -> tuple[str, ...]:
        """Return a variable's dimensions."""
        return (*self.axes, "replicate", *self.variables[name].dims)

    def shape(self, name: str) -> tuple[int, ...]:
        """Return a variable's shape."""
        return (*self.rows, *self.variables[name].shape)

    @property
    def rows(self) -> tuple[int, ...]:
        """The shape of a total, which has one value for each replicate of each point."""
        return (*self.axes.values(), self.replicates)

    def with_text(self, **texts: str) -> "Layout":
        """Return a copy with further attributes, and a checksum for each that HDF5 gives none."""
        long = {name: text for name, text in texts.items() if len(text) > _LONGEST_CHECKED}
        checksums = {f"{name}_crc32": zlib.crc32(text.encode()) for name, text in long.items()}
        return replace(self, attrs=self.attrs | texts | checksums)


def dimension(key: str) -> str:
    """Return the dimension of a swept key."""
    return re.sub(r"\W", "_", key.replace("]", ""))


@cache
def versions() -> dict[str, str]:
    """Return the versions of the software on which the bits of a result depend."""
    libraries = {name: metadata.version(name) for name in ("numba", "numpy", "scipy", "h5py")}
    system = {"python": platform.python_version(), "machine": platform.machine()}
    return {PROGRAM: __version__, **libraries, **system}


def _set_apart(name: str, value: Any, arrays: dict[str, Floats]) -> Any:
    """Return a value with each long array moved to `arrays`, under a name that HDF5 takes."""
    if isinstance(value, dict):
        inner_names = map(str, range(len(value))) if _NAMED.fullmatch(name) else value
        pairs = zip(inner_names, value.items(), strict=True)
        return {key: _set_apart(f"{name}_{part}", inner, arrays) for part, (key, inner) in pairs}
    if not isinstance(value, np.ndarray) or value.size <= _INLINE:
        return value
    arrays[name] = value.ravel()
    return {"variable": name, **({"shape": value.shape} if value.ndim > 1 else {})}


def _is_set_apart(value: Any) -> bool:
    """Return whether a value of a stored scenario stands for a coordinate."""
    return isinstance(value, dict) and isinstance(value.get("variable"), str)


def with_arrays(value: Any, fetch: Callable[[str], Any]) -> Any:
    """Return stored tables, with whatever `fetch` makes of the name of each long array."""
    if _is_set_apart(value):
        array = fetch(value["variable"])
        return array.reshape(value.get("shape", -1)) if isinstance(array, np.ndarray) else array
    if isinstance(value, dict):
        return {key: with_arrays(inner, fetch) for key, inner in value.items()}
    return value


def stored_tables(scenario: Scenario) -> tuple[dict[str, Any], dict[str, Floats]]:
    """Return a scenario as JSON values, and the long arrays that it names as variables."""
    arrays: dict[str, Floats] = {}
    values = all_values(scenario)
    drawn = values.pop("draws", {})
    tables = {name: _set_apart(name, table, arrays) for name, table in values.items()}
    if drawn:
        tables["draws"] = {key: {"variable": dimension(key)} for key in drawn}
        arrays |= {dimension(key): column for key, column in drawn.items()}
    if scenario.run.seed is not None:
        tables["run"]["seed"] = str(scenario.run.seed)
    return plain(tables), dict(sorted(arrays.items()))


def _coordinate(name: str, dims: tuple[str, ...], values: Any) -> dict[str, Coordinate]:
    return {name: Coordinate(dims, np.asarray(values), described(name))}


def _own_coordinates(scenario: Scenario, times: Floats | None) -> dict[str, Coordinate]:
    """Return the coordinates along which one replicate has values."""
    coordinates = {} if times is None else _coordinate("time", ("time",), times)
    if scenario.groups:
        coordinates |= _coordinate("group", ("group",), np.array(scenario.groups.names, object))
    if scenario.outcomes:
        coordinates |= _coordinate("outcome", ("outcome",), np.array([*scenario.outcomes], object))
    if scenario.run.snapshots:
        from hetabm_kernels.people.snapshots import EDGES

        coordinates |= _coordinate("snapshot", ("snapshot",), scenario.run.snapshots)
        coordinates |= _coordinate("snapshot_bin", ("snapshot_bin",), EDGES[:-1])
        coordinates |= _coordinate("snapshot_bin_end", ("snapshot_bin",), EDGES[1:])
    return coordinates


def _point_coordinates(points: Points) -> dict[str, Coordinate]:
    """Return the labels along each axis of the points, and the values of any drawn keys."""
    coordinates, draws = dict[str, Coordinate](), points.scenario.draws
    drawn = draws.values if draws else {}
    for key, values in (points.axes | drawn).items():
        if key in (ALTERNATIVE, DRAW):
            labels = np.array(values, object if key == ALTERNATIVE else np.int64)
            coordinates |= _coordinate(key, (key,), labels)
            continue
        if dimension(key) in coordinates:
            raise InputError(
                f"{key} and another key would both be stored as {dimension(key)}. Give the "
                "outcomes names that differ in their letters or digits."
            )
        is_time = (
            key.endswith(("period", "until", "delay", "stay", "start", "end")) or "times" in key
        )
        units = TIME_UNIT if is_time and not key.startswith("response") else "1"
        how, dim = ("drawn", DRAW) if key in drawn else ("swept", dimension(key))
        attrs = {"units": units, "description": f"{how} value of {key}"}
        coordinates[dimension(key)] = Coordinate((dim,), np.array(values), attrs)
    return coordinates


def _variables(
    of_a_replicate: dict[str, Coordinate], stochastic: bool, names: Collection[str]
) -> dict[str, Stored]:
    return {
        name: Stored(
            variable.dims,
            tuple(of_a_replicate[dim].values.size for dim in variable.dims),
            np.int64 if stochastic and variable.counted else np.float64,
        )
        for name, variable in VARIABLES.items()
        if name in names
        and set(variable.dims) <= of_a_replicate.keys()
        and ("time" in of_a_replicate or not variable.timed)
    }


def make_layout(
    points: Points, stochastic: bool, times: Floats | None, names: Collection[str], cutoffs: Floats
) -> Layout:
    """Lay out the result of a settled scenario, to some of whose points these variables apply.

    An engine with no clock has no times.
    """
    scenario = points.scenario
    axes = dict(zip(map(dimension, points.axes), points.shape, strict=True))
    of_a_replicate = _own_coordinates(scenario, times)
    coordinates = _point_coordinates(points) | of_a_replicate
    coordinates |= _coordinate("major_cutoff", tuple(axes), cutoffs.reshape(points.shape))
    tables, arrays = stored_tables(scenario)
    for name, array in arrays.items():
        attrs = {
            "units": "1",
            "description": f"{name.replace('_', '.', 1)} of the scenario, unscaled",
        }
        coordinates.setdefault(name, Coordinate((name,), array, attrs))
    provenance = {
        "program": PROGRAM,
        "format_version": FORMAT_VERSION,
        "settled": json.dumps(unstated(scenario)),
        "seed": str(scenario.run.seed) if stochastic else "none",
        "versions": json.dumps(versions()),
    }
    replicates = scenario.run.replicates if stochastic else 1
    variables = _variables(of_a_replicate, stochastic, names)
    layout = Layout(axes, replicates, variables, coordinates, provenance)
    return layout.with_text(scenario=json.dumps(tables, allow_nan=False))
