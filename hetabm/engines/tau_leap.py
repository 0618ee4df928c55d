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
from ..model.properties import Property
from ..model.quadrature import DELTA_CLASSES, JointQuadrature, bins_of, dense_quadrature
from .base import Batch, Memory, bin_obstacles, stage_obstacles
from .ordered import Ordered, Workspace

_FINEST = 1e-9


def stride(tolerance: float) -> float:
    """Return the length of a leap times the fastest rate. Errors go as its square."""
    return 5 * math.sqrt(tolerance)


def fewest_leaping(tolerance: float) -> int:
    """Return the number of infected below which events are exact."""
    return int(np.clip(0.25 / tolerance, 50, 10_000))


def early_stride(model: Model, tolerance: float) -> float:
    """Return the stride until the last change of contact.

    Each e-fold of growth puts the number infected off by up to stride²/12, and a change of contact
    keeps that error. This holds it to the tolerance over 1.5 times the e-folds of one whole wave.
    """
    start = max(model.first_cases, fewest_leaping(tolerance))
    return math.sqrt(12 * tolerance / (1.5 * max(math.log(model.size / start), 2)))


def _classes_per_bin(model: Model) -> int:
    return DELTA_CLASSES if model.traits.infectiousness else 1


class TauLeap(Ordered):
    """The engine that takes many events in one step, for huge populations."""

    defaults: ClassVar[dict[str, Any]] = {"tolerance": 1e-3}

    @classmethod
    def follows_people(cls, model: Model) -> bool:
        return model.run.bins is None and not model.alike

    @classmethod
    def obstacles(cls, model: Model) -> Iterator[str]:
        yield from stage_obstacles(model.stages, steps_in_time=True)
        yield from bin_obstacles(model.run, _classes_per_bin(model))
        if model.run.bins and model.group.sampling is Sampling.LISTED_AND_FRESH:
            yield (
                "draw the vaccination or infectiousness of listed people anew over bins, but can "
                'without run.bins or with population.sampling = "fixed"'
            )
        if (model.run.tolerance or 1) < _FINEST:
            yield f"leap with a run.tolerance below {_FINEST:g}; its default is 0.001"
        yield from super().obstacles(model)

    @classmethod
    def memory(cls, model: Model) -> Memory:
        if cls.follows_people(model):
            return super().memory(model)
        count = (model.run.bins or 1) * _classes_per_bin(model)
        count *= 2 if model.vaccine else 1
        return Memory(100 * count, 24 * count)

    @classmethod
    def seconds(cls, model: Model) -> float:
        if cls.follows_people(model):
            return 1e-4 + 0.5 * super().seconds(model)
        tolerance = model.run.tolerance or 1e-3
        leaps = 40 / (
            stride(tolerance)
            if model.has(Property.STEADY_CONTACT)
            else early_stride(model, tolerance)
        )
        return leaps * (1e-6 + 25e-9 * (model.run.bins or 1) * _classes_per_bin(model))

    @cached_property
    def joint(self) -> JointQuadrature:
        """The bins, or else the distribution that people are drawn from."""
        if self.model.run.bins is None:
            return dense_quadrature(self.model.traits)
        return bins_of(self.model.traits, self.model.run, spread=True)

    @cached_property
    def _shares(self) -> NDArray[np.float64]:
        weights = self.joint.weights
        return np.asarray(weights / np.cumsum(weights[::-1])[::-1])

    @cached_property
    def fixed_counts(self) -> NDArray[np.int64]:
        """The people in each bin if every replicate has the same, and otherwise an empty array."""
        size = self.model.size
        counts = np.empty(self._shares.size if self.model.same_people else 0, np.int64)
        if counts.size and self.model.traits.is_listed:
            ends = np.cumsum(self.joint.weights)
            counts[:] = np.diff(np.rint(size * ends / ends[-1]), prepend=0)
        elif counts.size:
            susceptible.draw_counts(
                new_stream(), self.keys.fixed_people, size, self._shares, counts
            )
        return counts

    def _coupling(self) -> float:
        return self.joint.coupling if self.model.has_infectiousness else 1.0

    def _bins(self) -> susceptible.Bins:
        values = infectiousness = shares = np.empty(0)
        fixed = np.empty(0, np.int64)
        if not self.follows_people(self.model):
            values, infectiousness = np.array(self.joint[0]), np.array(self.joint[1])
            shares, fixed = self._shares, self.fixed_counts
        counts, lost = np.zeros((2, values.size), np.int64)
        scratch, no_snapshots = np.empty(values.size), np.empty((0, 0, 0))
        return susceptible.Bins(
            values, infectiousness, shares, fixed, counts, lost, scratch, no_snapshots, new_stream()
        )

    def _further_scratch(self, capacity: int) -> Any:
        tolerance = self.model.run.tolerance or self.defaults["tolerance"]
        rates, onset = self.model.stages.rates()
        classes, new_infectiousness = 1, 1.0
        if self.model.has_infectiousness:
            values, infectiousness, weights, _ = self.joint
            classes, biased = infected.CLASSES, weights * values
            new_infectiousness = float((biased * infectiousness).sum() / (biased.sum() or 1))
        leaper = tau_leap.Leaper(
            stride(tolerance),
            early_stride(self.model, tolerance),
            fewest_leaping(tolerance),
            new_infectiousness,
            infected.new_stages(rates, onset),
            infected.new_cases(rates.size, classes),
            infected.new_cases(rates.size, classes),
        )
        return self._bins(), leaper

    def _call_kernel(self, space: Workspace, batch: Batch, first: int) -> int:
        bins, leaper = space.further
        pool = susceptible.Pool(
            space.permutation, bins._replace(snapshots=batch["snapshot_counts"])
        )
        record, key = self._record(batch), self.keys.replicates
        tau_leap.run(self.parameters, pool, leaper, space.stream, record, key, first)
        return 0


ENGINE = TauLeap
