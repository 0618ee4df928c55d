"""Take-off, and the mean and variance of a major outbreak's size.

These are limits for large N. Their errors shrink with the *separation*: the squared distance of
the major outbreaks from zero, in units of their variance. It is small when N is, or near R₀ = 1.
"""

import math
from collections.abc import Iterator

from scipy import special

from ..analysis.moments import Moments
from ..model.people import Sampling
from .case import ValidationCase
from .coverage import PEOPLE, SPREAD
from .findings import FEWEST_REPLICATES, Check, Finding, Skipped, mean_within

TAKE_OFF = "chance of take-off"
MEAN = "mean major final size / N"
VARIANCE = "variance of major final size / N"
NAMES = (TAKE_OFF, MEAN, VARIANCE)
OVERLAP = "Minor and major outbreaks overlap: N is too small, or R₀ too near or below 1."

LEAST_SEPARATION, LEAST_SIZE = 100, 500
# Each relative bias is at most a / separation + b / N. These (a, b) are about twice what ensembles
# of 400,000 show, and the tests hold them against ensembles large enough to leave only bias.
_BIASES = {TAKE_OFF: (3, 8), MEAN: (2, 5), VARIANCE: (15, 70)}


def bias_of(name: str, separation: float, size: float) -> float:
    """The bound on that of one of these checks."""
    return _BIASES[name][0] / separation + _BIASES[name][1] / size


def take_off(majors: int, count: int, chance: float, bias: float) -> Finding:
    """An exact binomial test. The more first cases must die out, the more people they use up."""
    bias *= min((1 - chance) * (1 - math.log(max(1 - chance, 1e-300))) ** 2, chance)

    def allowed(share: float) -> tuple[float, float]:
        from scipy.stats import binom

        low = binom.ppf(share / 2, count, max(chance - bias, 0))
        return low / count, binom.isf(share / 2, count, min(chance + bias, 1)) / count

    return Finding(TAKE_OFF, majors / count, chance, allowed, random=count * (1 - chance) > 1e-6)


def _variance(moments: Moments, size: int, expected: float, bias: float) -> Finding:
    """A chi-squared test, with fewer degrees of freedom for heavier tails."""
    half = (moments.count - 1) / max(moments.kurtosis - 1, 2)

    def allowed(share: float) -> tuple[float, float]:
        low, high = special.gammaincinv(half, [share / 2, 1 - share / 2]) / half
        return expected * low / (1 + bias), expected * high * (1 + bias)

    return Finding(VARIANCE, moments.variance * size, expected, allowed)


def _separation(case: ValidationCase, first_share: float) -> float:
    limit = case.limit
    further = limit.outcome(first_share).size - first_share
    variance = limit.size_variance(first_share, case.fixed)
    size = case.scenario.population.size
    return size * further**2 / max(variance, 1 / size) if further > 0 else 0.0


def check_sizes(case: ValidationCase) -> Iterator[Check]:
    """A major outbreak is here one that gets half as far as theory's."""
    limit, size = case.limit, case.scenario.population.size
    share, fixed = limit.first_share, case.fixed
    separation = _separation(case, share)
    if separation < LEAST_SEPARATION or size < LEAST_SIZE:
        yield from (Skipped(name, OVERLAP) for name in NAMES)
        return

    expected, moments = limit.outcome(share).size, Moments()
    for block in case.point.blocks("final_size"):
        fractions = block["final_size"] / size
        moments.add(fractions[~(fractions < 0.5 * (expected + share))])

    alone, chance = _separation(case, 0.0), limit.major_probability()
    if alone < LEAST_SEPARATION:
        yield Skipped(TAKE_OFF, "The outbreak is driven by its many first cases, not by take-off.")
    else:
        bias = bias_of(TAKE_OFF, alone, size) + case.step_bias
        yield take_off(moments.count, case.point.result.replicates, chance, bias)

    variance = limit.size_variance(share, fixed)
    if moments.count < FEWEST_REPLICATES:
        few = f"Only {moments.count} outbreaks were major; {FEWEST_REPLICATES} are needed."
        yield from (Skipped(name, few) for name in (MEAN, VARIANCE))
    elif variance * size * moments.count < 400:
        yield from (Skipped(name, "Almost nobody is spared.") for name in (MEAN, VARIANCE))
    else:
        bias = expected * (bias_of(MEAN, separation, size) + case.step_bias)
        found = mean_within(MEAN, moments, expected, bias, moments.count)
        yield found.testing(
            *PEOPLE, *SPREAD, "final_size", scale=min(expected - share, 1 - expected)
        )
        if case.makeup.sampling is Sampling.LISTED_AND_FRESH:
            yield Skipped(
                VARIANCE, "Listed people with traits drawn anew are neither fresh nor fixed."
            )
        else:
            bias = bias_of(VARIANCE, separation, size) + 4 / (variance * size) + 10 * case.step_bias
            found = _variance(moments, size, variance, bias)
            yield found.testing("disease.infectious_shape", "population.sampling")
