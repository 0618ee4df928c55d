"""Normal, gamma and beta values, a vectorised block at a time."""

import math

from ..compiler.arrays import Floats, Words, at
from ..compiler.jit import inline, step
from ..numerics.elementary import circle, exp, log
from .streams import BLOCK, LANES, Stream, exponential, fill_exponential, fill_uniform, uniform


@step
def fill_normal(lanes: Words, out: Floats) -> None:
    """Standard normal values, by the Box–Muller transform. The count must be even."""
    fill_uniform(lanes, out)
    for i in range(out.size // 2):
        radius = math.sqrt(-2.0 * log(out[at(2 * i)]))
        cosine, sine = circle(out[at(2 * i + 1)] - 0.5)
        out[at(2 * i)], out[at(2 * i + 1)] = radius * cosine, radius * sine


@inline
def _gamma_trial(shape: float, normal: float, chance: float) -> tuple[float, bool]:
    """A value, and whether to accept it: Marsaglia and Tsang (ACM TOMS 26, 2000), shape ≥ 1."""
    centre = shape - 1.0 / 3.0
    root = 1.0 + normal * (1.0 / math.sqrt(9.0 * centre))
    cube = max(root * root * root, 1e-300)
    accepted = log(chance) < 0.5 * normal * normal + centre * (1.0 - cube + log(cube))
    return centre * cube, accepted


@step
def _fill_peaked_gamma(stream: Stream, shape: float, out: Floats) -> None:
    """Gamma values of scale 1 and shape ≥ 1."""
    filled = 0
    while filled < out.size:
        wanted = out.size - filled
        count = min(BLOCK, (wanted + wanted // 16 + 16) & ~15)
        trials, chances = stream.scratch[0][:count], stream.scratch[1][:count]
        fill_normal(stream.lanes, trials)
        fill_uniform(stream.lanes, chances)
        for i in range(count):
            value, accepted = _gamma_trial(shape, trials[i], chances[i])
            trials[i] = value if accepted else 0.0
        for i in range(count):
            out[at(filled)] = trials[i]
            filled += trials[i] > 0.0
            if filled == out.size:
                break


@step
def fill_gamma(stream: Stream, shape: float, mean: float, out: Floats) -> None:
    """Gamma values with this mean. An infinite shape gives the mean itself."""
    for start in range(0, out.size, BLOCK - 32):
        block, scale = out[start : start + BLOCK - 32], mean / shape
        if shape == math.inf:
            block[:], scale = 1.0, mean
        elif shape == 1.0:
            fill_exponential(stream.lanes, block)
        elif shape > 1.0:
            _fill_peaked_gamma(stream, shape, block)
        else:  # Gamma(k) = Gamma(k + 1) · U^(1/k)
            _fill_peaked_gamma(stream, shape + 1.0, block)
            shrink = stream.scratch[0][: block.size]
            fill_exponential(stream.lanes, shrink)
            for i in range(block.size):
                block[i] *= exp(shrink[i] * (-1.0 / shape))
        for i in range(block.size):
            block[i] *= scale


@step
def fill_beta(stream: Stream, a: float, b: float, top: float, out: Floats) -> None:
    """Beta values on [0, top], as G_a / (G_a + G_b).

    The factors U^(1/a) and U^(1/b) of the two gammas are divided as logarithms, since for small
    shapes both may underflow.
    """
    for start in range(0, out.size, BLOCK - 32):
        block = out[start : start + BLOCK - 32]
        other = stream.scratch[2][: block.size]
        _fill_peaked_gamma(stream, a + 1.0, block)
        _fill_peaked_gamma(stream, b + 1.0, other)
        first, second = stream.scratch[0][: block.size], stream.scratch[1][: block.size]
        fill_exponential(stream.lanes, first)
        fill_exponential(stream.lanes, second)
        for i in range(block.size):
            block[i] = top * block[i] / (block[i] + other[i] * exp(first[i] / a - second[i] / b))


@inline
def _normal(stream: Stream) -> float:
    used = stream.used[0]
    if used.normals == LANES:
        fill_normal(stream.lanes, stream.normals)
        used.normals = 0
    used.normals += 1
    return float(stream.normals[at(used.normals - 1)])


@inline
def total_period(stream: Stream, people: int, shape: float, mean: float) -> float:
    """The sum of so many gamma-shaped periods, in one draw."""
    if people == 0 or shape == math.inf:
        return people * mean
    joint, scale = people * shape, mean / shape
    if joint < 1.0:
        scale *= exp(-exponential(stream) / joint)
        joint += 1.0
    while True:
        value, accepted = _gamma_trial(joint, _normal(stream), uniform(stream))
        if accepted:
            return value * scale
