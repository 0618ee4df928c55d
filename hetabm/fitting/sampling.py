"""The random work besides a fit: a check on simulated data, and joint draws of the values.

The draws are made by the ensemble sampler of emcee (Foreman-Mackey et al. 2013). Their prior is
flat over the values, within the bounds of the search, that the data do not rule out. Without that
limit the draws could come from a region that fits badly, only because it is vast. A gamma's shape
has no upper bound, so there the prior is flat in CV.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..analysis.moments import share_interval
from ..base import checks, input_limits
from ..base.checks import Floats
from ..base.errors import listing
from ..base.progress import new_bar
from ..running.cautions.warnings import percent
from ..running.machine import workers_or_cores
from ..running.processes import on_processes
from .answers import Check, Estimate, Homogeneity, Performance
from .estimation import Fit, finite
from .optimum import Trial
from .parameters import CV
from .profiles import covariance

Outcome = tuple[dict[str, Estimate], Homogeneity]
#: From a seed and a data set's number to its estimates and its test of homogeneity.
Replicate = Callable[[int, int], Outcome]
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


class Sampling(NamedTuple):
    """The random work that is wanted besides a fit. A count of 0 asks for none."""

    data_sets: int  # of a check
    draws: int
    seed: int
    workers: int


def read_sampling(
    check: int | None, draws: int | None, seed: int | None, workers: int | None
) -> Sampling:
    """Check the user's arguments for a check and for draws."""
    data_sets = 0 if check is None else checks.count("check", check, 2, input_limits.FIT_CHECKS)
    draws = 0 if draws is None else checks.count("draws", draws, 2, input_limits.FIT_DRAWS)
    return Sampling(data_sets, draws, checks.seed_or_random(seed), workers_or_cores(workers))


def _performance(truth: float, estimates: list[Estimate]) -> Performance:
    values = np.array(
        [np.inf if estimate["value"] is None else estimate["value"] for estimate in estimates]
    )
    ends = np.array([estimate["interval"] for estimate in estimates], float)
    ends = np.where(np.isnan(ends), [-np.inf, np.inf], ends)
    margin = 1e-9 * min(abs(truth), 1e300)
    held = int(((ends[:, 0] <= truth + margin) & (truth - margin <= ends[:, 1])).sum())

    def middle(column: checks.Floats) -> float | None:
        return finite(np.sort(column)[column.size // 2])

    return Performance(
        truth=finite(truth),
        median=middle(values),
        bias=finite(float(values.mean()) - truth),
        typical_interval=[middle(column) for column in ends.T],
        coverage=held / len(estimates),
        coverage_interval=share_interval(held, len(estimates)),
    )


def run_check(sampling: Sampling, trial: Replicate, truth: dict[str, float]) -> Check:
    """Fit so many data sets, each from its own seed, and say how the estimates fared."""
    trials = (partial(trial, sampling.seed, index) for index in range(sampling.data_sets))
    with closing(on_processes(trials, min(sampling.workers, sampling.data_sets))) as results:
        bar = new_bar(iterable=results, total=sampling.data_sets, unit=" data sets")
        fitted, tests = zip(*bar, strict=True)
    p_values = [test["p_value"] for test in tests if test["p_value"] is not None]
    return Check(
        data_sets=sampling.data_sets,
        seed=str(sampling.seed),
        estimates={
            name: _performance(truth[name], [estimates[name] for estimates in fitted])
            for name in fitted[0]
            if all(name in estimates for estimates in fitted)
        },
        homogeneity_rejected=float(np.mean(np.less(p_values, 0.05))) if p_values else None,
    )


def poor_coverage(check: Check) -> Iterator[str]:
    """Warn of intervals that hold the truth clearly less often than they claim."""
    count = check["data_sets"]
    poor = [
        f"{name} in {percent(performance['coverage'])}"
        for name, performance in check["estimates"].items()
        if performance["coverage"] < 0.9
        and special.bdtr(round(performance["coverage"] * count), count, 0.95) < 1e-3
    ]
    if poor:
        yield (
            f"The 95 % intervals are too narrow for this design. Of the simulated data sets, they "
            f"held the true {listing(poor, 'and')}. Quote those rates beside them."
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
