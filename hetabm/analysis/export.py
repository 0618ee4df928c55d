"""Results as tidy CSV.

The only text of a user's is names. In a header one follows a name of hetabm's own, as in
final_size[child]. In a cell it gets an apostrophe if a spreadsheet could take it for a formula.
"""

import shutil
from collections.abc import Callable, Iterator
from functools import partial
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.outputs import PathLike, check_output
from ..base.sections import choice
from ..results.layout import dimension
from ..results.opening import ENDINGS
from ..results.reader import SOME_GROUPS, Runs, Sample, open_result
from ..results.variables import CURVES, TOTALS
from ..running.cautions import issue, sentences
from ..running.cautions.review import review
from ..scenario.points import DRAW
from .cases import cases_of
from .majors import bands, cutoff_of, described_from, within
from .summary.cautions import shape_cautions

Columns = dict[str, Any]

_LEVELS = {"q025": 0.025, "q250": 0.25, "median": 0.5, "q750": 0.75, "q975": 0.975}


def _of_groups(sample: Sample, names: list[str]) -> list[str]:
    """Return those of these variables that the result also holds by group."""
    held = (f"{name}_by_group" for name in names if sample.result.groups)
    return [name for name in held if name in sample.result]


def _in_one_cell(name: str) -> str:
    """Escape a name's semicolons, at which some spreadsheets would start a cell."""
    return name.replace(";", "%3B")


def _as_text(name: str) -> str:
    return "'" * name.lstrip().startswith(("=", "+", "-", "@", "'")) + _in_one_cell(name)


def _columns(sample: Sample, name: str, values: Any) -> Columns:
    """Return the column of a variable, or its column for each group."""
    if not name.endswith("_by_group"):
        return {name: values}
    labels = map(_in_one_cell, sample.result.groups)
    stem = name.removesuffix("_by_group")
    return {f"{stem}[{label}]": values[..., place] for place, label in enumerate(labels)}


def _about(sample: Sample, block: Columns, cutoff: float | None) -> Columns:
    """Return which replicates a block has, with any drawn values, and whether each is major."""
    result, columns = sample.result, Columns()
    places = block.get("place", 0 * block["replicate"]) // result.replicates
    for name in map(dimension, (DRAW, *result.drawn) if result.drawn else ()):
        columns[name] = result.coordinate(name)[places]
    major = np.full(places.size, np.nan) if cutoff is None else within(block, cutoff).astype(int)
    return columns | {"replicate": block["replicate"], "major": major}


def _replicates(sample: Sample, cutoff: float | None) -> Iterator[Columns]:
    names, more = [name for name in TOTALS if name in sample.result], _of_groups(sample, TOTALS)
    for block in sample.blocks("replicate", *names, *more):
        columns = _about(sample, block, cutoff)
        columns |= {name: block[name] for name in names} | {"major": columns.pop("major")}
        for name in more:
            columns |= _columns(sample, name, block[name])
        yield columns


def _curves(sample: Sample) -> list[str]:
    return [name for name in CURVES if name in sample.result] + _of_groups(sample, CURVES)


def _trajectories(sample: Sample, cutoff: float | None) -> Iterator[Columns]:
    times, names = sample.result.coordinate("time"), _curves(sample)
    for block in sample.blocks("replicate", "final_size", *names):
        columns = {k: np.repeat(x, times.size) for k, x in _about(sample, block, cutoff).items()}
        columns["time"] = np.tile(times, block["replicate"].size)
        for name in names:
            columns |= _columns(sample, name, block[name].reshape(-1, *block[name].shape[2:]))
        yield columns


def _bands(sample: Sample, cutoff: float | None) -> Iterator[Columns]:
    if cutoff is None or cutoff > sample.model.size:
        cutoff = 0  # as no outbreak can be called major
    times = sample.result.coordinate("time")
    for name in _curves(sample):
        quantiles, count = bands(sample, name, cutoff, list(_LEVELS.values()))
        for label, column in _columns(sample, name, quantiles).items():
            start = {"variable": label, "time": times, "outbreaks": count}
            yield {**start, **dict(zip(_LEVELS, column, strict=True))}


def _cases(sample: Sample, cutoff: float | None, replicate: int) -> Iterator[Columns]:
    for part in sample.parts():
        frame, draw = (
            cases_of(part, replicate),
            {DRAW: part.labels[DRAW]} if DRAW in part.labels else {},
        )
        yield {**draw, "case": frame.index, **frame, "group": frame["group"].map(_as_text)}


_TABLES: dict[str, Callable[[Sample, float | None], Iterator[Columns]]] = {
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
    """Write a result as a CSV table, with a column in front for each label of its points.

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
            for sample in result.samples():
                labels = {
                    dimension(key): _as_text(x) if isinstance(x, str) else x
                    for key, x in sample.labels.items()
                }
                for columns in parts_of(sample, cutoff_of(sample, cutoff)):
                    frame = pandas.DataFrame({**labels, **columns})
                    draft.write(frame.to_csv(header=draft.tell() == 0, index=False).encode())
            draft.seek(0)
            with checked.writing() as temporary, temporary.open("wb") as file:
                shutil.copyfileobj(draft, file)
        issue([SOME_GROUPS] if result.lacks_groups else [])
        if table == "trajectories":
            issue(sentences((sample.labels, review(sample)) for sample in result.samples()))
        elif table == "bands":
            described = ((sample, described_from(sample, cutoff)) for sample in result.samples())
            issue(sentences((p.labels, shape_cautions(p, least)) for p, least in described))
