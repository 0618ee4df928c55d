"""Poisson counts, and binomial ones that stay right for a tiny chance among very many trials.

Library samplers form 1 − p, which keeps few digits of a p near 1e-15. These never do.
"""

import math

import numpy as np

from ..compiler.arrays import Ints
from ..compiler.jit import inline, step
from .streams import Stream, exponential, uniform

_HALF_LOG_TAU = 0.5 * math.log(2 * math.pi)
_STIRLING_ERROR = np.array(
    [math.lgamma(k + 1) - (k + 0.5) * math.log(k + 1) + k + 1 - _HALF_LOG_TAU for k in range(32)]
)


@inline
def _stirling_error(k: float) -> float:
    """Return ln k! less Stirling's formula about k + 1."""
    if k < 32:
        return float(_STIRLING_ERROR[int(k)])
    square = 1.0 / ((k + 1.0) * (k + 1.0))
    return (1 / 12 - (1 / 360 - (1 / 1260 - square / 1680) * square) * square) / (k + 1.0)


@step
def _log_odds(k: float, mode: float, trials: float, chance: float) -> float:
    """Return ln P(k) / P(mode), with a rounding error that grows only with k − mode."""
    gap, rest = k - mode, trials - mode + 1.0
    return (
        gap * math.log(chance / (1.0 - chance) * rest / (mode + 1.0))
        - (k + 0.5) * math.log1p(gap / (mode + 1.0))
        - (trials - k + 0.5) * math.log1p(-gap / rest)
        + _stirling_error(mode)
        + _stirling_error(trials - mode)
        - _stirling_error(k)
        - _stirling_error(trials - k)
    )


@inline
def _by_inversion(stream: Stream, trials: int, chance: float) -> int:
    odds = chance / (1.0 - chance)
    while True:  # again only if rounding leaves the probabilities short of the uniform value
        left = uniform(stream)
        if left < 1.0 - trials * chance:  # below P(0), by Bernoulli's inequality
            return 0
        mass = math.exp(trials * math.log1p(-chance))
        for k in range(min(trials, 100) + 1):
            if left < mass:
                return k
            left -= mass
            mass *= odds * (trials - k) / (k + 1.0)


@inline
def _binomial_trial(trials: int, chance: float, u: float, v: float) -> int:
    """Return the count that two uniform values give, or −1 if they are rejected.

    This is Hörmann's BTRS (J Stat Comput Simul 46, 1993), for a mean of at least 10.
    """
    spread = math.sqrt(trials * chance * (1.0 - chance))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    margin = 0.5 - abs(u - 0.5)
    k = np.floor((2.0 * a / margin + b) * (u - 0.5) + trials * chance + 0.5)
    if margin >= 0.07 and v * b <= 0.92 * b - 4.2:
        return int(k)
    if 0.0 <= k <= trials:
        height = v * (2.83 + 5.1 / b) * spread / (a / (margin * margin) + b)
        mode = np.floor((trials + 1.0) * chance)
        if math.log(height) <= _log_odds(k, mode, float(trials), chance):
            return int(k)
    return -1


@inline
def binomial_inline(stream: Stream, trials: int, chance: float) -> int:
    """Draw a binomial count, in a hot loop that cannot afford a call."""
    rarer = min(chance, 1.0 - chance)
    if trials == 0 or not rarer > 0.0:
        count = 0
    elif trials * rarer < 10.0:
        count = _by_inversion(stream, trials, rarer)
    else:
        count = -1
        while count < 0:
            count = _binomial_trial(trials, rarer, uniform(stream), uniform(stream))
    return trials - count if chance > 0.5 else count


@step
def binomial(stream: Stream, trials: int, chance: float) -> int:
    """Draw the number of successes in so many trials."""
    return binomial_inline(stream, trials, chance)


@inline
def some_of(stream: Stream, in_means: bool, people: float, chance: float) -> float:
    """Draw how many of some people meet a chance, or with `in_means` return the mean of that."""
    return people * chance if in_means else float(binomial_inline(stream, int(people), chance))


@step
def pick_uniformly(stream: Stream, wanted: int, size: int, left: Ints, picked: Ints) -> None:
    """Move a uniformly random set of `wanted` of the `size` people from `left` to `picked`.

    Each round treats all people alike, so the set is uniform whenever it has the right size. The
    last few are moved one at a time, which is quicker.
    """
    picked[:] = 0
    have = 0
    while have != wanted:
        sign, source, people = (1, left, size - have) if have < wanted else (-1, picked, have)
        if abs(wanted - have) > 24:
            chance = abs(wanted - have) / people
            for i in range(left.size):
                moved = sign * binomial(stream, source[i], chance)
                left[i], picked[i], have = left[i] - moved, picked[i] + moved, have + moved
        else:
            i, rank = 0, int(uniform(stream) * people)
            while rank >= source[i]:
                i, rank = i + 1, rank - source[i]
            left[i], picked[i], have = left[i] - sign, picked[i] + sign, have + sign


@step
def _log_poisson(k: float, mean: float) -> float:
    """Return ln P(k), with a rounding error that grows only with k − mean."""
    gap = k + 1.0 - mean
    spread = _HALF_LOG_TAU + 0.5 * math.log(k + 1.0)
    return gap - k * math.log1p(gap / mean) - spread - _stirling_error(k)


@inline
def _poisson_trial(mean: float, u: float, v: float) -> int:
    """Return the count that two uniform values give, or −1 if they are rejected.

    This is Hörmann's PTRS (Insur Math Econ 12, 1993), for a mean of at least 10. The shift is 0.445
    and not the usual 0.43, which leaves the hat under the distribution up to means of about 1,500.
    """
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    margin = 0.5 - abs(u - 0.5)
    k = np.floor((2.0 * a / margin + b) * (u - 0.5) + mean + 0.445)
    if margin >= 0.07 and v * (b - 2.0) <= 0.9277 * (b - 2.0) - 3.6224:
        return int(k)
    if k >= 0.0 and (margin >= 0.013 or v <= margin):
        height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
        if math.log(height) <= _log_poisson(k, mean):
            return int(k)
    return -1


@inline
def poisson(stream: Stream, mean: float) -> int:
    """Draw a Poisson count."""
    if mean < 10.0:
        count, left = 0, mean - exponential(stream) if mean else -1.0
        while left > 0.0:
            count, left = count + 1, left - exponential(stream)
        return count
    count = -1
    while count < 0:
        count = _poisson_trial(mean, uniform(stream), uniform(stream))
    return count
