"""The arrays that a stochastic kernel fills."""

from typing import Any

import numpy as np

from hetabm_kernels.outbreak.record import Record
from hetabm_kernels.people.snapshots import EDGES

from ..model.run import time_grid
from ..scenario import Scenario
from .base import Batch
from .series import count_events, name_series


def new_batch(scenario: Scenario, count: int) -> Batch:
    """For so many replicates."""
    run = scenario.run
    return {
        "counts": np.empty((count, 4, run.points), np.int64),
        "measures": np.empty((count, 3, run.points)),
        "left_at_mark": np.full((count, len(run.snapshots)), -1),
        "snapshot_counts": np.full((count, len(run.snapshots), EDGES.size - 1), np.nan),
        **{name: np.empty(count, np.int64) for name in ("final_size", "peak_infectious")},
        **{name: np.empty(count) for name in ("peak_time", "duration")},
    }


def record_of(scenario: Scenario, batch: Batch) -> Record:
    """The kernels' view of a batch."""
    times = np.append(time_grid(scenario.run), np.inf)
    marks = np.array([*scenario.run.snapshots, np.inf])
    arrays: dict[str, Any] = {name: batch[name] for name in Record._fields if name in batch}
    return Record(size=scenario.population.size, times=times, marks=marks, **arrays)


def name_variables(scenario: Scenario, batch: Batch) -> None:
    """Turn a batch that has been filled into the variables of a result."""
    batch.update(name_series(batch.pop("counts"), batch.pop("measures")))
    batch["events"] = count_events(scenario, batch["final_size"])
