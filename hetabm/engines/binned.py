"""The deterministic outbreak with one equation a bin."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from hetabm_kernels.bins import solver
from hetabm_kernels.bins.depletion import new_depletion
from hetabm_kernels.outbreak.model import Contact
from hetabm_kernels.people.snapshots import EDGES

from ..checks import Floats
from ..errors import InputError
from ..model.quadrature import DEFAULT_BINS, JointQuadrature
from ..model.run import time_grid
from ..population.disease import contact_segments, fading_levels, pair_rate, stage_rates
from ..population.makeup import binned_quadrature, makeup_of
from ..scenario import Scenario
from .base import Batch, Engine, Memory
from .obstacles import bin_obstacles, stage_obstacles
from .series import count_events, name_series


class Binned(Engine):
    """For deterministic runs and convergence studies."""

    stochastic = False
    defaults: ClassVar[dict[str, Any]] = {"tolerance": 1e-10, "bins": DEFAULT_BINS}

    @classmethod
    def obstacles(cls, scenario: Scenario) -> Iterator[str]:
        yield from stage_obstacles(scenario, steps_in_time=True)
        yield from bin_obstacles(scenario.run)

    @classmethod
    def memory(cls, scenario: Scenario) -> Memory:
        return Memory(0, (scenario.run.bins or 0) * (80 if makeup_of(scenario).sole_law else 200))

    def run(self, first: int, count: int) -> Batch:
        scenario, population = self.scenario, self.scenario.population
        joint, cases = binned_quadrature(scenario, spread=False), population.initial_infectious
        rates, onset = stage_rates(scenario)
        states = np.zeros((3, solver.COUNTS + 2 * rates.size))
        states[0, solver.COUNTS + onset :: rates.size] = cases  # their count, and their load
        system = solver.System(
            pair_rate(scenario, joint.coupling),
            rates,
            onset,
            Contact(*contact_segments(scenario)),
            scenario.run.tolerance or self.defaults["tolerance"],
            *fading_levels(scenario),
            np.empty((7, states.shape[1])),
        )
        infectiousness = joint.infectiousness if self.makeup.has_infectiousness else np.empty(0)
        people = joint.weights * (population.size - cases)
        bins = new_depletion(joint.susceptibility, infectiousness, people, self.stop)
        counts = np.empty((1, 4, scenario.run.points))
        measures = np.empty((1, 3, scenario.run.points))
        times, totals = np.append(time_grid(scenario.run), np.inf), np.empty(5)
        solution = solver.Solution(times, counts[0], measures[0], totals)
        if not solver.solve(system, bins, states, solution) and not self.stop[0]:
            raise InputError(
                f"The outbreak outlasted the binned engine's {solver.MOST_STEPS:,} steps, as when "
                "disease.r0 is 1 with very few first cases. Set run.engine to continuum."
            )
        final_size = np.minimum(cases + totals[:1], population.size)
        return {
            **name_series(counts, measures),
            "final_size": final_size,
            "peak_infectious": totals[1:2],
            "peak_time": totals[2:3],
            "duration": totals[3:4],
            "events": count_events(scenario, final_size),
            "snapshot_counts": self._snapshots(joint, reached=totals[4])[None],
        }

    def _snapshots(self, joint: JointQuadrature, reached: float) -> Floats:
        marks, population = self.scenario.run.snapshots, self.scenario.population
        counts = np.full((len(marks), EDGES.size - 1), np.nan)
        for index, mark in enumerate(marks):
            if mark <= reached:
                places = np.searchsorted(EDGES, joint.susceptibility, side="right") - 1
                left = joint.weights * np.exp(-mark * joint.susceptibility)
                counts[index] = np.bincount(places, left, EDGES.size - 1)
        counts *= population.size - population.initial_infectious
        return counts


ENGINE = Binned
