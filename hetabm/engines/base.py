"""The interface of an engine."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..population.makeup import Makeup, makeup_of
from ..scenario import Scenario
from ..scenario.in_use import EVEN_MIXING, first_uncovered
from .seeds import Keys

Batch = dict[str, NDArray[Any]]  # the results of a batch by variable, a row for each replicate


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
    omitted: ClassVar[tuple[str, ...]] = ()  # variables that it cannot give
    compiled: ClassVar[bool] = True  # whether it calls kernels
    options: ClassVar[frozenset[str]] = EVEN_MIXING  # that it honours, but for its obstacles
    defaults: ClassVar[dict[str, Any]] = {}  # for keys of [run]

    def __init__(self, scenario: Scenario, keys: Keys, stop: NDArray[np.uint8]) -> None:
        if self.compiled:
            checks.compiler_enabled()
        self.scenario, self.keys, self.stop = scenario, keys, stop
        #: By thread, the share of its replicate that is done, if the engine tells.
        self.under_way: dict[int, float] = {}

    def tell_time(self, time: float) -> None:
        """Say how far this thread's replicate has come, for the progress bar."""
        self.under_way[threading.get_ident()] = min(time / (self.scenario.run.t_end or 1), 0.99)

    @cached_property
    def makeup(self) -> Makeup:
        """Who the people are, if they have no groups."""
        return makeup_of(self.scenario)

    @classmethod
    def refusal(cls, scenario: Scenario) -> str | None:
        """The first thing it cannot do, as words to follow "cannot"."""
        if option := first_uncovered(scenario, cls.options):
            return f"take {option}"
        for key in ("initial_infectious", "initial_recovered") if cls.stochastic else ():
            if not (people := getattr(scenario.population, key) or 0.0).is_integer():
                return f"start with a fraction of a person (population.{key} = {people:.15g})"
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

    def list_cases(self, replicate: int, most: int) -> tuple[Batch, checks.Floats | None]:
        """Run one replicate, with the kernels' table of its cases unless there are too many.

        Call it on an engine that runs nothing else.
        """
        raise NotImplementedError
