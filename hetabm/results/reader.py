"""Reading a result a block at a time, from a file or from a Dataset."""

import json
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..errors import InputError, listing, shown
from ..model.model import Model
from ..model.quadrature import OWN_GAUSS
from ..model.start import Start, counts_of
from ..outputs import PathLike, as_path
from ..progress import watched
from ..scenario import Scenario, model_of
from ..scenario.by_group import with_names
from ..scenario.options import OPTIONS
from ..scenario.options.groups import apportion
from ..scenario.scenario import read_from, unchecked
from ..scenario.sweep import sample_of, sweep_point
from .datasets import Replicates, as_result, which_replicates
from .layout import FORMAT_VERSION, PROGRAM, dimension, with_arrays
from .opening import ResultFile, damaged

if TYPE_CHECKING:
    import xarray

Runs = Union["xarray.Dataset", PathLike]

SOME_GROUPS = (
    "The dataset is a selection of groups, but its totals and curves are still those of the whole "
    "population."
)

_OPTIONS = {option.name for option in OPTIONS}
_BLOCK_BYTES = 4 << 20


def _check_origin(attrs: Mapping[str, Any], name: object) -> None:
    version = next(iter(np.ravel(attrs.get("format_version", []))), None)
    if isinstance(version, np.integer) and attrs.get("program", PROGRAM) == PROGRAM:
        if version > FORMAT_VERSION:
            raise InputError(
                f"{name} has the newer format version {version}; this hetabm reads up to "
                f"{FORMAT_VERSION}. Upgrade hetabm."
            )
        if {"program", "scenario", "seed", "versions"} <= set(attrs):
            return
    raise InputError(f"{name} was not written by hetabm, or has lost hetabm's attributes.")


def _nearest(choices: list[tuple[int, float]], wanted: Any) -> list[tuple[int, float]]:
    """Find the swept value that is meant, which arithmetic may have left a little off."""
    wanted = math.inf if isinstance(wanted, str) and wanted == "inf" else wanted
    if not isinstance(wanted := checks.scalar("A swept value", wanted), int | float):
        return []
    close = [pair for pair in choices if math.isclose(pair[1], wanted, rel_tol=1e-7, abs_tol=1e-15)]
    return sorted(close, key=lambda pair: abs(pair[1] - wanted))[:1]


@dataclass(frozen=True)
class Point:
    """The replicates of one sweep point."""

    result: "Result"
    labels: dict[str, float]
    read: Callable[..., NDArray[Any]]  # a variable by name, for a slice of the replicates

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario at this point, with no sweep."""
        return sweep_point(self.result.scenario, self.labels)

    @cached_property
    def model(self) -> Model:
        """The model of this sweep point."""
        model = model_of(self.scenario)
        if self.result.is_older and model.run.binning == "gauss":
            return model.with_run(binning=OWN_GAUSS)
        return model

    @property
    def known_model(self) -> Model | None:
        """The model, or None if its distribution was the user's own and is not stored."""
        try:
            return self.model
        except InputError:
            return None

    @property
    def stopped_at(self) -> float:
        """The time at which its outbreaks were stopped, which is ∞ if they ran to their end."""
        is_plain = not self.result.tables.keys() & _OPTIONS  # which spares making the model
        return math.inf if is_plain or not self.known_model else self.model.stopped_at

    @property
    def group_sizes(self) -> NDArray[np.int64]:
        """The people in each group; without groups, all are in one."""
        if "groups" not in self.result.tables:
            return np.array([int(self.setting("population.size"))])
        sizes = with_arrays(self.result.tables["groups"]["sizes"], self.result.coordinate)
        return apportion(np.array(sizes, float), int(self.setting("population.size")))

    @property
    def start(self) -> Start:
        """Who is infected or immune at time 0."""
        return Start._make(
            counts_of(self.setting(f"population.initial_{s}")) for s in Start._fields
        )

    def setting(self, key: str) -> Any:
        """Return a value of the point's scenario, without building that scenario."""
        table, name = key.split(".")
        if key in self.labels:
            return (
                checks.whole_if_nearly(self.labels[key])
                if table == "population"
                else self.labels[key]
            )
        if any(swept.startswith(f"{key}[") for swept in self.labels):
            return getattr(getattr(self.scenario, table), name)
        return self.result.tables[table].get(name)

    def blocks(self, *names: str) -> Iterator[dict[str, NDArray[Any]]]:
        """Yield these variables for a block of replicates at a time, to keep memory flat."""
        result = self.result
        widest = max(result.row_length(name) for name in names)
        rows = 1 << max(0, min(16, (_BLOCK_BYTES // (8 * widest)).bit_length() - 1))
        starts = range(0, result.replicates, rows)
        for start in watched(starts, "Reading", "blocks", len(starts)):
            yield {name: self.read(name, slice(start, start + rows)) for name in names}


class Result:
    """A result, whichever way it is held."""

    def __init__(self, source: Any, name: object) -> None:
        self._source, self.name = source, name
        self._in_file = isinstance(source, ResultFile)
        try:
            attrs = dict(source.attrs)
            _check_origin(attrs, name)
            if self._in_file and "_NCProperties" in attrs:
                raise InputError(
                    f"{name} was saved again by a netCDF library, which may have changed its "
                    "layout. Open it with xarray.open_dataset, and give hetabm that Dataset."
                )
            self.tables: dict[str, Any] = json.loads(attrs["scenario"])
            self.provenance = {
                "format_version": int(np.ravel(attrs["format_version"])[0]),
                "seed": None if attrs["seed"] == "none" else attrs["seed"],
                "versions": json.loads(attrs["versions"]),
            }
            self.made_by: str = json.loads(attrs["versions"])[PROGRAM]
            #: Whether it is of format 1 or 2, in which every value counts as stated.
            self.is_older = int(np.ravel(attrs["format_version"])[0]) < 3
            self.settled: list[str] = [] if self.is_older else json.loads(attrs["settled"])
            self.stochastic = attrs["seed"] != "none"
            if not self._in_file:
                swept = [dimension(key) for key in self.tables.get("sweep", {})]
                self._source = as_result(source, swept, self.stochastic)
            self.replicates = int(self._source["replicate"].shape[0])
            if not self.replicates * self.point_count:
                raise InputError(f"{name} is an empty selection: it has no replicates.")
            if "time" in source and source["time"].size < 2:
                raise InputError(f"{name} is a selection of one time or none. Keep at least two.")
            self.which = (
                Replicates.FAIR
                if self._in_file
                else which_replicates(self._source, self.stochastic)
            )
        except (KeyError, OSError, RuntimeError, json.JSONDecodeError) as error:
            raise damaged(
                name, f"it lacks {error}" if type(error) is KeyError else str(error)
            ) from None

    @property
    def files(self) -> list[Path]:
        """The file that it is, or those that a Dataset was opened from."""
        if self._in_file:
            return [self._source.path]
        parts = (self._source, *self._source.variables.values())
        return [Path(name) for name in {part.encoding.get("source") for part in parts} if name]

    def __contains__(self, name: str) -> bool:
        return name in self._source

    def _fetch(self, name: str, index: Any) -> NDArray[Any]:
        if name not in self:
            raise InputError(f"{self.name} lacks the variable {name}.")
        values = self._source.read(name, index) if self._in_file else self._source[name][index]
        return np.asarray(values)

    def coordinate(self, name: str) -> NDArray[Any]:
        """Return all the values of a coordinate."""
        return np.atleast_1d(self._fetch(name, ()))

    def row_length(self, name: str) -> int:
        """Return how many values one replicate has of a variable."""
        if name not in self:
            raise InputError(f"{self.name} lacks the variable {name}.")
        return max(1, int(self._source[name].size) // max(self.replicates * self.point_count, 1))

    @cached_property
    def sweep(self) -> dict[str, list[float]]:
        """The swept values that are present; a Dataset may be a selection."""
        return {
            key: self.coordinate(dimension(key)).tolist() for key in self.tables.get("sweep", {})
        }

    @cached_property
    def groups(self) -> list[str]:
        """The groups' names, or none if there are none or a Dataset is a selection of them."""
        names: list[str] = self.tables.get("groups", {}).get("names", [])
        if self._in_file or not names:
            return names
        whole = "group" in self._source.dims and self.coordinate("group").tolist() == names
        return names if whole else []

    @property
    def lacks_groups(self) -> bool:
        """Whether it is a Dataset from which some groups were selected, and others left out."""
        if "groups" not in self.tables or self.groups:
            return False
        if "group" in self:
            return set(self.coordinate("group").tolist()) != set(self.tables["groups"]["names"])
        sizes = self._source.get("final_size_by_group")  # perhaps added up over the groups
        return sizes is not None and not np.allclose(sizes, self._source.get("final_size", sizes))

    @property
    def point_count(self) -> int:
        """The number of sweep points."""
        return math.prod(map(len, self.sweep.values()))

    @cached_property
    def scenario(self) -> Scenario:
        """The resolved scenario, with only the sweep points that are present."""
        tables = with_arrays(self.tables, self.coordinate)
        sweep = {}
        for key, present in self.sweep.items():
            as_written = {float(value): value for value in tables["sweep"][key]}
            sweep[key] = [as_written.get(value, value) for value in dict.fromkeys(present)]
        try:
            scenario = Scenario({**with_names(tables), "sweep": sweep})
        except InputError as error:
            raise InputError(f"The scenario in {self.name} cannot be rebuilt. {error}") from None
        return read_from(unchecked(scenario, settled=frozenset(self.settled)), *self.files)

    @cached_property
    def sample(self) -> set[tuple[float, ...]]:
        """The swept values of the points at which stated settings are checked."""
        return sample_of(self.sweep)

    def states(self, key: str) -> bool:
        """Return whether the user stated a dotted key, or swept it."""
        return key not in self.settled or key in self.sweep

    def _read(self, index: Sequence[int], name: str, rows: slice | None = None) -> NDArray[Any]:
        if self._in_file:
            place = () if name == "replicate" else tuple(index)
            return self._fetch(name, (*place, rows) if rows else place)
        if name not in self:
            raise InputError(f"{self.name} lacks the variable {name}.")
        chosen: dict[str, Any] = dict(zip(map(dimension, self.sweep), index, strict=True))
        chosen["replicate"] = rows or slice(None)
        values = self._source[name].variable.isel(chosen, missing_dims="ignore")
        return np.asarray(values.transpose("replicate", ..., "group", missing_dims="ignore"))

    def points(self, where: Mapping[str, float] | None = None) -> Iterator[Point]:
        """Yield every sweep point, or those at these swept values."""
        choices = {key: list(enumerate(values)) for key, values in self.sweep.items()}
        for given, wanted in (where or {}).items():
            key = next((key for key in choices if dimension(key) == dimension(given)), None)
            if key is None:
                raise InputError(
                    f"{given} is not swept. The sweep has {listing(choices, 'and') or 'no key'}."
                )
            choices[key] = _nearest(choices[key], wanted)
            if not choices[key]:
                raise InputError(
                    f"{key} is swept over {listing(self.sweep[key], 'and')}, not {wanted}."
                )
        count = math.prod(map(len, choices.values()))
        for pairs in watched(product(*choices.values()), "Reading", "points", count):
            labels = {key: value for key, (_, value) in zip(choices, pairs, strict=True)}
            yield Point(self, labels, partial(self._read, [place for place, _ in pairs]))

    def one_point(self, where: Mapping[str, float] | None) -> Point:
        """Return the only sweep point at these swept values, or refuse them."""
        point, *others = self.points(where)
        if others:
            raise InputError(
                f"Choose one sweep point: give `at` (--at) a value of {listing(self.sweep, 'and')}."
            )
        return point


@contextmanager
def open_result(runs: Runs) -> Iterator[Result]:
    """Open a result, given its file's path or its Dataset."""
    if isinstance(runs, str | os.PathLike):
        path = as_path(runs, "The result")
        with ResultFile(path) as file:
            yield Result(file, path)
    elif hasattr(runs, "data_vars"):
        yield Result(runs, "The dataset")
    else:
        raise InputError(f"The runs must be a Dataset or a path, not {shown(runs)}.")
