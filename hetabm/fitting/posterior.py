"""Joint draws of a fit's values, by the ensemble sampler of emcee (Foreman-Mackey et al. 2013).

The prior is flat over the values, within the bounds of the search, that the data do not rule out.
Without that limit the draws could come from a region that fits badly, only because it is vast. A
gamma's shape has no upper bound, so there the prior is flat in CV.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy import special

from ..base.checks import Floats
from ..base.progress import new_bar
from .checking import Sampling
from .estimation import Fit
from .optimum import Trial
from .parameters import CV
from .profiles import covariance

_ROUND = 100  # steps of the walkers between two looks at them
_WARM_UP = 0.25  # of the steps, which are dropped
_FEWEST_TIMES = 40  # autocorrelation times, in fewer than which that time cannot be trusted
_SPACING = 1.5  # autocorrelation times between two draws of one walker
_LONGEST_TIME = 100  # in steps, for which the sampler is given enough of them
_RULED_OUT = 1e-4  # the p-value of a likelihood ratio test
_NUDGE = 1e-6
_UNCONVERGED = (
    "The draws have not converged, so do not rely on their spread. That happens when the data "
    "hardly limit some value. Give it bounds, or fix it."
)


def rows_of(draws: Mapping[str, list[float]]) -> list[dict[str, float]]:
    """Return each of some joint draws, by name."""
    return [dict(zip(draws, row, strict=True)) for row in zip(*draws.values(), strict=True)]


class _Density:
    """The posterior over the walkers' places: the search's coordinates, but CV for any spread."""

    def __init__(self, fit: Fit, in_logarithms: Collection[str]) -> None:
        self._likelihood, self._parameters = fit.likelihood, fit.likelihood.parameters
        statistic = float(special.chdtri(len(self._parameters), _RULED_OUT))
        self._lowest = fit.best.log_likelihood - statistic / 2
        self._are_spreads = np.array([one.is_spread for one in self._parameters])
        self._are_whole = np.array([one.whole for one in self._parameters])
        self._stretched = [
            (axis, one.scale.value)
            for axis, one in enumerate(self._parameters)
            if not (one.is_spread or one.whole or one.name in in_logarithms)
        ]
        self.low = self.place_of(fit.likelihood.low) - self._are_whole / 2
        self.high = self.place_of(fit.likelihood.high) + self._are_whole / 2

    def place_of(self, coordinates: Floats) -> Floats:
        pairs = zip(coordinates.tolist(), self._are_spreads, strict=True)
        return np.array([CV.value(abs(x)) if is_spread else x for x, is_spread in pairs])

    def coordinates_of(self, place: Floats) -> Floats:
        place = np.where(self._are_whole, np.round(place), place)
        return np.where(self._are_spreads, np.log1p(place * place), place)

    def __call__(self, place: Floats) -> float:
        if (place <= self.low).any() or (place >= self.high).any():
            return -math.inf
        slopes = (
            value(place[axis] + _NUDGE) - value(place[axis]) for axis, value in self._stretched
        )
        prior = sum(math.log(abs(slope)) for slope in slopes)
        found = self._likelihood.at(self.coordinates_of(place)).log_likelihood
        return found + prior if found > self._lowest else -math.inf

    def start_near(self, top: Trial, spread: Floats, generator: np.random.Generator) -> Floats:
        """Return a possible place near an optimum. Each failure brings the next try nearer."""
        for scale in np.geomspace(1, 1e-6, 200):
            step = scale * generator.multivariate_normal(0 * top.coordinates, spread)
            place = self.place_of(top.coordinates + step)
            place += self._are_whole * generator.uniform(-0.4, 0.4, place.size)
            place = np.minimum(self.low + abs(place - self.low), self.high - abs(self.high - place))
            if self(place) > -math.inf:
                break
        return place


def draw_from(
    fit: Fit, sampling: Sampling, in_logarithms: Collection[str] = ()
) -> tuple[dict[str, Any], list[str]]:
    """Return the keys of an answer that hold its draws, and a warning if they have not converged.

    The prior of the values that are `in_logarithms` is flat in those.
    """
    import emcee

    density, generator = _Density(fit, in_logarithms), np.random.default_rng(sampling.seed)
    size, tops = fit.best.coordinates.size, [fit.best, fit.best, *fit.rivals]
    walkers, spread = max(16, 4 * size), covariance(fit.likelihood, fit.best)
    spread *= np.outer(*[np.minimum(0.3 / np.sqrt(spread.diagonal()), 1)] * 2)
    places = [density.start_near(tops[n % len(tops)], spread, generator) for n in range(walkers)]
    # Differential evolution follows ridges, and its steps of full length jump between hills.
    moves = [(emcee.moves.DEMove(sigma=0.3), 0.9), (emcee.moves.DEMove(gamma0=1.0), 0.1)]
    sampler = emcee.EnsembleSampler(walkers, size, density, moves=moves)
    numbers = np.random.RandomState(generator.integers(2**32))
    state = emcee.State(places, random_state=numbers.get_state())
    times = max(_FEWEST_TIMES, _SPACING * sampling.draws / walkers)  # of autocorrelation
    with new_bar(total=100, desc="Drawing", unit=" %", leave=False, delay=2) as bar:
        while bar.n < 100 and sampler.iteration < times * _LONGEST_TIME:
            steps = max(_ROUND, sampler.iteration // 10)
            state = sampler.run_mcmc(state, steps, skip_initial_state_check=True)
            chain = sampler.get_chain(discard=int(_WARM_UP * sampler.iteration))
            with np.errstate(all="ignore"):
                time = np.nan_to_num(emcee.autocorr.integrated_time(chain, tol=0), nan=np.inf).max()
            bar.n = min(int(100 * len(chain) / (times * time)), 100)
            bar.update(0)
    rows = chain[np.linspace(0, len(chain) - 1, -(-sampling.draws // walkers)).astype(int)]
    rows = generator.permutation(rows.reshape(-1, size))[: sampling.draws]
    values = [fit.likelihood.values(density.coordinates_of(row)) for row in rows]
    # This holds if the autocorrelation falls exponentially.
    effective = sampling.draws * math.tanh(len(chain) * walkers / (time * sampling.draws))
    draws = {name: [row[name] for row in values] for name in values[0]}
    keys = {"draws": draws, "draws_effective": effective, "draws_seed": str(sampling.seed)}
    return keys, [] if len(chain) >= _FEWEST_TIMES * time else [_UNCONVERGED]
