"""Results as tidy CSV.

The only text of a user's is a group's name. In a header it follows one of hetabm's own names, as in
final_size[child]. In a cell it gets an apostrophe if a spreadsheet could take it for a formula.
"""

import shutil
from collections.abc import Callable, Iterator
from functools import partial
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from ..cautions import issue, sentences
from ..cautions.review import review
from ..errors import InputError
from ..outputs import PathLike, check_output
from ..results.layout import dimension
from ..results.opening import ENDINGS
from ..results.reader import SOME_GROUPS, Point, Runs, open_result
from ..results.variables import CURVES, TOTALS
from ..sections import choice
from .cases import cases_of
from .majors import bands, cutoff_of, described_from
from .summary.cautions import shape_cautions

Columns = dict[str, Any]

_LEVELS = {"q025": 0.025, "q250": 0.25, "median": 0.5, "q750": 0.75, "q975": 0.975}


def _of_groups(point: Point, names: list[str]) -> list[str]:
    """Return those of these variables that the result also holds by group."""
    held = (f"{name}_by_group" for name in names if point.result.groups)
    return [name for name in held if name in point.result]


def _in_one_cell(name: str) -> str:
    """Escape a name's semicolons, at which some spreadsheets would start a cell."""
    return name.replace(";", "%3B")


def _as_text(name: str) -> str:
    return "'" * name.lstrip().startswith(("=", "+", "-", "@", "'")) + _in_one_cell(name)


def _columns(point: Point, name: str, values: Any) -> Columns:
    """Return the column of a variable, or its column for each group."""
    if not name.endswith("_by_group"):
        return {name: values}
    labels = map(_in_one_cell, point.result.groups)
    stem = name.removesuffix("_by_group")
    return {f"{stem}[{label}]": values[..., place] for place, label in enumerate(labels)}


def _are_major(sizes: Any, cutoff: float | None) -> Any:
    """Return 1 for each major outbreak and 0 for the others, or with no cut-off empty cells."""
    return np.full(sizes.size, np.nan) if cutoff is None else (sizes >= cutoff).astype(int)


def _replicates(point: Point, cutoff: float | None) -> Iterator[Columns]:
    names, more = [name for name in TOTALS if name in point.result], _of_groups(point, TOTALS)
    for block in point.blocks("replicate", *names, *more):
        columns = {name: block[name] for name in ("replicate", *names)}
        columns["major"] = _are_major(block["final_size"], cutoff)
        for name in more:
            columns |= _columns(point, name, block[name])
        yield columns


def _curves(point: Point) -> list[str]:
    return [name for name in CURVES if name in point.result] + _of_groups(point, CURVES)


def _trajectories(point: Point, cutoff: float | None) -> Iterator[Columns]:
    times, names = point.result.coordinate("time"), _curves(point)
    for block in point.blocks("replicate", "final_size", *names):
        columns = {
            "replicate": np.repeat(block["replicate"], times.size),
            "major": np.repeat(_are_major(block["final_size"], cutoff), times.size),
            "time": np.tile(times, block["replicate"].size),
        }
        for name in names:
            columns |= _columns(point, name, block[name].reshape(-1, *block[name].shape[2:]))
        yield columns


def _bands(point: Point, cutoff: float | None) -> Iterator[Columns]:
    if cutoff is None or cutoff > point.model.size:
        cutoff = 0  # as no outbreak can be called major
    times = point.result.coordinate("time")
    for name in _curves(point):
        quantiles, count = bands(point, name, cutoff, list(_LEVELS.values()))
        for label, column in _columns(point, name, quantiles).items():
            start = {"variable": label, "time": times, "outbreaks": count}
            yield {**start, **dict(zip(_LEVELS, column, strict=True))}


def _cases(point: Point, cutoff: float | None, replicate: int) -> Iterator[Columns]:
    frame = cases_of(point, replicate)
    yield {"case": frame.index, **frame, "group": frame["group"].map(_as_text)}


_TABLES: dict[str, Callable[[Point, float | None], Iterator[Columns]]] = {
    "replicates": _replicates,
    "trajectories": _trajectories,
    "bands": _bands,
}


def export(
    runs: Runs,
    output: PathLike,
    *,
    table: str = "replicates",
    cutoff: float | None = None,
    overwrite: bool = False,
    replicate: int | None = None,
) -> None:
    """Write a result as a CSV table, with a column in front for each swept key.

    Args:
        runs: A result file or its Dataset: whole, a selection, or runs of one scenario joined along
            "replicate".
        output: The file to write.
        table: "replicates" has a row for each replicate, and "trajectories" one for each replicate
            and time. "bands" has quantiles of the major outbreaks, or of all where none can be
            major, with a row for each variable and time. "cases" is the table that `cases` gives,
            with its index as the column `case`.
        cutoff: The final size from which an outbreak is major: people, or a fraction of N if below
            1. By default it lies in the valley between minor and major outbreaks.
        overwrite: Whether to replace an existing output.
        replicate: The number of the replicate whose cases are wanted.

    Raises:
        InputError: The result has no such table, or the output exists or cannot be written.

    Example:
        >>> hetabm.export("outbreak.h5", "bands.csv", table="bands")
    """
    import pandas

    table = choice("table", table, *_TABLES, "cases")
    if (table == "cases") == (replicate is None):
        raise InputError(
            'The table "cases" needs a replicate (--replicate), and no other takes one.'
        )
    parts_of = _TABLES[table] if replicate is None else partial(_cases, replicate=replicate)
    with open_result(runs) as result:
        checked = check_output(output, overwrite, *result.files)
        if checked.path.suffix.lower() in (".xlsx", ".xls", ".parquet", ".json", *ENDINGS):
            raise InputError(f"The output {output} would be CSV. Give it the ending .csv.")
        if table != "replicates" and "time" not in result:
            raise InputError(f"{result.name} holds final sizes alone, so it has no {table}.")
        # The long work goes to a file with no name, of which a kill leaves nothing.
        with checked.reporting(), TemporaryFile(dir=checked.path.parent) as draft:
            for point in result.samples():
                labels = {dimension(key): value for key, value in point.labels.items()}
                for columns in parts_of(point, cutoff_of(point, cutoff)):
                    frame = pandas.DataFrame({**labels, **columns})
                    draft.write(frame.to_csv(header=draft.tell() == 0, index=False).encode())
            draft.seek(0)
            with checked.writing() as temporary, temporary.open("wb") as file:
                shutil.copyfileobj(draft, file)
        issue([SOME_GROUPS] * result.lacks_groups)
        if table == "trajectories":
            issue(sentences((point.labels, review(point)) for point in result.samples()))
        elif table == "bands":
            described = ((point, described_from(point, cutoff)) for point in result.samples())
            issue(sentences((p.labels, shape_cautions(p, least)) for p, least in described))
