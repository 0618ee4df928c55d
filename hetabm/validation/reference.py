"""The totals against a reference ensemble, which needs neither a formula nor the time grid.

The reference has its own event loop and NumPy's random numbers, and its people come from the
theory's quadrature rule. So it shares neither kernels nor the sampler with the run.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..checks import Floats
from ..continuum.run_defaults import major_cutoff
from ..engines.seeds import stream_keys
from ..model.people import Sampling
from ..population.disease import contact_segments
from .case import ValidationCase
from .coverage import PEOPLE, SPREAD
from .findings import ROUNDING, Check, Finding, Skipped

AGAINST = "a reference ensemble"
SHARE = "share of major outbreaks"

_TOTALS = ("final_size", "peak_infectious", "peak_time", "duration")  # in the kernel's order
_FEWEST, _MOST = 40, 1000  # replicates
_USUAL_PEOPLE, _MOST_PEOPLE, _MOST_IN_A_SWEEP = 10**6, 10**7, 10**8  # over all replicates
_FEWEST_TO_RANK = 10


def _periods(generator: np.random.Generator, mean: float, shape: float, size: int) -> Floats:
    if shape == math.inf or not mean:
        return np.full(size, float(mean))
    return generator.gamma(shape, mean / shape, size)


def simulate_reference(case: ValidationCase, replicates: int) -> dict[str, Floats]:
    """The totals of so many outbreaks. The same result always gets the same ones."""
    from hetabm_kernels.reference import outbreak

    scenario, disease = case.scenario, case.scenario.disease
    size, first = scenario.population.size, int(scenario.population.initial_infectious)
    key = stream_keys(scenario.run.seed or 0, case.point.labels).replicates
    start = case.sample("replicate", 1)  # so that the slices of one run get different ones
    generator = np.random.default_rng(
        [abs(key), abs(int(start[0])) if start.dtype.kind == "i" else 0]
    )
    susceptibility, infectiousness, weights, _ = case.limit.joint
    forces = infectiousness * case.limit.strength / (disease.infectious_period * size)
    ends, contact, totals = np.cumsum(weights), contact_segments(scenario), []
    for _ in range(replicates):
        ranks = (np.arange(size) + 0.5) / size if case.fixed else generator.random(size)
        nodes = np.searchsorted(ends, np.sort(ranks) * ends[-1])
        with np.errstate(divide="ignore", over="ignore"):
            thresholds = generator.standard_exponential(size) / susceptibility[nodes]
        thresholds[generator.choice(size, first, replace=False)] = 0.0
        order = np.argsort(thresholds)
        people = (
            thresholds[order],
            forces[nodes[order]],
            _periods(generator, disease.latent_period, disease.latent_shape, size),
            _periods(generator, disease.infectious_period, disease.infectious_shape, size),
        )
        totals.append(outbreak(people, first, contact))
    return dict(zip(_TOTALS, np.array(totals).T, strict=True))


def _same_share(own: NDArray[np.bool_], other: NDArray[np.bool_]) -> Finding:
    """Fisher's exact test of two rows of yes or no."""
    count, hits = own.size + other.size, int(own.sum() + other.sum())

    def allowed(share: float) -> tuple[float, float]:
        from scipy.stats import hypergeom

        found = np.arange(own.size + 1)
        chances = np.exp(hypergeom.logpmf(found, count, hits, own.size))
        tails = np.minimum(np.cumsum(chances), np.cumsum(chances[::-1])[::-1])
        usual = found[tails > share / 2] / own.size
        return usual[0], usual[-1]

    return Finding(SHARE, own.mean(), hits / count, allowed, 0 < hits < count, against=AGAINST)


def _same_place(name: str, own: Floats, other: Floats, bias: float) -> Finding:
    """Wilcoxon's rank-sum test, as the Hodges–Lehmann interval for the shift of the median."""
    gaps = np.sort((own[:, None] - other).ravel())
    median, shift = float(np.median(own)), float(np.median(gaps))
    spread = math.sqrt(gaps.size * (own.size + other.size + 1) / 12)
    # Keep only what `allowed` can ask for, so that a sweep does not hold every gap.
    scores = np.linspace(0, 9, 901)
    places = np.floor(gaps.size / 2 - 0.5 - scores * spread).astype(int)
    lows = np.where(places >= 0, gaps[places.clip(min=0)], -np.inf)
    highs = np.where(places >= 0, gaps[-1 - places.clip(min=0)], np.inf)

    def allowed(share: float) -> tuple[float, float]:
        place = np.searchsorted(scores[:-1], -special.ndtri(share / 2))
        return median - highs[place] - bias, median - lows[place] + bias

    return Finding(name, median, median - shift, allowed, against=AGAINST)


def _parameters(case: ValidationCase, total: str) -> tuple[str, ...]:
    """Those that a total tests. The duration follows the longer of the two periods."""
    disease = case.scenario.disease
    longer = "latent" if disease.latent_period > disease.infectious_period else "infectious"
    tested = {"final_size": (*PEOPLE, *SPREAD), "duration": (f"disease.{longer}_period",)}
    return tested.get(total, ())


def _obstacle(case: ValidationCase, replicates: int) -> str:
    people = replicates * case.scenario.population.size
    if case.makeup.sampling is Sampling.LISTED_AND_FRESH:
        return "Listed people with traits drawn anew are neither fresh nor fixed."
    if case.point.result.replicates < _FEWEST_TO_RANK:
        return f"At least {_FEWEST_TO_RANK} replicates are needed."
    if people > _MOST_PEOPLE or people * case.point.result.point_count > _MOST_IN_A_SWEEP:
        return "A reference for so many people would take too long."
    return ""


def check_against_reference(case: ValidationCase) -> Iterator[Check]:
    """The share of major outbreaks, and the totals of those, or of all if few are major."""
    population = case.scenario.population
    count = max(_FEWEST, min(case.point.result.replicates, _USUAL_PEOPLE // population.size))
    if obstacle := _obstacle(case, count := min(count, _MOST)):
        yield Skipped("totals", obstacle, AGAINST)
        return
    own = {name: case.sample(name, _MOST) for name in filter(case.holds, _TOTALS)}
    other, cutoff = simulate_reference(case, count), major_cutoff(case.point.model)
    own_chosen, other_chosen = own["final_size"] >= cutoff, other["final_size"] >= cutoff
    yield _same_share(own_chosen, other_chosen)
    which = "major"
    if min(own_chosen.sum(), other_chosen.sum()) < _FEWEST_TO_RANK:
        which, own_chosen[:], other_chosen[:] = "", True, True
    for name, values in own.items():
        theirs, counted = other[name][other_chosen], values.dtype.kind == "i"
        scale = median = float(np.median(theirs))
        if name == "final_size":  # it tells of R₀ through those infected and those spared alike
            scale = min(median - population.initial_infectious, population.size - median)
        bias = median * (ROUNDING + 10 * case.step_bias) + 0.5 * counted
        label = " ".join(f"median {which} {name.replace('_', ' ')}".split())
        found = _same_place(label, values[own_chosen], theirs, bias)
        yield found.testing(name, *_parameters(case, name), scale=scale)
