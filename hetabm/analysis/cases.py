"""The cases of one replicate, which are found by running it again."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from ..base import checks, input_limits
from ..base.checks import Floats
from ..base.errors import InputError, amount
from ..base.progress import waited_for
from ..engines import Batch, engine_class
from ..engines.seeds import Keys, stream_keys
from ..model.model import Model
from ..model.properties import Property
from ..model.run import time_grid
from ..results.reader import Runs, Sample, open_result
from ..results.variables import VARIABLES
from ..running.machine import usable_memory

if TYPE_CHECKING:
    import pandas

_ENGINES = ("gillespie", "sellke")
_CURVES = ("susceptible", "exposed", "infectious", "recovered", "infections")
_COMPARED = (*_CURVES, "final_size", "events")
_BYTES = 450  # for each case, at the most


def _row_of(sample: Sample, replicate: int) -> slice:
    numbers = sample.read("replicate")
    places = np.flatnonzero(numbers == replicate)
    if not places.size:
        raise InputError(
            f"{sample.result.name} has no replicate {replicate:,}. Its numbers go from "
            f"{numbers.min():,} to {numbers.max():,}."
        )
    return slice(places[0], places[0] + 1)


def _most_cases(sample: Sample, row: slice) -> int:
    """Bound a replicate's infections, each of which is an event or a first case."""
    if sample.model.has(Property.ONE_INFECTION):
        return int(sample.read("final_size", row)[0])
    if sample.result.coordinate("time")[-1] == sample.model.run.t_end:
        return int(sample.read("infections", row)[0, -1])
    return int(sample.read("events", row)[0] + sample.model.first_cases)


def _check_memory(model: Model, count: int) -> None:
    stages = model.stages.infectious_shape + model.stages.latent_shape
    needed = sum(engine_class(model.run.engine, model).memory(model))
    needed += 24 * model.size + count * (_BYTES + 24 * min(stages, 2 * input_limits.STAGES))
    if needed > (free := usable_memory()):
        raise InputError(
            f"Listing these {count:,} cases needs {amount(needed)} of memory, and {amount(free)} "
            "is free. Run a smaller population, or a shorter time."
        )


def _agrees(sample: Sample, row: slice, batch: Batch) -> bool:
    """Return whether a batch has all the counts of the result, at the times that it holds."""
    grid = time_grid(sample.model.run)
    times = np.searchsorted(grid, sample.result.coordinate("time")).clip(max=grid.size - 1)
    names = [*_COMPARED, *(f"{name}_by_group" for name in _COMPARED if sample.result.groups)]
    for name in filter(sample.result.__contains__, names):
        again = batch[name][:, times] if "time" in VARIABLES[name].dims else batch[name]
        if not np.array_equal(again, sample.read(name, row)):
            return False
    return True


def _run_again(sample: Sample, replicate: int, keys: Keys) -> Floats:
    model, result, row = sample.model, sample.result, _row_of(sample, replicate)
    _check_memory(model, count := _most_cases(sample, row))
    engine = engine_class(model.run.engine, model)(model, keys, np.zeros(1, np.uint8))
    listing = partial(engine.list_cases, replicate, count)
    batch, table = waited_for(listing, engine.stop, "Listing cases")
    if table is None or not _agrees(sample, row, batch):
        why = "It has been changed or joined with others, or comes from another kind of processor."
        if result.made_by != __version__:
            why = f"It was made by hetabm {result.made_by}, and this is {__version__}."
        raise InputError(
            f"Running replicate {replicate:,} again does not give the curves of {result.name}, so "
            f"its cases cannot be listed. {why} Run its scenario again, and list those."
        )
    return table


def _frame(model: Model, table: Floats, chances: Floats) -> "pandas.DataFrame":
    import pandas

    from hetabm_kernels.outbreak import cases as column

    from .infectors import infectors

    members, names = table[:, column.GROUP].astype(int), [g.name or "all" for g in model.groups]
    scales = model.multipliers, np.array([group.infectiousness for group in model.groups])
    sources = infectors(table, len(names), model.stages.latent_weight, chances)
    columns: dict[str, Any] = {
        "person": table[:, column.PERSON].astype(np.int64),
        "group": pandas.Categorical.from_codes(members, pandas.Index(names)),
        "susceptibility": scales[0][members] * table[:, column.SUSCEPTIBILITY],
        "infectiousness": scales[1][members] * table[:, column.INFECTIOUSNESS],
        "infected": table[:, column.INFECTED],
        "onset": table[:, column.ONSET],
        "recovered": table[:, column.RECOVERED],
        "infector": pandas.arrays.IntegerArray(sources, sources < 0),
    }
    return pandas.DataFrame(columns)


def cases_of(sample: Sample, replicate: int) -> "pandas.DataFrame":
    """List the cases of one replicate of a sweep point."""
    from ..engines.sampling import uniform_values

    replicate, name = checks.count("replicate", replicate, 0, 2**53), sample.model.run.engine
    if name not in _ENGINES:
        raise InputError(
            f"{sample.result.name} has no cases to list: the {name} engine does not follow each "
            "person through exact events. Set run.engine to gillespie or sellke."
        )
    keys = stream_keys(sample.true_model.run.seed, sample.stream)
    table = _run_again(sample, replicate, keys)
    return _frame(sample.model, table, uniform_values(keys, replicate, "infectors", len(table)))


def cases(
    runs: Runs, replicate: int, *, at: Mapping[str, float] | None = None
) -> "pandas.DataFrame":
    """List the infections of one replicate in order of time, with who infected whom.

    Args:
        runs: A result of the gillespie or sellke engine, as a file or its Dataset.
        replicate: The replicate's number in that result.
        at: The sweep point, as in {"disease.r0": 2}.

    Returns:
        A row for each infection. The columns are `person`, `group`, `susceptibility`,
        `infectiousness`, the times `infected`, `onset` and `recovered`, and `infector`. That is the
        index of a row, and is missing for first cases and imports. A time is missing if the run was
        stopped before it.

    Raises:
        InputError: The result has no such replicate, or running it again does not give exactly the
            stored counts.

    Example:
        >>> table = hetabm.cases("outbreak.h5", 0)
        >>> int(table["infector"].isna().sum())  # the first cases
        10
    """
    with open_result(runs) as result:
        return cases_of(result.one_sample(at), replicate)
