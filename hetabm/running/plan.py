"""A run, resolved and checked in full before any of it starts."""

import heapq
import math
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..continuum.mean_field import MeanField
from ..continuum.run_defaults import divide_of
from ..engines import check_options, engine_class, leaping, stand_in
from ..engines.base import Memory
from ..errors import InputError, amount
from ..model.cohorts import check_start
from ..model.mixing import mixing_of
from ..model.model import Model
from ..model.properties import Property
from ..model.run import time_grid, uses_bins
from ..results.layout import Layout, make_layout
from ..results.variables import VARIABLES
from ..scenario import Scenario, model_of
from ..scenario.scenario import unchecked, with_settled
from ..scenario.sweep import describe, sample_of, sweep_points
from .settling import settle

_BATCH_SECONDS = 0.04
_BATCH_BYTES = 4 << 20
_SLOWEST = 3  # points of a sweep, which join its sample


class Task(NamedTuple):
    """One batch, which is also one chunk of each variable in the file."""

    point: int
    first: int
    replicates: int


@dataclass(frozen=True)
class Plan:
    """A scenario that is ready to run, with its result's layout and its cost."""

    scenario: Scenario  # with its seed, and all else settled
    layout: Layout
    rows: int  # replicates in a batch
    seconds: float  # roughly what a batch takes
    memory: Memory  # at the point that needs most
    sample: Sequence[Model]  # of the points on which it was settled, the largest first

    @property
    def point_count(self) -> int:
        """The number of sweep points."""
        return math.prod(self.layout.sweep.values())

    @property
    def batches_per_point(self) -> int:
        """The number of batches at each."""
        return -(-self.layout.replicates // self.rows)

    @property
    def chunk_rows(self) -> int:
        """The replicates in a chunk of the file."""
        return min(self.rows, self.layout.replicates)

    def task(self, point: int, batch: int) -> Task:
        """Return a point's batch of this number."""
        first = batch * self.rows
        return Task(point, first, min(self.rows, self.layout.replicates - first))

    def tasks(self) -> Iterator[Task]:
        """Yield all batches, in the file's order."""
        for point in range(self.point_count):
            yield from (self.task(point, batch) for batch in range(self.batches_per_point))

    @property
    def needs(self) -> Memory:
        """The memory of one process, with the batches that its workers have under way."""
        shared, each = self.memory
        if self.point_count > 1:  # each worker may be at a different point
            shared, each = 0, each + shared
        return Memory(shared, each + 4 * self.chunk_rows * self.layout.row_bytes)

    def fit_workers(self, available: float, wanted: int, insist: bool, results: float = 0) -> int:
        """Return how many of the wanted workers fit in memory beside results of this size."""
        shared, each = self.needs
        fitting = int(min(wanted, max(available - shared - results, 0) / each))
        if fitting == wanted or (fitting and not insist):
            return fitting
        needed = shared + results + each * (wanted if fitting else 1)
        if fitting:
            cure = f"Use at most {fitting} of the {wanted} workers."
        elif shared + each < available:
            cure = "Give an output file, or lower run.replicates or run.points."
        elif sum(self.memory) < available:
            cure = "Lower run.points."
        elif uses_bins(self.scenario.run):
            cure = "Lower run.bins."
        else:
            cure = _without_people(self.sample[0], available)
        raise InputError(
            f"This run needs {amount(needed)} of memory, and {amount(available)} is free. {cure}"
        )


def leaping_keys(model: Model) -> str:
    """Return the keys by which a model leaps over bins."""
    takes_bins = model.alike or engine_class("tau_leap").needs_bins(model)
    return 'run.engine = "tau_leap"' + ("" if takes_bins else " with run.bins = 32")


def _without_people(model: Model, available: float) -> str:
    """Say how to run a model whose people do not fit in so much memory."""
    marginal, cure = engine_class("marginal", model), "Lower population.size"
    if not marginal.refusal(model) and sum(marginal.memory(model)) < available / 2:
        cure = 'Set run.engine = "marginal", which is exact too. Or lower population.size'
    if leaping(model):
        cure += f", or set {leaping_keys(model)}"
    has_sizes = not engine_class("final_size").refusal(model)
    return cure + (', or take "final_size" with fresh people' if has_sizes else "") + "."


def _check_point(model: Model) -> None:
    check_options(model)
    mixing_of(model)
    check_start(model)
    if model.run.t_end is None and (option := model.option_against(Property.MUST_END)):
        example = f"{100 * model.stages.infectious_period:g}"
        raise InputError(
            f"With {option.phrase}, an outbreak need not end. Say when to stop it, as in "
            f"run.t_end = {example}."
        )


def _slowness(model: Model) -> float:
    """Return about the longest time that an e-fold takes, which is where R is nearest to 1."""
    is_lowered = model.vaccine or model.earlier_cases
    reproduction = MeanField(model).initial_reproduction if is_lowered else model.r0
    margin = np.abs(model.timeline.contact.levels[[0, -1]] * reproduction - 1).min()
    return float(model.stages.generation_time / (margin + model.size ** (-1 / 3)))


def make_plan(scenario: Scenario, seed: int | None = None) -> Plan:
    """Check every point and settle what the scenario leaves open. `seed` serves if it has none."""
    engine, run, sampled = (
        engine_class(scenario.run.engine),
        scenario.run,
        sample_of(scenario.sweep),
    )
    cutoffs, sample, names = list[float](), list[Model](), set[str]()
    slowest: list[tuple[float, int, Model]] = []
    for labels, point in sweep_points(scenario, "Planning"):
        if other := stand_in(model := model_of(point)):
            return make_plan(with_settled(scenario, {"engine": other}), seed)
        try:
            _check_point(model)
        except InputError as error:
            where = f"At the sweep point {describe(labels)}: " if labels else ""
            raise InputError(f"{where}{error}") from None
        cutoffs.append(divide_of(model).cutoff if engine.stochastic else 0.0)
        names.update(name for name, variable in VARIABLES.items() if variable.applies(model))
        if tuple(labels.values()) in sampled:
            sample.append(model)
        elif engine.timed and run.t_end is None:
            slowest = heapq.nlargest(_SLOWEST, [*slowest, (_slowness(model), len(cutoffs), model)])
    sample += [model for *_, model in slowest]

    chosen = settle(run, sample)
    scenario = with_settled(scenario, chosen)
    if engine.stochastic and run.seed is None:
        drawn = {"seed": secrets.randbits(63) if seed is None else seed}
        scenario = unchecked(scenario, run=scenario.run.model_copy(update=drawn))
    sample = sorted((model.with_run(**chosen) for model in sample), key=lambda model: -model.size)
    for model in sample if chosen.keys() & {"bins", "binning"} else ():
        check_options(model)
    memory = max((engine_class(run.engine, model).memory(model) for model in sample), key=sum)
    seconds = max(engine_class(run.engine, model).seconds(model) for model in sample)

    times = time_grid(scenario.run) if engine.timed else None
    names -= set(engine.omitted)
    layout = make_layout(scenario, engine.stochastic, times, names, np.array(cutoffs))
    rows = max(1, min(int(_BATCH_SECONDS / seconds), _BATCH_BYTES // layout.row_bytes))
    rows = 1 << (rows.bit_length() - 1)
    return Plan(scenario, layout, rows, rows * seconds, memory, sample)
