"""Normal, gamma and beta values, a vectorised block at a time."""

import math

from ..compiler.arrays import Floats, Words, at
from ..compiler.intrinsics import bits
from ..compiler.jit import inline, step
from ..numerics.elementary import circle, exp, expm1, log, log_of_rest
from .streams import BLOCK, LANES, Stream, exponential, fill_exponential, fill_uniform, uniform

_BETA_BLOCK = BLOCK * 7 // 8 - 16  # so many values mostly come from one block of trials


@step
def fill_normal(lanes: Words, out: Floats) -> None:
    """Fill an array of even length with standard normal values, by Box and Muller."""
    fill_uniform(lanes, out)
    for i in range(out.size // 2):
        radius = math.sqrt(-2.0 * log(out[at(2 * i)]))
        cosine, sine = circle(out[at(2 * i + 1)] - 0.5)
        out[at(2 * i)], out[at(2 * i + 1)] = radius * cosine, radius * sine


@inline
def _gamma_trial(shape: float, normal: float, chance: float) -> tuple[float, bool]:
    """Return a trial of Marsaglia and Tsang (ACM TOMS 26, 2000), and whether to accept it."""
    centre = shape - 1.0 / 3.0
    root = 1.0 + normal * (1.0 / math.sqrt(9.0 * centre))
    cube = max(root * root * root, 1e-300)
    accepted = log(chance) < 0.5 * normal * normal + centre * (1.0 - cube + log(cube))
    return centre * cube, accepted


@inline
def _try_peaked(shape: float, trials: Floats, chances: Floats) -> None:
    """Turn normal values into gamma trials for a shape above 1. Those that are refused are −1."""
    for i in range(trials.size):
        value, accepted = _gamma_trial(shape, trials[i], chances[i])
        trials[i] = value if accepted else -1.0


@inline
def _try_falling(shape: float, trials: Floats, chances: Floats, parts: Floats) -> None:
    """Turn exponential values into gamma trials for a shape below 1. Refused ones are −1.

    This is Zenitani's method (arXiv:2411.01415). With b = U^(1/k), x = −ln(1 − b) is accepted with
    the chance (b/x)^(1 − k). The tangents of that power and of its reciprocal at 1 decide all but a
    few trials in a hundred.
    """
    for i in range(trials.size):
        parts[i], trials[i] = exp(trials[i] * (-1.0 / shape)), -expm1(trials[i] * (-1.0 / shape))
    for i in range(trials.size):
        trials[i] = abs(log_of_rest(parts[i], trials[i]))
    for i in range(trials.size):
        value, part, chance = trials[i], parts[i], chances[i]
        gap = (1.0 - shape) * (value - part)
        refused = chance * value > value - gap
        trials[i] = -1.0 if refused else value
        chances[i] = 0.0 if refused | (chance * (part + gap) <= part) else chance
    for i in range(trials.size):
        if bits(chances[i]) and chances[i] > (parts[i] / trials[i]) ** (1.0 - shape):
            trials[i] = -1.0


@step
def _fill_by_trials(stream: Stream, shape: float, scale: float, out: Floats) -> None:
    """Fill in gamma values of any shape but 1 and ∞. Nine trials in ten are accepted."""
    filled = 0
    while filled < out.size:
        wanted = out.size - filled
        count = min(BLOCK, (wanted + wanted // 8 + 16) & ~15)
        trials, chances = stream.scratch[0][:count], stream.scratch[1][:count]
        if shape < 1.0:
            fill_exponential(stream.lanes, trials)
            fill_uniform(stream.lanes, chances)
            _try_falling(shape, trials, chances, stream.scratch[3][:count])
        else:
            fill_normal(stream.lanes, trials)
            fill_uniform(stream.lanes, chances)
            _try_peaked(shape, trials, chances)
        kept = 0
        for i in range(count):
            chances[at(kept)] = trials[i]
            kept += bits(trials[i]) >= 0
        block = out[filled : filled + kept]
        for i in range(block.size):
            block[i] = scale * chances[i]
        filled += kept


@step
def fill_gamma(stream: Stream, shape: float, mean: float, out: Floats) -> None:
    """Fill an array with gamma values of this mean. An infinite shape gives the mean itself."""
    if shape == math.inf:
        out[:] = mean
    elif shape == 1.0:
        for start in range(0, out.size, BLOCK):
            block = out[start : start + BLOCK]
            fill_exponential(stream.lanes, block)
            for i in range(block.size):
                block[i] *= mean
    else:
        _fill_by_trials(stream, shape, mean / shape, out)


@step
def fill_beta(stream: Stream, a: float, b: float, top: float, out: Floats) -> None:
    """Fill an array with beta values on [0, top], as G_a / (G_a + G_b).

    If both shapes are tiny, both gammas may underflow. They are then made as G_(a+1) · U^(1/a), and
    the last factors are divided as logarithms.
    """
    raised = 1.0 if max(a, b) < 0.1 else 0.0
    for start in range(0, out.size, _BETA_BLOCK):
        block = out[start : start + _BETA_BLOCK]
        other = stream.scratch[2][: block.size]
        fill_gamma(stream, a + raised, a + raised, block)
        fill_gamma(stream, b + raised, b + raised, other)
        if raised:
            first, second = stream.scratch[0][: block.size], stream.scratch[1][: block.size]
            fill_exponential(stream.lanes, first)
            fill_exponential(stream.lanes, second)
            for i in range(block.size):
                other[i] *= exp(first[i] / a - second[i] / b)
        for i in range(block.size):
            block[i] = top * block[i] / (block[i] + other[i])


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
    """Draw the sum of so many gamma-shaped periods, as one value."""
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
