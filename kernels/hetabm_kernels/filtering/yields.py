"""What a unit of progress yields from one susceptible person: cases, their Σ δ and their Σ δ².

These are the means of ε, εδ and εδ² among those left. They are tabled with their derivatives at
fixed values of φ, eight to an octave, and interpolated by Hermite's cubics to about 1e-5.
"""

import numpy as np

from ..compiler.arrays import Floats, at
from ..compiler.intrinsics import bits
from ..compiler.jit import inline

_OCTAVES, _FIRST_OCTAVE = 25, 2.0**-12
_STEPS = np.arange(8 * _OCTAVES + 1)

#: A table has the shape knot × power of δ × (value, derivative).
KNOTS = _FIRST_OCTAVE * (2.0 ** (_STEPS // 8) * (1 + _STEPS % 8 / 8) - 1)


@inline
def locate(progress: float) -> tuple[int, float]:
    """Return the piece that holds this φ, and the share of the way through it."""
    progress = min(progress, KNOTS[-1]) if progress > 0.0 else 0.0
    # The exponent of a float and the first three bits of its mantissa number the pieces.
    piece = min((bits(1.0 + progress / _FIRST_OCTAVE) - bits(1.0)) >> 49, KNOTS.size - 2)
    return piece, (progress - KNOTS[at(piece)]) / (KNOTS[at(piece + 1)] - KNOTS[at(piece)])


@inline
def interpolate(table: Floats, power: int, piece: int, share: float) -> tuple[float, float]:
    """Return the mean of ε·δ^power, and its derivative in φ."""
    left, right = at(piece), at(piece + 1)
    width = KNOTS[right] - KNOTS[left]
    start, rise = table[left, power, 0], table[right, power, 0] - table[left, power, 0]
    leaving, arriving = width * table[left, power, 1], width * table[right, power, 1]
    square, cube = 3.0 * rise - 2.0 * leaving - arriving, leaving + arriving - 2.0 * rise
    value = start + share * (leaving + share * (square + share * cube))
    return max(value, 0.0), (leaving + share * (2.0 * square + 3.0 * share * cube)) / width
