"""What may have happened to a Dataset since it was made: selections, joins and reductions."""

import warnings
from collections.abc import Iterator, Sequence
from enum import Enum
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..base.errors import InputError, InputWarning, listing
from .variables import TOTALS, VARIABLES

if TYPE_CHECKING:
    import xarray

_UNLIKE = 1e-5  # the p-value below which joined runs cannot be of one scenario
_MIXED = (
    "The dataset joins runs of different scenarios. Pass each result on its own, or make the runs "
    "as one [sweep]."
)


class Replicates(Enum):
    """Which of a run's replicates a result holds."""

    FAIR = "all, or a slice: a fair sample"
    CHOSEN = "some, perhaps for their outcome"
    JOINED = "those of several runs"


def _present(dataset: "xarray.Dataset") -> list[str]:
    return [name for name in VARIABLES if name in dataset.data_vars]


def _check_dimensions(dataset: "xarray.Dataset", swept: Sequence[str]) -> None:
    for name in _present(dataset):
        dims, usual = set(map(str, dataset.variables[name].dims)), VARIABLES[name].dims
        if extra := sorted(dims - {"replicate", *swept, *usual}):
            raise InputError(
                f"In the dataset, {name} has the extra dimension {listing(extra, 'and')}. Pass "
                "each of the original results: a part of the join has the first one's scenario. "
                'Runs of one scenario can be joined along "replicate".'
            )
    if lost := [dim for dim in swept if dim not in dataset.coords]:
        raise InputError(
            f"The dataset has lost the swept coordinate {listing(lost, 'and')}. Select points with "
            ".sel, without drop=True, and do not average over them."
        )


def _check_values(dataset: "xarray.Dataset") -> None:
    """Refuse counts that are NaN. Whole numbers cannot be, so they are not read."""
    for name in ("final_size", "susceptible"):
        values = dataset.variables.get(name)
        if values is not None and values.dtype.kind == "f" and np.isnan(values.values).any():
            raise InputError(
                f"In the dataset, {name} has gaps (NaN), as after .where or after joining results "
                "with different grids. Select with .sel(replicate=...), and set run.t_end alike."
            )


def as_result(
    dataset: "xarray.Dataset", swept: Sequence[str], stochastic: bool
) -> "xarray.Dataset":
    """Return the dataset with just a result's dimensions, if it still is one."""
    usual = {
        "replicate",
        *swept,
        *(dim for variable in VARIABLES.values() for dim in variable.dims),
    }
    if single := [dim for dim, size in dataset.sizes.items() if size == 1 and dim not in usual]:
        dataset = dataset.squeeze(single)
    _check_dimensions(dataset, swept)
    _check_values(dataset)
    for dim in ("time", "snapshot"):
        is_axis = dim in dataset.dims and dim in dataset.coords
        if is_axis and (np.diff(dataset.variables[dim]) <= 0).any():
            dataset = dataset.drop_duplicates(dim).sortby(dim)
    if "outcome" in dataset.coords and "outcome" not in dataset.dims:
        held = [name for name in _present(dataset) if "outcome" in VARIABLES[name].dims]
        dataset = dataset.drop_vars([*held, "outcome"]).merge(dataset[held].expand_dims("outcome"))
    if "replicate" in dataset.dims:
        return dataset
    counts = [dataset[name] for name in ("final_size", "susceptible") if name in dataset]
    are_means = any(count.dtype.kind == "f" for count in counts)
    if stochastic and are_means and "replicate" not in dataset.coords:
        raise InputError(
            "The dataset has been reduced over its replicates, as by .mean or .median. Pass the "
            "replicates themselves."
        )
    return dataset.expand_dims("replicate")


def _p_values(dataset: "xarray.Dataset", runs: NDArray[Any]) -> Iterator[float]:
    """Yield Kruskal and Wallis's p-value that the runs are alike, by total and sweep point."""
    from scipy.stats import kruskal

    for name in filter(dataset.__contains__, ("final_size", "peak_infectious", "peak_time")):
        for values in dataset[name].transpose(..., "replicate").values.reshape(-1, runs.size):
            if np.ptp(values):
                yield kruskal(*(values[runs == run] for run in np.unique(runs))).pvalue


def _check_joined(dataset: "xarray.Dataset", numbers: NDArray[Any], stochastic: bool) -> None:
    """Refuse joined runs whose data differ, as xarray keeps only the first one's scenario."""
    order = np.argsort(numbers, kind="stable")
    runs = np.empty(numbers.size, int)  # a number's first use is the first run's, and so on
    runs[order] = np.arange(numbers.size) - np.searchsorted(numbers[order], numbers[order])
    p_values = list(_p_values(dataset, runs)) if stochastic else [0.0]
    if any(p_value < _UNLIKE / len(p_values) for p_value in p_values):
        raise InputError(_MIXED)
    warnings.warn(
        "The dataset joins several runs, and only the first one's scenario is known. If they "
        "differ in nothing but the seed, say so by numbering the replicates anew: "
        'runs.assign_coords(replicate=range(runs.sizes["replicate"])).',
        InputWarning,
        stacklevel=2,
    )


def which_replicates(dataset: "xarray.Dataset", stochastic: bool) -> Replicates:
    """Tell by their numbers which replicates a dataset holds, and refuse a false join."""
    numbers, cutoff = dataset["replicate"].values, dataset.coords.get("major_cutoff")
    if cutoff is not None and "replicate" in cutoff.dims and cutoff.diff("replicate").any():
        raise InputError(_MIXED)
    if numbers.dtype.kind not in "iuf":
        return Replicates.CHOSEN
    distinct, first, places = np.unique(numbers, return_index=True, return_inverse=True)
    if distinct.size == numbers.size:
        return Replicates.FAIR if np.unique(np.diff(distinct)).size < 2 else Replicates.CHOSEN
    totals = dataset[[name for name in _present(dataset) if name in TOTALS]].drop_vars("replicate")
    if totals.equals(totals.isel(replicate=first[places])):  # as in a bootstrap
        return Replicates.CHOSEN
    _check_joined(dataset, numbers, stochastic)
    return Replicates.JOINED
