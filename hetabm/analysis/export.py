"""Results as tidy CSV.

The only text of a user's is names. In a header one follows a name of hetabm's own, as in
final_size[child]. In a cell it gets an apostrophe if a spreadsheet could take it for a formula.
"""

import shutil
from collections.abc import Callable, Iterator, Sequence
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from ..base import checks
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
from .curves import INFECTIONS, new_in_periods, steps_in
from .frames import as_cell, in_one_cell
from .majors import Outbreaks, majors_of, majors_or_all
from .summary.cautions import warn_of_shapes

Columns = dict[str, Any]

_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
_OF_OUTCOMES = ["outcomes", "occupancy"]


def _held(sample: Sample, names: list[str]) -> list[str]:
    """Return those of some variables that the result holds, and then the same by group."""
    by_group = [f"{name}_by_group" for name in names if sample.result.groups]
    return [name for name in names + by_group if name in sample.result]


def _columns(sample: Sample, name: str, values: Any) -> Columns:
    """Return the column of a variable, or its column for each outcome and each group."""
    if name.endswith("_by_group"):
        stem, labels = name.removesuffix("_by_group"), sample.result.groups
        parts = [_columns(sample, stem, values[..., place]) for place in range(len(labels))]
        pairs = zip(parts, map(in_one_cell, labels), strict=True)
        return {f"{key}[{label}]": column for part, label in pairs for key, column in part.items()}
    if name not in (*_OF_OUTCOMES, "final_outcomes"):
        return {name: values}
    labels = list(map(in_one_cell, sample.result.outcomes))
    return {f"{name}[{label}]": values[..., place] for place, label in enumerate(labels)}


def _about(sample: Sample, block: Columns, majors: Outbreaks | None) -> Columns:
    """Return which replicates a block has, with any drawn values, and whether each is major."""
    result, columns = sample.result, Columns()
    places = block.get("place", 0 * block["replicate"]) // result.replicates
    for name in map(dimension, (DRAW, *result.drawn) if result.drawn else ()):
        columns[name] = result.coordinate(name)[places]
    major = majors.among(block).astype(int) if majors else np.full(places.size, np.nan)
    return columns | {"replicate": block["replicate"], "major": major}


def _replicates(sample: Sample, majors: Outbreaks | None) -> Iterator[Columns]:
    names = _held(sample, [*TOTALS, "final_outcomes"])
    for block in sample.blocks("replicate", *names):
        columns = _about(sample, block, majors)
        columns |= {name: block[name] for name in TOTALS if name in block}
        columns["major"] = columns.pop("major")
        for name in names:
            columns |= _columns(sample, name, block[name])
        yield columns


def _curves(sample: Sample, steps: int | None) -> Iterator[tuple[str, str, Callable[[Any], Any]]]:
    """Yield each curve's heading, its variable, and the function that makes it of that."""
    for name in _held(sample, CURVES + _OF_OUTCOMES):
        yield name, name, lambda curves: curves[:, steps::steps]
    if steps is None:
        return
    for suffix in ("", "_by_group") if sample.result.groups else ("",):
        for of in (INFECTIONS, *sample.result.outcomes):
            heading = f"new_{of}" if of == INFECTIONS else f"new_outcomes[{in_one_cell(of)}]"
            yield heading + suffix, *new_in_periods(sample.result, of, bool(suffix), steps)


def _trajectories(sample: Sample, majors: Outbreaks | None, steps: int | None) -> Iterator[Columns]:
    times = sample.result.coordinate("time")[steps::steps]
    curves = list(_curves(sample, steps))
    for block in sample.blocks("replicate", "final_size", *{name for _, name, _ in curves}):
        columns = {k: np.repeat(x, times.size) for k, x in _about(sample, block, majors).items()}
        columns["time"] = np.tile(times, block["replicate"].size)
        for heading, name, derive in curves:
            values = derive(block[name])
            columns |= _columns(sample, heading, values.reshape(-1, *values.shape[2:]))
        yield columns


def _bands(
    sample: Sample, majors: Outbreaks | None, steps: int | None, levels: dict[str, float]
) -> Iterator[Columns]:
    if not majors or majors.least > sample.model.size:
        majors = Outbreaks(sample)  # as no outbreak can be called major
    times = sample.result.coordinate("time")[steps::steps]
    for heading, name, derive in _curves(sample, steps):
        quantiles, count = majors.bands(name, list(levels.values()), derive)
        for label, column in _columns(sample, heading, quantiles).items():
            start = {"variable": label, "time": times, "outbreaks": count}
            yield {**start, **dict(zip(levels, column, strict=True))}


def _cases(sample: Sample, replicate: int) -> Iterator[Columns]:
    for part in sample.parts():
        frame = cases_of(part, replicate)
        draw = {DRAW: part.labels[DRAW]} if DRAW in part.labels else {}
        yield {**draw, "case": frame.index, **frame, "group": frame["group"].map(as_cell)}


def _levels(given: Sequence[float] | None) -> dict[str, float]:
    """Return some quantiles by their headings, such as q025 and median."""
    levels = np.unique(checks.non_negative("quantiles", _LEVELS if given is None else given, 1000))
    checks.number("quantiles", levels[-1], 0, 1)
    digits = (f"{level:.12f}".replace("0.", "", 1).rstrip("0").ljust(3, "0") for level in levels)
    names = ({"500": "median", "1.0": "q1000"}.get(text, f"q{text}") for text in digits)
    return dict(zip(names, levels.tolist(), strict=True))


def export(
    runs: Runs,
    output: PathLike,
    *,
    table: str = "replicates",
    cutoff: float | None = None,
    overwrite: bool = False,
    replicate: int | None = None,
    every: float | None = None,
    quantiles: Sequence[float] | None = None,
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
        every: For trajectories or bands, the length of a period. There is then a row for the end of
            each, with the infections and outcomes that are new in it.
        quantiles: For bands, their levels. By default they are 0.025, 0.25, 0.5, 0.75 and 0.975.

    Raises:
        InputError: The result has no such table, or the output exists or cannot be written.

    Example:
        >>> hetabm.export("outbreak.h5", "bands.csv", table="bands")
    """
    import pandas

    table = choice("table", table, "replicates", "trajectories", "bands", "cases")
    if (table == "cases") == (replicate is None):
        raise InputError(
            'The table "cases" needs a replicate (--replicate), and no other takes one.'
        )
    if every is not None and table not in ("trajectories", "bands"):
        raise InputError('every is for the tables "trajectories" and "bands". Choose one of those.')
    if quantiles is not None and table != "bands":
        raise InputError('quantiles are for the table "bands". Choose that.')
    with open_result(runs) as result:
        checked = check_output(output, overwrite, *result.files)
        if checked.path.suffix.lower() in (".xlsx", ".xls", ".parquet", ".json", *ENDINGS):
            raise InputError(f"The output {output} would be CSV. Give it the ending .csv.")
        if table != "replicates" and "time" not in result:
            raise InputError(f"{result.name} holds final sizes alone, so it has no {table}.")
        steps = None if every is None else steps_in(result, every)
        levels = _levels(quantiles)
        # The long work goes to a file with no name, of which a kill leaves nothing.
        with checked.reporting(), TemporaryFile(dir=checked.path.parent) as draft:
            for sample in result.samples():
                labels = {dimension(key): as_cell(x) for key, x in sample.labels.items()}
                majors = majors_of(sample, cutoff)
                tables = {  # of which only the one that is asked for is worked out
                    "replicates": _replicates(sample, majors),
                    "trajectories": _trajectories(sample, majors, steps),
                    "bands": _bands(sample, majors, steps, levels),
                    "cases": _cases(sample, replicate or 0),
                }
                for columns in tables[table]:
                    frame = pandas.DataFrame({**labels, **columns})
                    draft.write(frame.to_csv(header=draft.tell() == 0, index=False).encode())
            draft.seek(0)
            with checked.writing() as temporary, temporary.open("wb") as file:
                shutil.copyfileobj(draft, file)
        issue([SOME_GROUPS] if result.lacks_groups else [])
        if table == "trajectories":
            issue(sentences((sample.labels, review(sample)) for sample in result.samples()))
        elif table == "bands":
            warn_of_shapes(majors_or_all(sample, cutoff) for sample in result.samples())
