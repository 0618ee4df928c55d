"""The paper's equations over time: one for progress, and two for each stage of the infected.

Given the flow of new cases, the stages are a linear chain. So a collocation step eliminates them,
and Newton's method is left with that one flow at the step's nodes.
"""

from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..errors import RunError
from ..laws.law import Tilt
from ..population.disease import contact_segments, fading_levels, stage_rates
from .limit import Limit
from .radau import AT_START, COEFFICIENTS, DEGREE, INTEGRAL, NODES

PROGRESS, RECOVERED, EXPOSED, INFECTIOUS = range(4)  # the rows of a step's curves
COUNT, LOAD = range(2)  # the columns of the stages' amounts; a load is Σ δ

_EXTINCT = 1e-250
_ROUNDING = 2e-15
_NEWTON_STEPS, _CONVERGED = 8, 1e-7  # after a change so small, the next would be its square
_MOST_REJECTIONS, _MOST_STEPS = 400, 50_000  # in a row, and in one segment of the contact level
_FAILURE = "The continuum equations could not be solved. Try a larger run.tolerance."
_IDENTITY = np.eye(DEGREE)


class Instant(NamedTuple):
    """The state at one time. Counts are in units of the first cases."""

    progress: float
    recovered: float
    amounts: Floats  # stage × (count, load)
    yields: Floats  # the count and the load of the cases that a unit of progress now makes


class Step(NamedTuple):
    """The solution over a span of time."""

    start: float
    end: float
    curves: Floats  # curve × radau.PLACES


class _Attempt(NamedTuple):
    state: Instant
    curves: Floats
    degree: int  # of the polynomials that would have been enough


class Equations:
    """Those of one scenario."""

    def __init__(self, limit: Limit, tolerance: float, most_stages: float) -> None:
        self._limit, scenario, disease = limit, limit.scenario, limit.scenario.disease
        self._rates, self._onset = stage_rates(scenario, most_stages)
        self._tolerance = 0.1 * min(tolerance, 1e-4)  # a looser one would save next to nothing
        self._period = disease.infectious_period
        self.unit = scenario.population.initial_infectious
        self.susceptible = scenario.population.size - self.unit
        self._force = limit.most_progress / self._period * limit.first_share
        self._negligible = fading_levels(scenario)[1] / (self.unit or 1)
        # The share of the infected that each stage's error counts against: after a long latent
        # period the infectious are few, and need errors as much smaller.
        self._shares = np.ones((self._rates.size, 1, 1))
        self._shares[self._onset :] = self._period / (self._period + disease.latent_period)

    def _yield(self, tilt: Tilt) -> Floats:
        """The cases that a unit of progress makes: their count, or for spreaders their load."""
        return np.asarray(self.susceptible / self.unit * np.exp(tilt.log_surviving) * tilt.mean)

    def _load_yield(self, progress: Floats) -> tuple[Floats, Floats]:
        """The load of the cases that a unit of progress makes, and its derivative."""
        tilt = self._limit.spreaders.tilt(progress)
        found = self._yield(tilt)
        slope = -found * tilt.mean * (1 + tilt.order)
        return found, np.where(np.isfinite(slope), slope, 0.0)  # the order overflows as ε̄ vanishes

    def _yields(self, progress: Floats) -> Floats:
        """φ × (count, load)."""
        people, spreaders = self._limit.people, self._limit.spreaders
        load = self._yield(spreaders.tilt(progress))
        count = load if people is spreaders else self._yield(people.tilt(progress))
        return np.stack([count, load], axis=1)

    def _chain(self, amounts: Floats, length: float) -> Floats:
        """Stage × node × source: count and load of the present cases, then each node's flow."""
        chain = np.zeros((self._rates.size, DEGREE, 2 + DEGREE))
        chain[:, :, :2], chain[0, :, 2:] = amounts[:, None], length * INTEGRAL
        for stage, rate in enumerate(self._rates):
            if not stage or rate != self._rates[stage - 1]:
                leaving = length * rate * INTEGRAL
                staying = np.linalg.inv(_IDENTITY + leaving)
            chain[stage] = staying @ chain[stage]
            if stage + 1 < self._rates.size:
                chain[stage + 1] += leaving @ chain[stage]
        return chain

    def _forces(self, state: Instant, spreading: Floats, length: float) -> Floats | None:
        """dφ/dt at the nodes, which is `spreading` times the load's flow, plus its column LOAD."""
        known, response = spreading[:, LOAD], spreading[:, 2:]
        integral = length * INTEGRAL
        # The first guess is that people are not used up during the step.
        forces = np.linalg.solve(_IDENTITY - response * state.yields[LOAD], known)
        for _ in range(_NEWTON_STEPS):
            progress = state.progress + integral @ forces
            if not np.abs(progress).max() < 1e30:
                break
            made, slope = self._load_yield(np.maximum(progress, 0))
            jacobian = _IDENTITY - response * made - (response * (forces * slope)) @ integral
            change = np.linalg.solve(jacobian, known + response @ (forces * made) - forces)
            forces = forces + change
            if np.abs(change).max() <= _CONVERGED * np.abs(forces).max():
                return np.asarray(forces)
        return None

    def _degree(self, amounts: Floats, missed: Floats, length: float, gain: float) -> int:
        """The least that holds each stage to the tolerance, relative to the fewest infected."""
        infected = amounts.sum(axis=0)
        # Rounding in R adds up over the generations that a step spans.
        rounding = _ROUNDING * (1 + length * gain * self._shares[-1, 0, 0]) * infected.max(axis=0)
        allowed = self._tolerance * infected.min(axis=0) + rounding + _EXTINCT * _ROUNDING
        if not ((infected[:, COUNT] > 0).all() and (missed <= allowed).all()):
            return DEGREE + 1
        # A stage that is short against the step magnifies rounding, and each hands its own on.
        noise = _ROUNDING * np.clip(length * self._rates / DEGREE, 1, 200).cumsum()[:, None, None]
        allowed = self._shares * allowed + noise * np.abs(amounts).max(axis=1, keepdims=True)
        too_large = np.abs(COEFFICIENTS @ amounts) > allowed
        return int(np.flatnonzero(too_large.any(axis=(0, 2))).max(initial=1))

    def _attempt(self, state: Instant, length: float, levels: Floats) -> _Attempt | None:
        """A step, with these contact levels at its nodes. None if Newton's method fails."""
        chain, rates = self._chain(state.amounts, length), self._force * levels
        forces = self._forces(state, rates[:, None] * chain[self._onset :].sum(axis=0), length)
        if forces is None:
            return None
        progress = np.maximum(state.progress + length * (INTEGRAL @ forces), 0)
        yields = self._yields(progress)
        amounts = chain[:, :, :2] + chain[:, :, 2:] @ (forces[:, None] * yields)
        recovered = state.recovered + length * self._rates[-1] * (INTEGRAL @ amounts[-1, :, COUNT])
        # The most susceptible may all be taken before the first node, where no node would see it.
        unseen = np.abs(AT_START @ yields - state.yields) - 100 * _ROUNDING * state.yields
        missed = unseen * abs(progress[0] - state.progress)
        amounts = np.concatenate([state.amounts[:, None], amounts], axis=1)
        curves = np.empty((4, DEGREE + 1))
        curves[:2, 0], curves[:2, 1:] = state[:2], (progress, recovered)
        curves[EXPOSED] = amounts[: self._onset, :, COUNT].sum(axis=0)
        curves[INFECTIOUS] = amounts[self._onset :, :, COUNT].sum(axis=0)
        degree = self._degree(amounts, missed, length, rates.max() * state.yields[LOAD])
        return _Attempt(
            Instant(progress[-1], recovered[-1], amounts[:, -1], yields[-1]), curves, degree
        )

    def _lasts(self, state: Instant, level: float, settled: bool) -> bool:
        """Once contact has settled, the cases to come are the infected over 1 − R."""
        infected = state.amounts[:, COUNT].sum()
        margin = 1 - self._force * level * self._period * state.yields[LOAD]
        return bool(infected > max(_EXTINCT, self._negligible * margin if settled else 0))

    def _accepted(
        self, state: Instant, length: float, level: float, slope: float
    ) -> tuple[_Attempt, float]:
        """The step of this length or the first shorter one that is accurate, and its length."""
        for _ in range(_MOST_REJECTIONS):
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                found = self._attempt(state, length, np.maximum(level + slope * length * NODES, 0))
                if found and found.degree <= DEGREE - 2:
                    return found, length
            length *= 0.5
        raise RunError(_FAILURE)

    def _segment(
        self, state: Instant, start: float, end: float, level: float, slope: float
    ) -> Generator[Step, None, Instant]:
        """The steps through one segment of the contact level. Returns the state after them."""
        growth = self._force * level * state.yields[LOAD]
        passed, wanted = 0.0, 8 / max(self._rates.max(), growth)
        for _ in range(_MOST_STEPS):
            left = end - start - passed
            if left <= 0 or not self._lasts(state, level, settled=end == np.inf):
                return state
            found, length = self._accepted(state, min(wanted, left), level + slope * passed, slope)
            time, passed = start + passed, end - start if length == left else passed + length
            yield Step(time, end if length == left else start + passed, found.curves)
            state, wanted = found.state, length * min(((DEGREE - 3) / found.degree) ** 1.5, 8)
        raise RunError(_FAILURE)

    def steps(self) -> Iterator[Step]:
        """The outbreak, from its first cases until it is over."""
        amounts = np.zeros((self._rates.size, 2))
        amounts[self._onset] = 1.0
        with np.errstate(all="ignore"):
            state = Instant(0.0, 0.0, amounts, self._yields(np.zeros(1))[0])
        ends, levels, slopes = contact_segments(self._limit.scenario)
        for segment in zip(ends, ends[1:], levels, slopes, strict=False):
            state = yield from self._segment(state, *segment)
