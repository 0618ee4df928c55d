"""Elementary functions without calls or branches, so that loops over them are vectorised.

Each is a Taylor series on a reduced range, good to a few units in the last place.
"""

import math

import numpy as np

from ..compiler.arrays import Floats
from ..compiler.intrinsics import bits, from_bits, multiply_add, polynomial
from ..compiler.jit import inline

_atanh_series = polynomial([1 / (2 * n + 1) for n in range(11)])
_expm1_series = polynomial([1 / math.factorial(n + 1) for n in range(13)])
_sine_series = polynomial([(-1) ** n / math.factorial(2 * n + 1) for n in range(11)])
_cosine_series = polynomial([(-1) ** n / math.factorial(2 * n) for n in range(12)])

ONE = 0x3FF0_0000_0000_0000
_MANTISSA = (1 << 52) - 1
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_TWO_TO_52 = 0x4330_0000_0000_0000
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, held in the low bits
_LN2 = math.log(2)
_LN2_HIGH = 0.6931471803691238  # ends in 21 zero bits, so its small multiples are exact
_LN2_LOW = 1.9082149292705877e-10


@inline
def _split_log(x: float) -> tuple[float, float]:
    """Return k and m with x = 2^k · m, where m is within a factor √2 of 1."""
    shifted = bits(x) + (ONE - _ROOT_HALF)
    exponent = from_bits(_TWO_TO_52 | (shifted >> 52)) - (2.0**52 + 1023)
    return exponent, from_bits((shifted & _MANTISSA) + _ROOT_HALF)


@inline
def _join_log(exponent: float, ratio: float) -> float:
    """Return ln(2^k · m) = k ln 2 + 2 atanh((m − 1)/(m + 1))."""
    return multiply_add(exponent, _LN2, 2.0 * ratio * _atanh_series(ratio * ratio))


@inline
def log(x: float) -> float:
    """Return ln x for a positive normal x."""
    exponent, mantissa = _split_log(x)
    return _join_log(exponent, (mantissa - 1.0) / (mantissa + 1.0))


@inline
def log_of_rest(part: float, rest: float) -> float:
    """Return ln(1 − part), given also the rest. Whichever is small keeps its precision."""
    exponent, mantissa = _split_log(rest)
    return _join_log(exponent, (-part if exponent == 0.0 else mantissa - 1.0) / (mantissa + 1.0))


@inline
def _split_exp(x: float) -> tuple[float, float]:
    """Return a power of two and a small remainder with e^x = power · (1 + remainder)."""
    bounded = min(max(x, -708.0), 709.0)
    rounded = multiply_add(bounded, 1 / _LN2, _ROUNDER)
    whole = rounded - _ROUNDER
    rest = multiply_add(whole, -_LN2_LOW, multiply_add(whole, -_LN2_HIGH, bounded))
    power = from_bits((bits(rounded) << 52) + ONE)
    return (power if x >= -708.0 else 0.0), rest * _expm1_series(rest)


@inline
def exp(x: float) -> float:
    """Return e^x, which is zero below e^−708 and is capped at e^709."""
    power, remainder = _split_exp(x)
    return multiply_add(power, remainder, power)


@inline
def expm1(x: float) -> float:
    """Return e^x − 1, with full precision near zero."""
    power, remainder = _split_exp(x)
    return multiply_add(power, remainder, power - 1.0)


@inline
def circle(turns: float) -> tuple[float, float]:
    """Return the cosine and sine of −1/2 to 1/2 turns, by doubling the half angle."""
    half = math.pi * turns
    sine, cosine = half * _sine_series(half * half), _cosine_series(half * half)
    return (cosine - sine) * (cosine + sine), 2.0 * sine * cosine


@inline
def apply_polynomial(c: Floats, centre: float, scale: float, values: Floats) -> None:
    """Replace each value by a polynomial with eight rising powers of (value − centre) · scale."""
    c0, c1, c2, c3, c4, c5, c6, c7 = c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7]
    for i in range(values.size):
        x = (values[i] - centre) * scale
        high = multiply_add(multiply_add(multiply_add(c7, x, c6), x, c5), x, c4)
        low = multiply_add(multiply_add(high, x, c3), x, c2)
        values[i] = multiply_add(multiply_add(low, x, c1), x, c0)
