"""Tau-leaping, person by person or over bins."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from hetabm_kernels.leaping import infected, susceptible, tau_leap
from hetabm_kernels.random_numbers.streams import new_stream

from ..model.model import Model
from ..model.people import Sampling
from ..model.quadrature import DELTA_CLASSES, JointQuadrature
from ..population.disease import stage_rates
from ..population.makeup import binned_quadrature, dense_rule, makeup_of
from ..scenario import Scenario, model_of
from .base import Batch, Memory
from .obstacles import bin_obstacles, stage_obstacles
from .stochastic import Stochastic, Workspace

_FINEST = 1e-9


def stride(tolerance: float) -> float:
    """The length of a leap times the fastest rate. Errors go as its square."""
    return 5 * math.sqrt(tolerance)


def fewest_leaping(tolerance: float) -> int:
    """With fewer infected than this, events are exact."""
    return int(np.clip(0.25 / tolerance, 50, 10_000))


def early_stride(model: Model, tolerance: float) -> float:
    """The stride until the last change of contact.

    Each e-fold of growth puts the number infected off by up to stride²/12, and a change of contact
    keeps that error. This holds it to the tolerance over 1.5 times the e-folds of one whole wave.
    """
    start = max(model.first_cases, fewest_leaping(tolerance))
    return math.sqrt(12 * tolerance / (1.5 * max(math.log(model.size / start), 2)))


def _classes_per_bin(scenario: Scenario) -> int:
    return DELTA_CLASSES if makeup_of(scenario).draws_infectiousness else 1


class TauLeap(Stochastic):
    """For huge populations."""

    defaults: ClassVar[dict[str, Any]] = {"tolerance": 1e-3}

    @classmethod
    def follows_people(cls, scenario: Scenario) -> bool:
        return scenario.run.bins is None and not makeup_of(scenario).alike

    @classmethod
    def obstacles(cls, scenario: Scenario) -> Iterator[str]:
        yield from stage_obstacles(scenario, steps_in_time=True)
        yield from bin_obstacles(scenario.run, _classes_per_bin(scenario))
        if scenario.run.bins and makeup_of(scenario).sampling is Sampling.LISTED_AND_FRESH:
            yield (
                "draw the vaccination or infectiousness of listed people anew over bins, but can "
                'without run.bins or with population.sampling = "fixed"'
            )
        if (scenario.run.tolerance or 1) < _FINEST:
            yield f"leap with a run.tolerance below {_FINEST:g}; its default is 0.001"
        yield from super().obstacles(scenario)

    @classmethod
    def memory(cls, scenario: Scenario) -> Memory:
        if cls.follows_people(scenario):
            return super().memory(scenario)
        count = (scenario.run.bins or 1) * _classes_per_bin(scenario)
        count *= 2 if makeup_of(scenario).vaccinated else 1
        return Memory(100 * count, 24 * count)

    @classmethod
    def seconds(cls, scenario: Scenario) -> float:
        if cls.follows_people(scenario):
            return 1e-4 + 0.5 * super().seconds(scenario)
        tolerance = scenario.run.tolerance or 1e-3
        leaps = 40 / (
            early_stride(model_of(scenario), tolerance) if scenario.contact else stride(tolerance)
        )
        return leaps * (1e-6 + 25e-9 * (scenario.run.bins or 1) * _classes_per_bin(scenario))

    @cached_property
    def joint(self) -> JointQuadrature:
        """The bins, or else the distribution that people are drawn from."""
        if self.scenario.run.bins is None:
            return dense_rule(self.scenario)
        return binned_quadrature(self.scenario, spread=True)

    @cached_property
    def _shares(self) -> NDArray[np.float64]:
        weights = self.joint.weights
        return np.asarray(weights / np.cumsum(weights[::-1])[::-1])

    @cached_property
    def fixed_counts(self) -> NDArray[np.int64]:
        """The people in each bin if every replicate has the same; else empty."""
        size = self.model.size
        counts = np.empty(self._shares.size if self.makeup.same_people else 0, np.int64)
        if counts.size and self.makeup.listed:
            ends = np.cumsum(self.joint.weights)
            counts[:] = np.diff(np.rint(size * ends / ends[-1]), prepend=0)
        elif counts.size:
            susceptible.draw_counts(
                new_stream(), self.keys.fixed_people, size, self._shares, counts
            )
        return counts

    def _coupling(self) -> float:
        return self.joint.coupling if self.makeup.has_infectiousness else 1.0

    def _bins(self) -> susceptible.Bins:
        values = infectiousness = shares = np.empty(0)
        fixed = np.empty(0, np.int64)
        if not self.follows_people(self.scenario):
            values, infectiousness = np.array(self.joint[0]), np.array(self.joint[1])
            shares, fixed = self._shares, self.fixed_counts
        counts, lost = np.zeros((2, values.size), np.int64)
        scratch, no_snapshots = np.empty(values.size), np.empty((0, 0, 0))
        return susceptible.Bins(
            values, infectiousness, shares, fixed, counts, lost, scratch, no_snapshots, new_stream()
        )

    def _scratch(self, room: int) -> Any:
        tolerance = self.scenario.run.tolerance or self.defaults["tolerance"]
        rates, onset = stage_rates(self.scenario)
        classes, new_infectiousness = 1, 1.0
        if self.makeup.has_infectiousness:
            values, infectiousness, weights, _ = self.joint
            classes, biased = infected.CLASSES, weights * values
            new_infectiousness = float((biased * infectiousness).sum() / (biased.sum() or 1))
        leaper = tau_leap.Leaper(
            stride(tolerance),
            early_stride(model_of(self.scenario), tolerance),
            fewest_leaping(tolerance),
            new_infectiousness,
            infected.new_stages(rates, onset),
            infected.new_cases(rates.size, classes),
            infected.new_cases(rates.size, classes),
        )
        return self._bins(), leaper

    def _simulate(self, space: Workspace, batch: Batch, first: int) -> int:
        bins, leaper = space.own
        pool = susceptible.Pool(
            space.permutation, bins._replace(snapshots=batch["snapshot_counts"])
        )
        record, key = self.record(batch), self.keys.replicates
        tau_leap.run(self.model, pool, leaper, space.stream, record, key, first)
        return 0


ENGINE = TauLeap
