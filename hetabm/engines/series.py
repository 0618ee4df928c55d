"""From a kernel's arrays to the variables of a result."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import Floats
from ..scenario import Scenario
from .base import Batch


def name_series(counts: NDArray[Any], measures: Floats) -> Batch:
    """The variables in the kernels' arrays of replicate × variable × time."""
    compartments = ("susceptible", "exposed", "infectious", "recovered")
    return {
        **{name: counts[:, i] for i, name in enumerate(compartments)},
        **{
            name: measures[:, i]
            for i, name in enumerate(("mean_susceptibility", "order", "progress"))
        },
    }


def count_events(scenario: Scenario, final_size: NDArray[Any]) -> NDArray[Any]:
    """Infections, onsets and recoveries. The first cases only recover."""
    first = final_size.dtype.type(scenario.population.initial_infectious)
    return np.asarray(
        final_size + (final_size - first) * (2 if scenario.disease.latent_period else 1)
    )
