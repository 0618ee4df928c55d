"""Results as tidy CSV.

Cells hold numbers and hetabm's own names only. None of a user's text is written, so there is
nothing for a spreadsheet to take for a formula.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..cautions import issue, sentences
from ..cautions.review import review
from ..errors import InputError
from ..outputs import PathLike, check_output, replacing
from ..results.layout import dimension
from ..results.reader import Point, Runs, open_result
from ..results.variables import CURVES, TOTALS
from ..scenario.sections import choice
from .majors import bands, cutoff_of
from .summary_cautions import shape_cautions

Columns = dict[str, Any]

_LEVELS = {"q025": 0.025, "q250": 0.25, "median": 0.5, "q750": 0.75, "q975": 0.975}


def _replicates(point: Point, cutoff: float) -> Iterator[Columns]:
    for block in point.blocks("replicate", *(name for name in TOTALS if name in point.result)):
        yield {**block, "major": (block["final_size"] >= cutoff).astype(int)}


def _trajectories(point: Point, cutoff: float) -> Iterator[Columns]:
    times, names = (
        point.result.coordinate("time"),
        [name for name in CURVES if name in point.result],
    )
    for block in point.blocks("replicate", "final_size", *names):
        yield {
            "replicate": np.repeat(block["replicate"], times.size),
            "major": np.repeat(block["final_size"] >= cutoff, times.size).astype(int),
            "time": np.tile(times, block["replicate"].size),
            **{name: block[name].ravel() for name in names},
        }


def _bands(point: Point, cutoff: float) -> Iterator[Columns]:
    cutoff = 0 if cutoff > point.setting("population.size") else cutoff  # none can be major
    for name in CURVES:
        if name in point.result:
            found, count = bands(point, name, cutoff, list(_LEVELS.values()))
            start = {"variable": name, "time": point.result.coordinate("time"), "outbreaks": count}
            yield {**start, **dict(zip(_LEVELS, found, strict=True))}


_TABLES: dict[str, Callable[[Point, float], Iterator[Columns]]] = {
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
) -> None:
    """Write a CSV table, with a column in front for each swept key.

    `runs` is a result file or its Dataset: whole, a selection, or runs of one scenario joined
    along "replicate".

    `table` is "replicates" (a row each), "trajectories" (a row for each replicate and time) or
    "bands" (quantiles of the major outbreaks, a row for each variable and time). Where none can
    be major, the bands are those of all outbreaks.
    """
    import pandas

    table = choice("table", table, *_TABLES)
    with open_result(runs) as result:
        path = check_output(output, overwrite, runs)
        if path.suffix.lower() in (".xlsx", ".xls", ".parquet", ".h5", ".json"):
            raise InputError(f"The output {output} would be CSV. Give it the ending .csv.")
        if table != "replicates" and "time" not in result:
            raise InputError(f"{result.name} holds final sizes alone, so it has no {table}.")
        with (
            replacing(path) as temporary,
            temporary.open("w", encoding="utf-8", newline="") as file,
        ):
            for point in result.points():
                labels = {dimension(key): value for key, value in point.labels.items()}
                for columns in _TABLES[table](point, cutoff_of(point, cutoff)):
                    frame = pandas.DataFrame({**labels, **columns})
                    frame.to_csv(file, header=file.tell() == 0, index=False)
        if table != "replicates":
            check = partial(shape_cautions, cutoff=cutoff) if table == "bands" else review
            issue(sentences((point.labels, check(point)) for point in result.points()))
