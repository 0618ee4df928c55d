"""The paper's equations over time: for each group, one for progress and two for each stage.

They are solved by Radau IIA collocation, whose steps are implicit and stable however stiff the
equations are (Hairer and Wanner, Solving Ordinary Differential Equations II). With this many nodes
a step spans several e-folds. Given the flow of new cases, the stages are a linear chain. So a step
eliminates them, and Newton's method is left with each group's force of infection at the nodes.
"""

import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy import special

from ..base.checks import Floats
from ..base.errors import RunError
from ..distributions.laws.law import SurvivorMoments
from ..model.mixing import spectral_radius
from ..model.model import Stretch
from .mean_field import MeanField
from .roots import gmres, root

PROGRESS, RECOVERED, EXPOSED, INFECTIOUS = range(4)  # the rows of a step's curves
_COUNT, _LOAD = range(2)  # the two amounts in each stage; a load is Σ δ

_DEGREE = 32
#: The start of a step, and then its nodes, the last of which is its end.
PLACES = np.concatenate([[0], (1 + special.roots_jacobi(_DEGREE - 1, 1, 0)[0]) / 2, [1]])
NODES = PLACES[1:]

_EXTINCT = 1e-250
_ROUNDING = 2e-15
_HARMLESS_FALL = 1e3  # by this factor the infected may fall in a step, whatever the tolerance
_SLACK = 1e-4  # a group with under this share of the mean prevalence is held to that share's error
_NEWTON_STEPS, _CONVERGED = 8, 1e-7  # after a change so small, the next would be its square
_MOST_REJECTIONS, _MOST_STEPS = 400, 50_000  # in a row, and in one stretch of time
_MOST_DENSE = 3  # groups, whose Newton step is quicker by elimination than by iteration
_FAILURE = "The continuum equations could not be solved. Try a larger run.tolerance."


def _basis(places: ArrayLike, count: int = _DEGREE + 1) -> Floats:
    """Return Chebyshev's polynomials on [0, 1], with a row for each place."""
    angles = np.arccos(np.clip(2 * np.asarray(places, dtype=float) - 1, -1, 1))
    return np.asarray(np.cos(angles[..., None] * np.arange(count)))


# Each of these matrices multiplies a column of values.
_IDENTITY, _FROM_NODES = np.eye(_DEGREE), np.linalg.inv(_basis(NODES, _DEGREE))
# From values at the NODES: their integral from 0 to each node, and their value at 0.
_INTEGRAL = _basis(NODES) @ chebyshev.chebint(_FROM_NODES, lbnd=-1, scl=0.5)
_AT_START = _basis(0.0, _DEGREE) @ _FROM_NODES
# From values at the PLACES: their Chebyshev coefficients, and their slope at each place.
_COEFFICIENTS = np.linalg.inv(_basis(PLACES))
SLOPES = _basis(PLACES, _DEGREE) @ chebyshev.chebder(_COEFFICIENTS, scl=2)


def interpolate(values: Floats, places: ArrayLike) -> Floats:
    """Evaluate elsewhere the polynomials through some values, whose rows are the PLACES."""
    return np.asarray(_basis(places) @ (_COEFFICIENTS @ values))


def zero_after(values: Floats, node: int) -> float:
    """Return where the polynomial through some values at the PLACES falls to 0, after a node."""
    coefficients, degrees = _COEFFICIENTS @ values, np.arange(_DEGREE + 1.0)

    def polynomial(place: float) -> float:  # quicker than `interpolate`, for the many calls
        return float(np.cos(math.acos(2 * place - 1) * degrees) @ coefficients)

    return root(polynomial, PLACES[node], PLACES[node + 1])


class Step(NamedTuple):
    """The solution over a span of time. Counts are shares of each group, over `Equations.unit`."""

    start: float
    end: float
    curves: Floats  # curve × PLACES × group


class _State(NamedTuple):
    """One moment. Each array has a last axis of groups."""

    progress: Floats
    recovered: Floats
    amounts: Floats  # stage × (count, load)
    yields: Floats  # the count and the load of the cases that a unit of progress now makes


class _Attempt(NamedTuple):
    state: _State
    curves: Floats
    degree: int  # of the polynomials that would have been enough
    e_folds: float  # by which the infected fell from their highest to the step's end


class _Linearised(NamedTuple):
    """How the forces at the nodes answer a change in themselves. Forces are node × group."""

    response: Floats  # node × node: the spreading that a flow of load leads to
    integral: Floats
    mixing: Floats
    yields: Floats  # the flow of load for each unit of force
    depletion: Floats  # and for each unit of progress

    def solve(self, residuals: Floats) -> Floats:
        """Return the change of the forces that, with its own effects, makes up these residuals."""
        response, integral, mixing, yields, depletion = self
        if len(mixing) <= _MOST_DENSE:
            from scipy.linalg.lapack import dgesv  # NumPy's checks take as long as so small a solve

            by_source = response * yields.T[:, None] + response * depletion.T[:, None] @ integral
            effects = -mixing[None, :, None] * by_source.transpose(1, 2, 0)[:, None]
            matrix = effects.reshape(residuals.size, -1)
            matrix.flat[:: residuals.size + 1] += 1
            *_, change, is_singular = dgesv(matrix, residuals.ravel())
            return np.where(is_singular, np.nan, change).reshape(residuals.shape)

        def onward(flat: Floats) -> Floats:
            change = flat.reshape(residuals.shape)
            flows = yields * change + depletion * (integral @ change)
            return np.asarray(response @ flows @ mixing.T).ravel()

        change = gmres(onward, residuals.ravel())
        return np.nan * residuals if change is None else change.reshape(residuals.shape)


class ProgressEquations:
    """The equations of a model whose people are only sculpted, and whose contact is known."""

    def __init__(self, theory: MeanField, tolerance: float, most_stages: float) -> None:
        self._theory, model, stages = theory, theory.model, theory.model.stages
        self._rates, self._onset = stages.rates(most_stages)
        self._weights = stages.weights(most_stages)[:, None, None]
        self._tolerance = 0.1 * min(tolerance, 1e-4)  # a looser one would save next to nothing
        # Rounding goes by the most who are infected in a step. Were they to fall much further,
        # it would swamp those who are left, and so any later wave that they start.
        self._most_e_folds = math.log(max(tolerance / _ROUNDING, _HARMLESS_FALL))
        #: The share of a group that a count of 1 stands for.
        self.unit = model.first_share or 1 / model.size
        self._mixing = theory.transmission * (self.unit / stages.spreading_time)
        self._negligible = model.fading_levels[1] / (self.unit * model.size)
        # The share of the infected that each stage's error counts against: after a long latent
        # period the infectious are few, and need errors as much smaller.
        self._scales = np.ones((self._rates.size, 1, 1, 1))
        self._scales[self._onset :] /= 1 + stages.latent_period / stages.infectious_period

    def _yields(self, tilt: SurvivorMoments) -> Floats:
        """Return the cases that a unit of progress makes: their count, or spreaders' load."""
        susceptible = (1 - self._theory.first_shares) / self.unit
        return np.asarray(susceptible * np.exp(tilt.log_surviving) * tilt.mean)

    def _both_yields(self, progress: Floats) -> Floats:
        """Return the count and the load that a unit of progress makes, on the last axis but one."""
        people, spreaders = self._theory.people, self._theory.spreaders
        load = self._yields(spreaders.tilt(progress))
        count = load if people is spreaders else self._yields(people.tilt(progress))
        return np.stack([count, load], axis=-2)

    def _chain(self, amounts: Floats, length: float) -> tuple[Floats, Floats]:
        """Return, by stage and node, what the present amounts and each node's flow of cases add."""
        present = amounts.reshape(self._rates.size, 1, -1)
        chain = np.zeros((self._rates.size, _DEGREE, _DEGREE + present.shape[-1]))
        chain[:, :, _DEGREE:], chain[0, :, :_DEGREE] = present, length * _INTEGRAL
        for stage, rate in enumerate(self._rates):
            if not stage or rate != self._rates[stage - 1]:
                leaving = length * rate * _INTEGRAL
                staying = np.linalg.inv(_IDENTITY + leaving)
            chain[stage] = staying @ chain[stage]
            if stage + 1 < self._rates.size:
                chain[stage + 1] += leaving @ chain[stage]
        return chain[..., _DEGREE:].reshape(-1, _DEGREE, *amounts.shape[1:]), chain[..., :_DEGREE]

    def _forces(
        self, state: _State, known: Floats, response: Floats, length: float
    ) -> Floats | None:
        """Return dφ/dt at the nodes, which is `known` plus the response to the flow of load."""
        integral, yields = length * _INTEGRAL, state.yields[None, _LOAD]
        # The first guess is that people are not used up during the step.
        forces = _Linearised(response, integral, self._mixing, yields, 0 * yields).solve(known)
        for _ in range(_NEWTON_STEPS):
            progress = state.progress + integral @ forces
            if not np.abs(progress).max() < 1e30:
                break
            tilt = self._theory.spreaders.tilt(np.maximum(progress, 0))
            flows = forces * (yields := self._yields(tilt))
            depletion = -flows * tilt.mean * (1 + tilt.order)
            depletion[~np.isfinite(depletion)] = 0  # the order overflows as ε̄ vanishes
            linear = _Linearised(response, integral, self._mixing, yields, depletion)
            change = linear.solve(known + response @ flows @ self._mixing.T - forces)
            forces = forces + change
            if np.abs(change).max() <= _CONVERGED * np.abs(forces).max():
                return forces
        return None

    def _degree(self, amounts: Floats, missed: Floats, length: float, least: Floats) -> int:
        """Return the least degree that holds each stage to the tolerance.

        Errors are relative to the fewest who are infected during the step, or else to `least`.
        """
        infected = amounts.sum(axis=0)
        overall = infected @ self._theory.shares
        fewest = np.maximum(infected.min(axis=0), _SLACK * overall.min(axis=0)[:, None])
        allowed = self._tolerance * np.maximum(fewest, 0) + least
        if not ((overall[:, _COUNT] > -_EXTINCT).all() and (missed <= allowed).all()):
            return _DEGREE + 1
        # A stage that is short against the step magnifies rounding, and each hands its own on.
        noise = _ROUNDING * np.clip(length * self._rates / _DEGREE, 1, 200).cumsum()
        noise = noise[:, None, None, None] * np.abs(amounts).max(axis=1, keepdims=True)
        coefficients = _COEFFICIENTS @ amounts.reshape(*amounts.shape[:2], -1)
        too_large = np.abs(coefficients).reshape(amounts.shape) > self._scales * allowed + noise
        return int(np.flatnonzero(too_large.any(axis=(0, 2, 3))).max(initial=1))

    def _growth(self, state: _State, level: float) -> float:
        """Return a bound on the rate at which an infectious case now makes others."""
        return level * float((self._mixing @ state.yields[_LOAD]).max())

    def _attempt(self, state: _State, length: float, now: Stretch) -> _Attempt | None:
        """Take a step from the start of a stretch, or return None if Newton's method fails."""
        levels = np.maximum(now.level + now.slope * length * NODES, 0)[:, None]
        present, by_flow = self._chain(state.amounts, length)
        spreading = (self._weights * present[:, :, _LOAD]).sum(axis=0)
        known = levels * spreading @ self._mixing.T + now.import_rate
        response = levels * (self._weights * by_flow).sum(axis=0)
        if (forces := self._forces(state, known, response, length)) is None:
            return None
        progress = np.maximum(state.progress + length * (_INTEGRAL @ forces), 0)
        yields = self._both_yields(progress)
        flows = (forces[:, None] * yields).reshape(_DEGREE, -1)
        amounts = present + (by_flow @ flows).reshape(present.shape)
        recoveries = length * self._rates[-1] * (_INTEGRAL @ amounts[-1, :, _COUNT])
        at_end = amounts[:, -1].clip(min=0)  # rounding in an emptied stage would outlast the rest
        after = _State(progress[-1], state.recovered + recoveries[-1], at_end, yields[-1])

        amounts = np.concatenate([state.amounts[:, None], amounts], axis=1)
        curves = np.empty((4, PLACES.size, len(self._mixing)))
        curves[:EXPOSED, 0], curves[:EXPOSED, 1:] = state[:2], (progress, state[1] + recoveries)
        curves[EXPOSED] = amounts[: self._onset, :, _COUNT].sum(axis=0)
        curves[INFECTIOUS] = amounts[self._onset :, :, _COUNT].sum(axis=0)

        # The most susceptible may all be taken before the first node, where no node would see it.
        at_start = (_AT_START @ yields.reshape(_DEGREE, -1)).reshape(state.yields.shape)
        unseen = np.abs(at_start - state.yields) - 100 * _ROUNDING * state.yields
        missed = unseen * np.abs(progress[0] - state.progress)
        # Rounding in R adds up over the generations that a step spans.
        generations = length * self._growth(state, levels.max()) * self._scales[-1].item()
        least = _ROUNDING * ((1 + generations) * amounts.sum(axis=0).max(axis=0) + _EXTINCT)
        if now.import_rate:  # imports may start from nobody, so errors go by what they bring
            lasting = min(length, 1 / self._rates.min())
            least += self._tolerance * now.import_rate * lasting * yields.min(axis=0)
        infected = np.abs(curves[EXPOSED] + curves[INFECTIOUS]) @ self._theory.shares + _EXTINCT
        e_folds = float(np.log(infected.max() / infected[-1]))
        return _Attempt(after, curves, self._degree(amounts, missed, length, least), e_folds)

    def _lasts(self, state: _State, now: Stretch) -> bool:
        """Return whether cases are to come. In the end they are the infected over 1 − R."""
        infected = state.amounts[:, _COUNT].sum(axis=0) @ self._theory.shares
        if now.import_rate or now.end < np.inf or infected > self._negligible:
            return bool(now.import_rate or infected > _EXTINCT)
        generations = state.yields[_LOAD, :, None] * self._theory.transmission
        margin = 1 - now.level * self.unit * spectral_radius(generations)
        return bool(infected > max(_EXTINCT, self._negligible * margin))

    def _accepted(self, state: _State, length: float, now: Stretch) -> tuple[_Attempt, float]:
        """Take the step of this length or the first shorter one that is accurate."""
        for _ in range(_MOST_REJECTIONS):
            attempt = None
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                attempt = self._attempt(state, length, now)
            if attempt and attempt.degree <= _DEGREE - 2 and attempt.e_folds <= self._most_e_folds:
                return attempt, length
            length *= 0.5
        raise RunError(_FAILURE)

    def _through(self, state: _State, stretch: Stretch) -> Generator[Step, None, _State]:
        """Yield the steps through one stretch of time, and return the state after them."""
        start, end, passed = stretch.start, stretch.end, 0.0
        wanted = 8 / max(self._rates.max(), self._growth(state, stretch.level))
        for _ in range(_MOST_STEPS):
            now = stretch._replace(level=stretch.level + stretch.slope * passed)
            if (left := end - start - passed) <= 0 or not self._lasts(state, now):
                return state
            attempt, length = self._accepted(state, min(wanted, left), now)
            time, passed = start + passed, end - start if length == left else passed + length
            yield Step(time, end if length == left else start + passed, attempt.curves)
            by_degree = ((_DEGREE - 3) / attempt.degree) ** 1.5
            by_fall = 0.85 * self._most_e_folds / max(attempt.e_folds, 0.1)
            state, wanted = attempt.state, length * min(by_degree, by_fall, 8)
        raise RunError(_FAILURE)

    def steps(self) -> Iterator[Step]:
        """Yield the steps of the outbreak, from its first cases until it is over."""
        model, zeros, time = self._theory.model, np.zeros(len(self._mixing)), 0.0
        amounts = np.zeros((self._rates.size, 2, zeros.size))
        amounts[0], amounts[self._onset] = self._theory.first_states[::-1] / self.unit
        with np.errstate(all="ignore"):
            state = _State(zeros, zeros, amounts, self._both_yields(zeros))
        while time < model.stopped_at:
            state = yield from self._through(state, stretch := model.stretch_from(time))
            time = stretch.end
