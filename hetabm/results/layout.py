"""The variables, coordinates and attributes of a result, the same in memory and in a file."""

import json
import math
import platform
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import __version__
from ..checks import Floats
from ..scenario import Scenario

FORMAT_VERSION = 1
PROGRAM = "hetabm"
_TIME = "time unit of infectious_period"
_INLINE = 100  # longer lists of values become coordinates, since attributes must stay small

# The units and description of everything that a result can hold.
SERIES = {
    "susceptible": ("people", "not yet infected, the immune included"),
    "exposed": ("people", "infected but not yet infectious"),
    "infectious": ("people", "infectious"),
    "recovered": ("people", "no longer infectious"),
    "mean_susceptibility": ("1", "mean susceptibility of those still susceptible"),
    "order": ("1", "variance over squared mean of their susceptibility; NaN if undefined"),
    "progress": ("1", "time integral of the infection rate of someone with susceptibility 1"),
}
TOTALS = {
    "final_size": ("people", "ever infected, the first cases included"),
    "peak_infectious": ("people", "most infectious at once"),
    "peak_time": (_TIME, "when that peak was first reached"),
    "duration": (
        _TIME,
        "last recovery; if deterministic, when the infected fall below half a case",
    ),
    "events": ("1", "infections, onsets and recoveries"),
}
_OTHERS = {
    "snapshot_counts": ("people", "still susceptible, by susceptibility; NaN if never reached"),
    "snapshot": ("1", "progress at which a snapshot is taken"),
    "snapshot_bin": ("1", "lowest susceptibility in a cell of a snapshot"),
    "snapshot_bin_end": ("1", "susceptibility at which that cell ends"),
    "time": (_TIME, "time since the first cases"),
    "replicate": ("1", "number of the replicate"),
    "major_cutoff": ("people", "default final size from which an outbreak is major"),
}
_COUNTED = {
    "susceptible",
    "exposed",
    "infectious",
    "recovered",
    "final_size",
    "peak_infectious",
    "events",
}


class Variable(NamedTuple):
    """A variable that every replicate has."""

    dims: tuple[str, ...]  # after the sweep's and the replicate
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
    variables: dict[str, Variable]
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
    return key.replace(".", "_")


def described(name: str) -> dict[str, str]:
    """A variable's attributes."""
    units, description = {**SERIES, **TOTALS, **_OTHERS}[name]
    return {"units": units, "description": description}


@cache
def versions() -> dict[str, str]:
    """What the bits of a result depend on."""
    libraries = {name: metadata.version(name) for name in ("numba", "numpy", "scipy", "h5py")}
    system = {"python": platform.python_version(), "machine": platform.machine()}
    return {PROGRAM: __version__, **libraries, **system}


def plain(value: Any) -> Any:
    """A value as strict JSON can hold it: ∞ as "inf", and NaN as null."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def stored_tables(scenario: Scenario) -> tuple[dict[str, Any], dict[str, Floats]]:
    """A scenario as JSON values, and the long arrays that it names as {"variable": name}."""
    tables, arrays = scenario.to_dict(), {}
    for name in {"susceptibility", "infectiousness"} & set(tables):
        for key, value in tables[name].items():
            if isinstance(value, np.ndarray) and value.size > _INLINE:
                arrays[f"{name}_{key}"] = value
                tables[name][key] = {"variable": f"{name}_{key}"}
    if scenario.run.seed is not None:
        tables["run"]["seed"] = str(scenario.run.seed)
    return plain(tables), dict(sorted(arrays.items()))


def make_layout(
    scenario: Scenario, stochastic: bool, times: Floats | None, latent: bool, cutoffs: Floats
) -> Layout:
    """The layout of a resolved scenario. An engine with no clock has no times."""
    sweep = {dimension(key): len(values) for key, values in scenario.sweep.items()}
    coordinates = {}
    for key, values in scenario.sweep.items():
        units = _TIME if key.endswith("_period") else "1"
        attrs = {"units": units, "description": f"swept value of {key}"}
        coordinates[dimension(key)] = Coordinate((dimension(key),), np.array(values), attrs)

    def add(name: str, dims: tuple[str, ...], values: Any) -> None:
        coordinates[name] = Coordinate(dims, np.asarray(values), described(name))

    def variable(name: str, *dims: str) -> Variable:
        shape = tuple(coordinates[dim].values.size for dim in dims)
        return Variable(dims, shape, np.int64 if stochastic and name in _COUNTED else np.float64)

    variables = {"final_size": variable("final_size")}
    if times is not None:
        add("time", ("time",), times)
        series = [name for name in SERIES if latent or name != "exposed"]
        variables = {name: variable(name, "time") for name in series}
        variables.update({name: variable(name) for name in TOTALS})
    if scenario.run.snapshots:
        from hetabm_kernels.people.snapshots import EDGES

        add("snapshot", ("snapshot",), scenario.run.snapshots)
        add("snapshot_bin", ("snapshot_bin",), EDGES[:-1])
        add("snapshot_bin_end", ("snapshot_bin",), EDGES[1:])
        variables["snapshot_counts"] = variable("snapshot_counts", "snapshot", "snapshot_bin")
    add("major_cutoff", tuple(sweep), cutoffs.reshape(tuple(sweep.values())))

    tables, arrays = stored_tables(scenario)
    for name, array in arrays.items():
        attrs = {"units": "1", "description": f"{name.replace('_', '.')} of the scenario, unscaled"}
        coordinates[name] = Coordinate((name,), array, attrs)
    provenance = {
        "program": PROGRAM,
        "format_version": FORMAT_VERSION,
        "scenario": json.dumps(tables, allow_nan=False),
        "seed": str(scenario.run.seed) if stochastic else "none",
        "versions": json.dumps(versions()),
    }
    replicates = scenario.run.replicates if stochastic else 1
    return Layout(sweep, replicates, variables, coordinates, provenance)
