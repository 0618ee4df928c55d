"""The probability of a count, given its mean and its variance.

It is in the saddle-point form of Loader (2000), whose terms are small however large the count is,
so the likelihood is smooth enough for differences.
"""

import math

from ..compiler.jit import inline, step

_SUMMED = 16.0  # the mean below which a normalising constant is summed
_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)


@inline
def _stirling_error(x: float) -> float:
    """Return ln Γ(x + 1) less Stirling's formula, for any positive x."""
    if x < 16.0:
        return math.lgamma(x + 1.0) - (x + 0.5) * math.log(x) + x - _HALF_LOG_TWO_PI
    square = 1.0 / (x * x)
    return (1 / 12 - (1 / 360 - (1 / 1260 - square / 1680) * square) * square) / x


@inline
def _negative_binomial(count: float, mean: float, size: float) -> float:
    if count == 0.0:
        return -size * math.log1p(mean / size)
    gap, total = count - mean, count + size
    deviance = count * math.log1p(gap / mean) - total * math.log1p(gap / (mean + size))
    errors = _stirling_error(total) - _stirling_error(size) - _stirling_error(count)
    return errors - deviance - 0.5 * math.log(count * total / size) - _HALF_LOG_TWO_PI


@inline
def _unscaled(count: float, mean: float, precision: float) -> float:
    """Return the log of Efron's (1986) double Poisson, but for its normalising constant."""
    scale = 0.5 * math.log(precision)
    if count == 0.0:
        return scale - precision * mean
    deviance = count * math.log1p((count - mean) / mean) - (count - mean)
    errors = _stirling_error(count) + 0.5 * math.log(count) + _HALF_LOG_TWO_PI
    return scale - precision * deviance - errors


@step
def _double_poisson(count: float, mean: float, precision: float) -> float:
    """Return the log of the double Poisson, of variance about mean / precision.

    Its constant is a sum over all counts. For a large mean, the sum's series is good to 1e-5.
    """
    if mean < _SUMMED:
        total = 0.0
        for other in range(int(mean + 9.0 * math.sqrt(mean / precision)) + 5):
            total += math.exp(_unscaled(float(other), mean, precision))
        constant = math.log(total)
    else:
        weight = precision * mean
        constant = (1.0 - precision) / (12.0 * weight) * (1.0 + 1.0 / weight)
    return _unscaled(count, mean, precision) - constant


@inline
def least_variance(mean: float) -> float:
    """Return the least variance that whole numbers can show: 1, or a smaller mean."""
    return mean / math.sqrt(1.0 + mean * mean)


@step
def log_probability(count: float, mean: float, variance: float) -> float:
    """Return a count's log probability, by one of two laws that meet at Poisson's.

    A smaller variance is usual for prevalence, since most of those who are ill were so last time.
    """
    if variance > mean:
        return _negative_binomial(count, mean, mean * mean / (variance - mean))
    return _double_poisson(count, mean, mean / variance)
