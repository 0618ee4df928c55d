"""The deterministic outbreak with one equation a bin: a tuned kernel, and the general system."""

from collections.abc import Iterator

import numpy as np

from hetabm_kernels.bins import solver
from hetabm_kernels.bins.depletion import new_depletion
from hetabm_kernels.outbreak.model import Segments
from hetabm_kernels.people.snapshots import EDGES

from ..base.checks import Floats
from ..base.errors import InputError
from ..base.input_limits import BINS
from ..model.bin_solver import BinSolver, values_per_bin
from ..model.census import PROTECTED_SO_FAR, Census
from ..model.cohorts import protected_cases
from ..model.model import Model
from ..model.properties import Property
from ..model.quadrature import JointQuadrature, bins_of, unvaccinated_bins
from ..model.run import time_grid
from .base import Batch, Engine, Memory, bin_obstacles, count_events, stage_obstacles

_TOLERANCE = 1e-10


def _bins_in_all(model: Model) -> int:
    return (model.run.bins or 1) * len(model.groups)


class GeneralBins(Engine):
    """The bins' equations with every option. Each group has the run's number of bins."""

    stochastic = False
    needs = Property.KNOWN_FLOWS
    tolerance = _TOLERANCE

    @classmethod
    def needs_bins(cls, model: Model) -> bool:
        return True

    @classmethod
    def obstacles(cls, model: Model) -> Iterator[str]:
        yield from stage_obstacles(model.stages, steps_in_time=True)
        yield from bin_obstacles(model.run)
        if _bins_in_all(model) > BINS:
            yield f"take more than {BINS:,} bins (run.bins) in all groups together"

    @classmethod
    def memory(cls, model: Model) -> Memory:
        values = values_per_bin(model, model.run.tolerance or _TOLERANCE)
        groups = len(model.groups)
        by_group = 8 * groups * (12 * groups + 25 * model.run.points)
        return Memory(0, 8 * values * _bins_in_all(model) * model.cohorts_per_group + by_group)

    def run(self, first: int, count: int) -> Batch:
        run = self.model.run
        equations = BinSolver(self.model, unvaccinated_bins(run), run.tolerance or _TOLERANCE)
        for trajectory in equations.follow(time_grid(run), np.array(run.snapshots), self.stop):
            self.tell_time(trajectory[:, 0].max(initial=0))
        return {name: values[None] for name, values in equations.variables().items()}


class Binned(GeneralBins):
    """The kernel for one order of infection, which takes millions of bins."""

    needs = Property.TUNED

    @classmethod
    def for_model(cls, model: Model) -> type[Engine]:
        return cls if model.has(cls.needs) else GeneralBins

    @classmethod
    def memory(cls, model: Model) -> Memory:
        return Memory(0, _bins_in_all(model) * (80 if model.traits.is_plain else 200))

    def run(self, first: int, count: int) -> Batch:
        model, run, rule = self.model, self.model.run, bins_of(self.model.traits, self.model.run)
        rates, onset = model.stages.rates()
        states = np.zeros((3, solver.COUNTS + 2 * rates.size))
        states[0, solver.COUNTS + onset :: rates.size] = model.first_cases  # count, and load
        system = solver.System(
            model.pair_rate(rule.coupling),
            rates,
            onset,
            Segments(*model.timeline.contact),
            run.tolerance or _TOLERANCE,
            *model.fading_levels,
            np.empty((7, states.shape[1])),
        )
        infectiousness = rule.infectiousness if model.has_infectiousness else np.empty(0)
        people = rule.weights * (model.size - model.first_cases)
        bins = new_depletion(rule.susceptibility, infectiousness, people, self.stop)
        counts, measures = np.empty((1, 4, run.points)), np.empty((1, 3, run.points))
        times, totals = np.append(time_grid(run), np.inf), np.empty(5)
        solution = solver.Course(times, counts[0], measures[0], totals)
        if not solver.solve(system, bins, states, solution) and not self.stop[0]:
            raise InputError(
                f"The outbreak outlasted the binned engine's {solver.MOST_STEPS:,} steps, as when "
                "disease.r0 is 1 with very few first cases. Set run.engine to continuum."
            )
        later_cases, peak, peak_time, duration, progress = totals[:, None]
        final_size = np.minimum(model.first_cases + later_cases, model.size)
        further = {}
        if model.counts_protected:
            made = np.append(measures[0, 2], progress)[:, None]
            further[PROTECTED_SO_FAR] = protected_cases(model, unvaccinated_bins(run), made)[None]
        return {
            **further,
            **Census.from_kernel(counts, measures).variables(),
            "final_size": final_size,
            "peak_infectious": peak,
            "peak_time": peak_time,
            "duration": duration,
            "events": count_events(model, final_size),
            "snapshot_counts": self._snapshots(rule, progress.item())[None],
        }

    def _snapshots(self, rule: JointQuadrature, reached: float) -> Floats:
        marks = self.model.run.snapshots
        counts = np.full((len(marks), EDGES.size - 1), np.nan)
        for index, mark in enumerate(marks):
            if mark <= reached:
                cells = np.searchsorted(EDGES, rule.susceptibility, side="right") - 1
                left = rule.weights * np.exp(-mark * rule.susceptibility)
                counts[index] = np.bincount(cells, left, EDGES.size - 1)
        return np.asarray(counts * (self.model.size - self.model.first_cases))


ENGINE = Binned
