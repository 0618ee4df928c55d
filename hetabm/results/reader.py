"""Reading a result a block at a time, from a file or from a Dataset."""

import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

import numpy as np
from numpy.typing import NDArray

from ..base import checks
from ..base.errors import InputError, listing, prefixed, shown
from ..base.outputs import PathLike, as_path
from ..base.progress import watched
from ..base.sections import spelling
from ..distributions.from_scipy import CUSTOM, NOT_STORED
from ..model.model import Model
from ..model.quadrature import OWN_GAUSS
from ..scenario import Scenario
from ..scenario.by_group import with_names
from ..scenario.points import ALTERNATIVE, DRAW, Grid, Labels, Points
from ..scenario.scenario import read_from, unchecked
from .datasets import Replicates, as_result, which_replicates
from .layout import FORMAT_VERSION, PROGRAM, dimension, with_arrays
from .memory import Arrays
from .opening import ResultFile, damaged
from .tiling import Tiling

if TYPE_CHECKING:
    import xarray

Runs = Union["xarray.Dataset", PathLike]

SOME_GROUPS = (
    "The dataset is a selection of groups, but its totals and curves are still those of the whole "
    "population."
)

_AXES = {"alternatives": ALTERNATIVE, "draws": DRAW}
_ORDER = "time snapshot snapshot_bin outcome group"  # of the dimensions of a variable
_ALL = slice(None)
_BLOCK_BYTES = 4 << 20  # of one point's replicates, that are read at once
_SLAB_BYTES = 1 << 19  # and of several points that have few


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


def _nearest(choices: list[tuple[int, Any]], wanted: Any) -> list[tuple[int, Any]]:
    """Find the swept value that is meant, which arithmetic may have left a little off."""
    if isinstance(choices[0][1], str):
        return [pair for pair in choices if str(pair[1]) == str(wanted)][:1]
    wanted = math.inf if isinstance(wanted, str) and wanted == "inf" else wanted
    if not isinstance(wanted := checks.scalar("A swept value", wanted), int | float):
        return []
    close = [pair for pair in choices if math.isclose(pair[1], wanted, rel_tol=1e-7, abs_tol=1e-15)]
    return sorted(close, key=lambda pair: abs(pair[1] - wanted))[:1]


def _with_stand_ins(table: Any) -> Any:
    """Return stored tables with a lognormal in place of each distribution that was not stored."""
    if not isinstance(table, dict):
        return table
    if (table.get("kind"), table.get("name")) == ("scipy", CUSTOM):
        others = {key: value for key, value in table.items() if key not in ("name", "args")}
        return others | {"kind": "lognormal", "cv": 1}
    return {key: _with_stand_ins(inner) for key, inner in table.items()}


class Sample:
    """Replicates that are summarised together: those of one point, or of all its draws in turn."""

    def __init__(self, result: "Result", index: int, labels: Labels, points: int = 1) -> None:
        self.result, self.labels, self.points = result, labels, points
        self.index = index  # of its first point
        self.replicates = points * result.replicates

    def parts(self, places: Iterable[int] | None = None) -> Iterator["Sample"]:
        """Yield the replicates of each of its points, or of those at some places."""
        for place in range(self.points) if places is None else places:
            yield Sample(
                self.result, self.index + place, self.result.grid.labels(self.index + place)
            )

    @cached_property
    def _typical(self) -> Labels:
        """The labels of its point. Among draws, that is the first whose N is nearest the mean."""
        place = 0
        if self.points > 1 and "population.size" in self.result.drawn:
            sizes = self.result.coordinate("population_size")
            place = int(np.abs(sizes - sizes.mean()).argmin())
        return self.result.grid.labels(self.index + place) if self.result.drawn else self.labels

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario of its point."""
        return self.result.points.scenario_at(self._typical)

    @cached_property
    def model(self) -> Model:
        """The model of its point. Unless it `has_theory`, only the model's outline is the run's."""
        model = self.result.points.model_at(self._typical)
        if self.result.is_older and model.run.binning == "gauss":
            return model.with_run(binning=OWN_GAUSS)
        return model

    @property
    def has_theory(self) -> bool:
        """Whether one known model made it. A distribution that is a user's object is not stored."""
        return self.points == 1 and self.result.is_rebuilt

    @property
    def true_model(self) -> Model:
        """The model, for work that needs all of it and is refused without."""
        self.result.require_theory()
        if self.points > 1:
            raise InputError(f"Choose one of the draws: give `at` (--at) a value of {DRAW}.")
        return self.model

    @property
    def stream(self) -> str:
        """The name of its point's random stream."""
        return self.result.points.stream(self._typical)

    def read(self, name: str, rows: slice = _ALL) -> NDArray[Any]:
        """Return a variable for a slice of the replicates. Their "place" counts them from 0."""
        if name == "place":
            return np.arange(*rows.indices(self.replicates))
        if self.points == 1:
            return self.result.read(self.index, name, rows)
        return self.result.read_across(self.index, name, *rows.indices(self.replicates)[:2])

    def blocks(self, *names: str) -> Iterator[dict[str, NDArray[Any]]]:
        """Yield these variables for a block of replicates at a time, to keep memory flat."""
        widest = max(map(self.result.row_length, names))
        rows = 1 << max(0, min(16, (_BLOCK_BYTES // (8 * widest)).bit_length() - 1))
        starts = range(0, self.replicates, rows)
        names = (*names, "place") if self.points > 1 else names
        for start in watched(starts, "Reading", "blocks", len(starts)) if starts[1:] else starts:
            yield {name: self.read(name, slice(start, start + rows)) for name in names}


class Result:
    """A result, whichever way it is held."""

    def __init__(self, source: Any, name: object) -> None:
        self._source, self.name = source, name
        self._is_whole = isinstance(source, ResultFile | Arrays)  # and not a Dataset
        self._slabs: dict[str, tuple[int, NDArray[Any]]] = {}
        self._coordinates: dict[str, NDArray[Any]] = {}
        self._row_lengths: dict[str, int] = {}
        try:
            attrs = dict(source.attrs)
            _check_origin(attrs, name)
            if self._is_whole and "_NCProperties" in attrs:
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
            #: The cautions that the run foresaw, by the description of each point that has any.
            self.warnings: dict[str, Any] | None = json.loads(attrs.get("warnings", "null"))
            self.stochastic = attrs["seed"] != "none"
            self.drawn: list[str] = list(self.tables.get("draws", ()))  # the keys
            keys = list(self.tables.get("sweep", ()))
            keys += (key for table, key in _AXES.items() if table in self.tables)
            if not self._is_whole:
                needed = list(map(dimension, (*keys, *self.drawn)))
                self._source = as_result(source, needed, self.stochastic)
            self.names = set(self._source if self._is_whole else self._source.variables)
            self.replicates = int(self._source["replicate"].shape[0])
            #: The labels along each axis of the points. A Dataset may hold only some of the run's.
            self.axes = {key: self.coordinate(dimension(key)).tolist() for key in keys}
            self.grid = Grid(self.axes)
            #: The same for the samples, each of which has all the draws.
            self.pooled = Grid({key: axis for key, axis in self.axes.items() if key != DRAW})
            self.draws = len(self.axes.get(DRAW, [0]))
            if not self.replicates * self.grid.size:
                raise InputError(f"{name} is an empty selection: it has no replicates.")
            if "time" in source and source["time"].size < 2:
                raise InputError(f"{name} is a selection of one time or none. Keep at least two.")
            self.which = Replicates.FAIR
            if not self._is_whole:
                self.which = which_replicates(self._source, self.stochastic)
        except (KeyError, OSError, RuntimeError, json.JSONDecodeError) as error:
            raise damaged(
                name, f"it lacks {error}" if type(error) is KeyError else str(error)
            ) from None

    @property
    def files(self) -> list[Path]:
        """The file that it is, or those that a Dataset was opened from."""
        if self._is_whole:
            return [self._source.path] if isinstance(self._source, ResultFile) else []
        parts = (self._source, *self._source.variables.values())
        return [Path(name) for name in {part.encoding.get("source") for part in parts} if name]

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def _require(self, name: str) -> None:
        if name not in self:
            raise InputError(f"{self.name} lacks the variable {name}.")

    def coordinate(self, name: str) -> NDArray[Any]:
        """Return all the values of a coordinate."""
        if name not in self._coordinates:
            self._require(name)
            values = self._source.read(name, ()) if self._is_whole else self._source[name]
            self._coordinates[name] = np.atleast_1d(np.asarray(values))
        return self._coordinates[name]

    def row_length(self, name: str) -> int:
        """Return how many values one replicate has of a variable."""
        if name == "place":
            return 1
        if name not in self._row_lengths:
            self._require(name)
            rows = self.replicates * self.grid.size
            self._row_lengths[name] = max(1, int(self._source[name].size) // rows)
        return self._row_lengths[name]

    @cached_property
    def groups(self) -> list[str]:
        """The groups' names, or none if there are none or a Dataset is a selection of them."""
        names: list[str] = self.tables.get("groups", {}).get("names", [])
        if self._is_whole or not names:
            return names
        whole = "group" in self._source.dims and self.coordinate("group").tolist() == names
        return names if whole else []

    @cached_property
    def outcomes(self) -> list[str]:
        """The names of the outcomes that it holds."""
        has_them = {"outcome", "final_outcomes"} <= self.names
        return self.coordinate("outcome").tolist() if has_them else []

    @property
    def lacks_groups(self) -> bool:
        """Whether it is a Dataset from which some groups were selected, and others left out."""
        if "groups" not in self.tables or self.groups:
            return False
        if "group" in self:
            return set(self.coordinate("group").tolist()) != set(self.tables["groups"]["names"])
        sizes = self._source.get("final_size_by_group")  # perhaps added up over the groups
        return sizes is not None and not np.allclose(sizes, self._source.get("final_size", sizes))

    @cached_property
    def is_rebuilt(self) -> bool:
        """Whether the run's scenario can be made again, which needs all its distributions."""
        return bool(_with_stand_ins(self.tables) == self.tables)

    def require_theory(self) -> None:
        """Refuse work that needs the run's distributions, if they are not stored."""
        if not self.is_rebuilt:
            raise InputError(f"The scenario in {self.name} cannot be rebuilt, as {NOT_STORED}.")

    @cached_property
    def points(self) -> Points:
        """The points that are present, of the settled scenario."""
        tables = with_arrays(_with_stand_ins(self.tables), self.coordinate)
        sweep = {}
        for key, written in tables.get("sweep", {}).items():
            as_written = {float(value): value for value in written}
            sweep[key] = [as_written.get(value, value) for value in dict.fromkeys(self.axes[key])]
        with prefixed(f"The scenario in {self.name} cannot be rebuilt. "):
            scenario = Scenario({**with_names(tables), "sweep": sweep})
        if scenario.draws and self.axes[DRAW] != list(scenario.draws.numbers):
            scenario = unchecked(scenario, draws=replace(scenario.draws, numbers=self.axes[DRAW]))
        return Points(read_from(unchecked(scenario, settled=frozenset(self.settled)), *self.files))

    @cached_property
    def checked(self) -> set[int]:
        """The first points of the samples at which stated settings are checked."""
        return {index * self.draws for index in self.pooled.sample()}

    def _part(self, name: str, place: Sequence[slice]) -> NDArray[Any]:
        """Return a part of the axes and the replicates, as point × replicate × the rest."""
        self._require(name)
        if isinstance(self._source, ResultFile):
            values = self._source.read_rows(name, tuple(place))
        elif self._is_whole:
            values = self._source.read(name, tuple(place))
        else:
            lengths = (*self.grid.shape, self.replicates)
            sizes = dict(zip((*map(dimension, self.axes), "replicate"), lengths, strict=True))
            variable = self._source.variables[name]
            rest = sorted(set(variable.dims) - set(sizes), key=lambda dim: _ORDER.find(str(dim)))
            chosen = dict(zip(sizes, place, strict=True))
            variable = variable.isel(chosen, missing_dims="ignore")
            sizes = {dim: len(range(size)[chosen[dim]]) for dim, size in sizes.items()}
            values = variable.set_dims(sizes | {dim: variable.sizes[dim] for dim in rest}).values
        axes = len(self.axes)
        return np.reshape(values, (math.prod(values.shape[:axes]), *values.shape[axes:]))

    @cached_property
    def cutoffs(self) -> NDArray[Any]:
        """The stored cut-off of each point. Joining runs may give each replicate a copy."""
        if self._is_whole:
            return self.coordinate("major_cutoff").ravel()
        return self._part("major_cutoff", [_ALL] * len(self.axes) + [slice(1)])[:, 0]

    def read(self, point: int, name: str, rows: slice) -> NDArray[Any]:
        """Return a variable for some replicates of a point. Small points are read many at once."""
        first, slab = self._slabs.get(name, (0, np.empty(0)))
        if not 0 <= point - first < len(slab):
            if name == "replicate":
                return self.coordinate(name)[rows]
            points = _SLAB_BYTES // (8 * self.replicates * self.row_length(name))
            tiling = Tiling(self.grid.shape, points)
            first, _, place = tiling[tiling.number_of(point)]
            if tiling.size == 1:
                return np.asarray(self._part(name, (*place, rows))[0])
            self._slabs[name] = first, slab = first, self._part(name, (*place, _ALL))
        return np.asarray(slab[point - first, rows])

    def read_across(self, point: int, name: str, start: int, stop: int) -> NDArray[Any]:
        """Return a variable for some replicates, which run on from a point through its draws."""
        count, parts = self.replicates, []
        if name == "replicate":
            return np.asarray(self.coordinate(name)[np.arange(start, stop) % count])
        before = [
            slice(place, place + 1) for place in np.unravel_index(point, self.grid.shape)[:-1]
        ]
        while start < stop:
            draw, first = divmod(start, count)
            draws = 1 if first else max((stop - start) // count, 1)
            rows = slice(first, min(count, first + stop - start))
            part = self._part(name, (*before, slice(draw, draw + draws), rows))
            parts.append(part.reshape(len(part) * part.shape[1], *part.shape[2:]))
            start += len(parts[-1])
        return np.concatenate(parts)

    def sample(self, index: int) -> Sample:
        """Return the sample that starts at the point with this number."""
        return Sample(self, index, self.pooled.labels(index // self.draws), self.draws)

    def samples(self, where: Mapping[str, Any] | None = None) -> Iterator[Sample]:
        """Yield every sample, or those at these labels. Draws are pooled unless one is chosen."""
        choices = {key: list(enumerate(values)) for key, values in self.axes.items()}
        for given, wanted in (where or {}).items():
            key = next(
                (key for key in choices if dimension(key) == dimension(spelling(given))), None
            )
            if key is None:
                raise InputError(
                    f"{given} is not swept. The sweep has {listing(choices, 'and') or 'no key'}."
                )
            choices[key] = _nearest(choices[key], wanted)
            if not choices[key]:
                raise InputError(
                    f"{key} is swept over {listing(self.axes[key], 'and')}, not {wanted}."
                )
        is_pooled = DRAW not in map(spelling, where or ())
        if DRAW in choices and is_pooled:
            choices[DRAW] = choices[DRAW][:1]
        places = np.ix_(*([place for place, _ in pairs] for pairs in choices.values()))
        indices = np.ravel(np.arange(self.grid.size).reshape(self.grid.shape)[places]).tolist()
        for index in watched(indices, "Reading", "points", len(indices)):
            yield self.sample(index) if is_pooled else Sample(self, index, self.grid.labels(index))

    def one_sample(self, where: Mapping[str, Any] | None) -> Sample:
        """Return the replicates of the only point at these labels, or refuse the labels."""
        first, *others = islice(self.samples(where), 2)
        if others:
            keys = listing(self.pooled.axes, "and")
            raise InputError(f"Choose one sweep point: give `at` (--at) a value of {keys}.")
        return first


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
