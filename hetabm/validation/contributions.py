"""What a flow of cases leads one to expect of a later curve.

A case's periods do not depend on when it began. So the expected value of any weighted sum over a
compartment's curve is a sum over the cases that entered, each with a contribution that depends only
on its time of entry. That holds at any N, for minor and unfinished outbreaks too.

The grid does not show when within a step a case entered. The flow is taken to be linear there,
and `Contribution.bias` bounds the error of that.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..base.checks import Floats
from ..model.model import Stages

PARTS = 16  # of each step of the grid, in which contributions are worked out


class Sojourn(NamedTuple):
    """A gamma-shaped time in a compartment."""

    mean: float
    shape: float

    @property
    def mean_square(self) -> float:
        """The mean of the period's square."""
        return self.mean**2 * (1 + 1 / self.shape)

    def lasting(self, ages: Floats) -> Floats:
        """Return the chance that it is not over at each age."""
        if self.shape == math.inf:
            return np.asarray(ages < self.mean, dtype=float)
        return np.asarray(special.gammaincc(self.shape, ages * self.shape / self.mean))

    def spent(self, ages: Floats) -> Floats:
        """Return the mean time spent in it by each age, which is the integral of `lasting`."""
        if self.shape == math.inf or not self.mean:
            return np.minimum(ages, self.mean)
        ended = special.gammainc(self.shape + 1, ages * self.shape / self.mean)
        return np.asarray(self.mean * ended + ages * self.lasting(ages))


def _ahead(values: Floats, weights: Floats) -> Floats:
    """Return, for each place, the sum of weights[k] times the value k places further on."""
    length = 1 << (2 * values.size).bit_length()
    spectrum = np.fft.rfft(values, length) * np.fft.rfft(weights, length).conj()
    return np.fft.irfft(spectrum, length)[: values.size]


class Contribution(NamedTuple):
    """What a case adds in the mean to a weighted sum over a curve."""

    first: float  # one that is there from time 0
    later: Floats  # one that enters in each part of each step
    first_exposed: float = 0.0  # one that is infected at time 0, if that is not the same as `first`

    def expected(self, entered: Floats, exposed: Floats | float = 0.0) -> Floats:
        """Return the sum, for each row of the cases that have entered by each time of the grid.

        Of those at time 0, so many are exposed.
        """
        flows, by_step = np.diff(entered), self.later.reshape(-1, PARTS)
        offsets = (np.arange(PARTS) + 0.5) / PARTS - 0.5
        level, tilt = by_step.mean(axis=1), by_step @ offsets / PARTS
        at_start = (entered[:, 0] - exposed) * self.first + exposed * self.first_exposed
        return np.asarray(at_start + flows @ level + np.gradient(flows, axis=1) @ tilt)

    def bias(self, entered: Floats, unevenness: Floats) -> float:
        """Bound the error of `expected`, from the ensemble's mean of the cases entered.

        A burst of cases shows four times over in the flow's second differences, and may have come
        wherever in its step the contribution is furthest from the mean. `unevenness` is the
        share of each step's flow that a change of contact may have moved.
        """
        flows, by_step = np.diff(entered), self.later.reshape(-1, PARTS)
        bursts = np.pad(np.abs(np.diff(flows, 2)), 1, "edge") / 4
        bursts[[0, -1]] *= 3  # for the differences that the ends of the grid cut off
        furthest = np.abs(by_step - by_step.mean(axis=1, keepdims=True)).max(axis=1)
        return float(furthest @ (bursts + 2 * np.abs(flows) * unevenness)) * PARTS / (PARTS - 1)


def contribution_on_grid(period: Sojourn, times: Floats, weights: Floats) -> Contribution:
    """Return what a case with this period adds to Σ weights · count, over the grid."""
    part, comb = times[1] / PARTS, np.zeros(PARTS * (times.size - 1))
    comb[PARTS - 1 :: PARTS] = weights[1:]
    still_there = np.diff(period.spent(part * np.arange(comb.size + 1))) / part
    return Contribution(float(weights @ period.lasting(times)), _ahead(comb, still_there))


def contribution_over_time(stages: Stages, part: float, weights: Floats) -> Contribution:
    """Return what a case adds to ∫ weight · spreaders dt, by its time of infection.

    Each part of a step has its own weight, and the exposed count as the stages say.
    """
    edges = np.linspace(0, part * weights.size, weights.size + 1)
    exposed = np.diff(Sojourn(stages.latent_period, stages.latent_shape).spent(edges))
    infectious = np.diff(Sojourn(stages.infectious_period, stages.infectious_shape).spent(edges))
    by_onset = _ahead(weights, infectious)
    ripe = 1 - exposed / part  # so many parts on, each shared between two
    by_infection = _ahead(by_onset, np.diff(ripe, prepend=0.0))
    by_infection = np.append(by_infection + stages.latent_weight * _ahead(weights, exposed), 0.0)
    later = (by_infection[:-1] + by_infection[1:]) / 2
    return Contribution(float(by_onset[0]), later, float(by_infection[0]))
