"""Entry points that draw people: one row of `out` a replicate, each from its own stream."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.arrays import Floats, Ints, at
from ..compiler.intrinsics import multiply_add
from ..compiler.jit import inline, kernel
from ..numerics.elementary import exp
from ..random_numbers.continuous import fill_beta, fill_gamma, fill_normal
from ..random_numbers.streams import BLOCK, Stream, fill_uniform, restart


class Source(NamedTuple):
    """The streams of consecutive replicates, for one purpose."""

    key: int
    first_replicate: int
    purpose: int


@kernel
def draw_uniform(stream: Stream, source: Source, out: Floats) -> None:
    """Fill a row for each replicate with uniform values in (0, 1)."""
    for row in range(out.shape[0]):
        restart(stream, source.key, source.first_replicate + row, source.purpose)
        fill_uniform(stream.lanes, out[row])


@kernel
def draw_normal(stream: Stream, source: Source, out: Floats) -> None:
    """Fill a row for each replicate with standard normal values."""
    even = out.shape[1] & ~1
    for row in range(out.shape[0]):
        restart(stream, source.key, source.first_replicate + row, source.purpose)
        for start in range(0, even, BLOCK):
            fill_normal(stream.lanes, out[row][start : min(start + BLOCK, even)])
        if even < out.shape[1]:
            fill_normal(stream.lanes, stream.scratch[0][:2])
            out[row, even] = stream.scratch[0, 0]


@kernel
def draw_gamma(stream: Stream, source: Source, shape: float, out: Floats) -> None:
    """Fill a row for each replicate with gamma values of mean 1."""
    for row in range(out.shape[0]):
        restart(stream, source.key, source.first_replicate + row, source.purpose)
        fill_gamma(stream, shape, 1.0, out[row])


@kernel
def draw_beta(stream: Stream, source: Source, a: float, b: float, out: Floats) -> None:
    """Fill a row for each replicate with beta values that are scaled to mean 1."""
    for row in range(out.shape[0]):
        restart(stream, source.key, source.first_replicate + row, source.purpose)
        fill_beta(stream, a, b, (a + b) / a, out[row])


@kernel
def mix_scores(scores: Floats, other: Floats, correlation: float) -> None:
    """Give standard normal values this correlation with others, of which they were independent."""
    rest = math.sqrt(1.0 - correlation * correlation)
    for i in range(scores.size):
        scores[i] = rest * scores[i] + correlation * other[i]


@kernel
def look_up_values(values: Floats, cumulative: Floats, guide: Ints, chances: Floats) -> None:
    """Replace each chance by the first value whose cumulative weight exceeds it.

    `guide[j]` is that value's index for the chance j / guide.size, a power of two.
    """
    for i in range(chances.size):
        index = guide[at(chances[i] * guide.size)]
        while cumulative[at(index)] <= chances[i]:
            index += 1
        chances[i] = values[at(index)]


@inline
def _line(pieces: Floats, piece: int, power: int, x: float) -> float:
    return multiply_add(pieces[piece, power + 1], x, pieces[piece, power])


@kernel
def look_up_scores(pieces: Floats, reach: float, scores: Floats, out: Floats) -> None:
    """Set e^p(score), with a polynomial p on each piece of [−reach, reach], or else NaN.

    A piece's eight coefficients are in rising powers of the position in it, from −1/2 to 1/2.
    """
    count = pieces.shape[0]
    density = count / (2.0 * reach)
    for i in range(scores.size):
        position = (scores[i] + reach) * density
        piece = at(int(min(max(position, 0.0), count - 1.0)))
        x = position - np.floor(position) - 0.5
        square = x * x  # Estrin's scheme, written out
        low = multiply_add(_line(pieces, piece, 2, x), square, _line(pieces, piece, 0, x))
        high = multiply_add(_line(pieces, piece, 6, x), square, _line(pieces, piece, 4, x))
        out[i] = multiply_add(high, square * square, low) if 0.0 <= position < count else math.nan
    for i in range(out.size):
        out[i] = exp(out[i]) if out[i] == out[i] else out[i]
