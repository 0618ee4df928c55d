"""A run, resolved and checked in full before any of it starts."""

import heapq
import math
import secrets
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..base.errors import InputError, amount
from ..continuum.run_defaults import Forecast, divide_of
from ..engines import check_options, engine_class, leaping, stand_in
from ..engines.base import Memory
from ..model.cohorts import check_start
from ..model.mixing import mixing_of
from ..model.model import Model
from ..model.properties import Property
from ..model.run import ENGINES, Method, time_grid, uses_bins
from ..results.layout import Layout, make_layout
from ..results.tiling import Tiling
from ..results.variables import USUAL, further_variables
from ..scenario import Scenario
from ..scenario.points import Points
from ..scenario.scenario import unchecked, with_settled
from .settling import settle

_BATCH_SECONDS = 0.04
_BATCH_BYTES = 4 << 20
_BATCH_POINTS = 256
_BRIEF_PEOPLE = 50_000  # in all replicates together
_SLOWEST = 3  # points, which join the sample


class Task(NamedTuple):
    """One batch, which is also one chunk of each variable. It may run on into later points."""

    point: int
    first: int
    replicates: int


@dataclass(frozen=True)
class Plan:
    """A scenario that is ready to run, with its result's layout and its cost."""

    points: Points  # of the scenario with its seed, and all else settled
    layout: Layout
    batches: Tiling  # of all the points' replicates
    seconds: float  # roughly what a replicate takes
    memory: Memory  # at the point that needs most
    sample: Mapping[int, Forecast]  # by point: those on which it was settled, the largest first
    kept: Sequence[Model]  # of the first points, so that they need not be made again

    @property
    def scenario(self) -> Scenario:
        """The scenario, with all that has been settled."""
        return self.points.scenario

    @property
    def models(self) -> list[Model]:
        """The models of the sample."""
        return [forecast.model for forecast in self.sample.values()]

    @property
    def replicates(self) -> int:
        """The replicates of all points together."""
        return math.prod(self.layout.rows)

    @property
    def is_brief(self) -> bool:
        """Whether it has so few people and events that a thread would take longer to start."""
        is_exact = ENGINES[self.scenario.run.engine] is Method.EXACT
        are_few = self.replicates * self.models[0].size <= _BRIEF_PEOPLE
        return is_exact and are_few and all(model.has(Property.SCULPTED) for model in self.models)

    def task(self, number: int) -> Task:
        """Return the batch that has this number."""
        first, size, _ = self.batches[number]
        return Task(*divmod(first, self.layout.replicates), size)

    def tasks(self) -> Iterator[Task]:
        """Yield all batches, in the file's order."""
        return map(self.task, range(len(self.batches)))

    def first_row(self, task: Task) -> int:
        """Return where a batch starts among the replicates of all points."""
        return task.point * self.layout.replicates + task.first

    @property
    def needs(self) -> Memory:
        """The memory of one process, with the batches that its workers have under way."""
        shared, each = self.memory
        if self.points.size > 1:  # each worker may be at a different point
            shared, each = 0, each + shared
        return Memory(shared, each + 4 * self.batches.size * self.layout.row_bytes)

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
            cure = _without_people(self.models[0], available)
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
    if not model.has(Property.ONE_PROGRESS) or model.has_infectiousness:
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
    reproduction, levels = Forecast(model).initial_reproduction, model.timeline.contact.levels
    margin = min(abs(levels[0] * reproduction - 1), abs(levels[-1] * reproduction - 1))
    return float(model.stages.generation_time / (margin + model.size ** (-1 / 3)))


def _left_open(model: Model, chosen: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the chosen settings that a point does not have of its own."""
    return {key: x for key, x in chosen.items() if key not in model.run.model_fields_set}


def make_plan(scenario: Scenario, seed: int | None = None, kept: int = 0) -> Plan:
    """Check every point and settle what the scenario leaves open.

    `seed` serves if it has none. The models of the first `kept` points are kept for the run.
    """
    points, run, engine = Points(scenario), scenario.run, engine_class(scenario.run.engine)
    cutoffs, names, models = np.zeros(points.size), set[str](), list[Model]()
    sampled, forecasts, slowest = set(points.sample()), {}, list[tuple[float, int, Model]]()
    for index, labels in enumerate(points.each("Planning")):
        model = points.model_at(labels)
        try:
            _check_point(model)
        except InputError as error:
            if other := stand_in(model):
                return make_plan(with_settled(scenario, {"engine": other}), seed, kept)
            raise points.refusal(labels, error) from None
        cutoffs[index] = divide_of(model).cutoff if engine.stochastic else 0.0
        if index < kept:
            models.append(model)
        names.update(further_variables(model))
        if index in sampled:
            forecasts[index] = Forecast(model)
        elif engine.timed and run.t_end is None:
            slowest = heapq.nlargest(_SLOWEST, [*slowest, (_slowness(model), index, model)])
    forecasts |= {index: Forecast(model) for _, index, model in slowest}

    chosen = settle(run, list(forecasts.values()))
    scenario = with_settled(scenario, chosen)
    if engine.stochastic and run.seed is None:
        chosen["seed"] = secrets.randbits(63) if seed is None else seed
        scenario = unchecked(scenario, run=scenario.run.model_copy(update=chosen))
    by_size = sorted(forecasts, key=lambda index: -forecasts[index].model.size)
    sample = {i: forecasts[i].with_run(**_left_open(forecasts[i].model, chosen)) for i in by_size}
    engines = [(engine_class(run.engine, one.model), one.model) for one in sample.values()]
    for _, model in engines if chosen.keys() & {"bins", "binning"} else ():
        check_options(model)
    memory = max((own.memory(model) for own, model in engines), key=sum)
    seconds = max(own.seconds(model) for own, model in engines)

    points, times = Points(scenario), time_grid(scenario.run) if engine.timed else None
    names = names.union(USUAL).difference(engine.omitted)
    layout = make_layout(points, engine.stochastic, times, names, cutoffs)
    models = [model.with_run(**_left_open(model, chosen)) for model in models]
    rows = max(1, min(int(_BATCH_SECONDS / seconds), _BATCH_BYTES // layout.row_bytes))
    rows = min(1 << (rows.bit_length() - 1), _BATCH_POINTS * layout.replicates)
    return Plan(points, layout, Tiling(layout.rows, rows), seconds, memory, sample, models)
