"""The interface of an engine."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import checks, maxima
from ..checks import Floats
from ..population.disease import stage_rates
from ..population.makeup import makeup_of
from ..population.seeds import Keys
from ..scenario import Scenario

Batch = dict[str, NDArray[Any]]  # result variables by name, with a row for each replicate


class Memory(NamedTuple):
    """Bytes that an engine needs."""

    shared: float
    each_worker: float


class Engine(ABC):
    """Runs the replicates of one sweep point. Several threads may call `run` at once.

    Its scenario has an end time, and the engine's defaults filled in. When `stop[0]` is raised,
    `run` returns soon and its result is void.
    """

    stochastic: ClassVar[bool] = True
    timed: ClassVar[bool] = True  # whether it records anything over time
    compiled: ClassVar[bool] = True  # whether it calls kernels
    defaults: ClassVar[dict[str, Any]] = {}  # for keys of [run]

    def __init__(self, scenario: Scenario, keys: Keys, stop: NDArray[np.uint8]) -> None:
        if self.compiled:
            checks.compiler_enabled()
        self.scenario, self.keys, self.stop = scenario, keys, stop
        self.makeup = makeup_of(scenario)

    @classmethod
    def refusal(cls, scenario: Scenario) -> str | None:
        """The first thing it cannot do, as words to follow "cannot"."""
        cases = scenario.population.initial_infectious
        if cls.stochastic and not cases.is_integer():
            return (
                f"start with a fraction of a person (population.initial_infectious = {cases:.15g})"
            )
        return next(cls.obstacles(scenario), None)

    @classmethod
    @abstractmethod
    def obstacles(cls, scenario: Scenario) -> Iterator[str]:
        """What this engine in particular cannot do."""

    @classmethod
    @abstractmethod
    def memory(cls, scenario: Scenario) -> Memory:
        """The most it needs, results aside."""

    @classmethod
    def seconds(cls, scenario: Scenario) -> float:
        """Roughly what a replicate takes, to size batches. It may not depend on the machine."""
        return 1.0

    @abstractmethod
    def run(self, first: int, count: int) -> Batch:
        """So many replicates, from this one on."""


def time_grid(scenario: Scenario) -> Floats:
    """Dividing last makes a time that two grids share the same float in both."""
    run = scenario.run
    times = np.arange(run.points) * (run.t_end or 0.0) / (run.points - 1)
    times[-1] = run.t_end
    return times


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


def stage_obstacles(scenario: Scenario, steps_in_time: bool) -> Iterator[str]:
    """What keeps the periods from being a chain of exponential stages."""
    disease = scenario.disease
    for key in ("infectious_shape", "latent_shape")[: 2 if disease.latent_period else 1]:
        shape = getattr(disease, key)
        if not shape.is_integer() or shape > maxima.STAGES:
            yield f"take disease.{key} = {shape:.15g}, only a whole number up to {maxima.STAGES}"
            return
    rates = stage_rates(scenario)[0]
    if steps_in_time and rates.max() > maxima.STAGE_RATIO * rates.min():
        yield f"step through periods whose stages differ over {maxima.STAGE_RATIO:,}-fold in length"


def bin_obstacles(scenario: Scenario, classes_per_bin: int = 1) -> Iterator[str]:
    """What keeps the population from being binned as asked."""
    bins = scenario.run.bins or 0
    if scenario.run.binning == "gauss" and bins > maxima.GAUSS_BINS:
        yield f"make more than {maxima.GAUSS_BINS:,} gauss bins (run.bins); about 32 are enough"
    if bins * classes_per_bin > maxima.BINS:
        most = maxima.BINS // classes_per_bin
        yield f"split more than {most:,} bins (run.bins) by infectiousness"
