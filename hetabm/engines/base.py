"""The interface of an engine, and what several engines have to say of a model."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base import checks
from ..base.input_limits import BINS, GAUSS_BINS, STAGE_RATIO, STAGES
from ..model.model import Model, Stages
from ..model.properties import Property
from ..model.run import Run
from .seeds import Keys

Batch = dict[str, NDArray[Any]]  # the results of a batch by variable, a row for each replicate
UNCOUNTED = "take an efficacy in [outcomes], as it does not know who is protected"


class Memory(NamedTuple):
    """The bytes that an engine needs."""

    shared: float
    each_worker: float


class Engine(ABC):
    """Runs the replicates of one sweep point. Several threads may call `run` at once.

    Its model's run has been settled. When `stop[0]` is raised, `run`
    returns soon and its result is void.
    """

    stochastic: ClassVar[bool] = True
    timed: ClassVar[bool] = True  # whether it records anything over time
    omitted: ClassVar[tuple[str, ...]] = ()  # variables that it cannot give
    compiled: ClassVar[bool] = True  # whether it calls kernels
    needs: ClassVar[Property] = Property.TUNED
    tolerance: ClassVar[float | None] = None  # that it takes unless it needs a smaller one

    def __init__(self, model: Model, keys: Keys, stop: NDArray[np.uint8]) -> None:
        if self.compiled:
            checks.compiler_enabled()
        self.model, self.keys, self.stop = model, keys, stop
        #: By thread, the share of its replicate that is done, if the engine tells.
        self.under_way: dict[int, float] = {}
        #: What each thread keeps between batches. Engines that share it pass their scratch on.
        self.local = threading.local()

    def tell_time(self, time: float) -> None:
        """Say how far this thread's replicate has come, for the progress bar."""
        self.under_way[threading.get_ident()] = min(time / (self.model.run.t_end or 1), 0.99)

    @classmethod
    def for_model(cls, model: Model) -> "type[Engine]":
        """Return the class that runs a model under this engine's name."""
        return cls

    @classmethod
    def needs_bins(cls, model: Model) -> bool:
        """Return whether it counts a model's people in bins even if it is not asked to."""
        return False

    @classmethod
    def refusal(cls, model: Model) -> str | None:
        """Return the first thing in a model that it cannot do, as words to follow "cannot"."""
        if option := model.option_against(cls.needs):
            return f"take {option.name}"
        return next(cls.obstacles(model), None)

    @classmethod
    @abstractmethod
    def obstacles(cls, model: Model) -> Iterator[str]:
        """Yield what it cannot do in a model that has the properties it needs."""

    @classmethod
    @abstractmethod
    def memory(cls, model: Model) -> Memory:
        """Return the most memory that it needs, results aside."""

    @classmethod
    def seconds(cls, model: Model) -> float:
        """Guess what a replicate takes, to size batches. It may not depend on the machine."""
        return 1.0

    @abstractmethod
    def run(self, first: int, count: int) -> Batch:
        """Run so many replicates, from the one that has the number `first`."""

    def list_cases(self, replicate: int, most: int) -> tuple[Batch, checks.Floats | None]:
        """Run one replicate, and give the kernels' table of its cases unless there are too many.

        Call it on an engine that runs nothing else.
        """
        raise NotImplementedError


def stage_obstacles(stages: Stages, steps_in_time: bool) -> Iterator[str]:
    """Yield what keeps the periods from being a chain of exponential stages."""
    if key := stages.unstaged_shape():
        shape = getattr(stages, key)
        yield f"take disease.{key} = {shape:.15g}, only a whole number up to {STAGES}"
    elif steps_in_time and (rates := stages.rates()[0]).max() > STAGE_RATIO * rates.min():
        yield f"step through periods whose stages differ over {STAGE_RATIO:,}-fold in length"


def bin_obstacles(run: Run, classes_per_bin: int = 1) -> Iterator[str]:
    """Yield what keeps the population from being binned as a run asks."""
    bins = run.bins or 0
    if run.binning == "gauss" and bins > GAUSS_BINS and not run.leaves_open("binning"):
        yield f"make more than {GAUSS_BINS:,} gauss bins (run.bins), and needs far fewer"
    if bins * classes_per_bin > BINS:
        yield f"split more than {BINS // classes_per_bin:,} bins (run.bins) by infectiousness"


def count_events(model: Model, final_size: NDArray[Any]) -> NDArray[Any]:
    """Count the infections, onsets and recoveries of a first wave that come after time 0."""
    each, before = (3, model.first_infectious) if model.stages.latent_period else (2, 0.0)
    return np.asarray(each * final_size - (model.first_cases + before), final_size.dtype)
