"""The susceptible, of whom only a few are ever drawn.

The *untouched* have had no hit under the top of the band. Their ε has the density of everyone's
times e^(−ε · tilt), where the *tilt* is the progress that the tops of the bands would have made.

The *spared* had a doubtful hit that was rejected. That shows them to be as susceptible as cases
are, so they cannot be put back among the untouched. Their ε is drawn, and they are counted by it.
"""

import math

from ...compiler.arrays import Floats, at
from ...compiler.intrinsics import multiply_add
from ...compiler.jit import inline, step
from ...people.marginal import CENTRE, COEFFICIENTS, DELTA, END, SCALE, draw_node
from ...random_numbers.streams import Stream, uniform
from .state import Uninfected

# Gauss and Legendre's four points on [0, 1] integrate a piece's polynomial exactly.
_INNER, _OUTER = (math.sqrt(3 / 7 + sign * 2 / 7 * math.sqrt(1.2)) / 2 for sign in (-1, 1))
_INNER_WEIGHT = (18 + math.sqrt(30)) / 72


@inline
def begin(susceptible: Uninfected, count: int) -> None:
    """Start an outbreak with so many untouched people."""
    state = susceptible.state[0]
    state.untouched, state.tilt, state.piece, state.spared_total = count, 0.0, 0, 0.0
    state.weighed_at, state.fall = -1.0, math.inf
    susceptible.spared[:] = 0.0


@inline
def piece_of(means: Floats, piece: int, tilt: float) -> int:
    """Return the piece of the table that holds a tilt, given one that is no later."""
    while tilt > means[END, at(piece)]:
        piece += 1
    return piece


@inline
def mean_at(means: Floats, piece: int, tilt: float) -> float:
    """Return the mean ε of the untouched, at a tilt within this piece."""
    place = at(piece)
    x, mean = (tilt - means[CENTRE, place]) * means[SCALE, place], means[COEFFICIENTS + 7, place]
    for power in range(6, -1, -1):
        mean = multiply_add(mean, x, means[at(COEFFICIENTS + power), place])
    return max(float(mean), 0.0)


@inline
def hazard_over(means: Floats, piece: int, tilt: float, gain: float) -> float:
    """Return the integral of ε̄ as the tilt gains so much. A tiny gain loses no precision."""
    hazard, piece = 0.0, piece_of(means, piece, tilt)
    while True:
        span = min(gain, means[END, at(piece)] - tilt)
        middle, inner, outer = tilt + 0.5 * span, _INNER * span, _OUTER * span
        near = mean_at(means, piece, middle - inner) + mean_at(means, piece, middle + inner)
        far = mean_at(means, piece, middle - outer) + mean_at(means, piece, middle + outer)
        hazard += span * (_INNER_WEIGHT * near + (0.5 - _INNER_WEIGHT) * far)
        if span == gain:
            return hazard
        tilt, gain, piece = means[END, at(piece)], gain - span, piece + 1


@step
def spare_one(susceptible: Uninfected, stream: Stream) -> None:
    """Draw the ε of an untouched person whose hit is rejected, and count them among the spared."""
    state, cases = susceptible.state[0], susceptible.cases
    node, state.weighed_at, state.fall = draw_node(
        cases, stream, state.tilt, state.weighed_at, state.fall
    )
    susceptible.spared[node] += 1.0
    state.untouched -= 1
    state.spared_total += cases.nodes[DELTA, node]


@step
def infect_spared(susceptible: Uninfected, stream: Stream) -> None:
    """Remove one of the spared, who is picked in proportion to ε."""
    state, values, spared = susceptible.state[0], susceptible.cases.nodes[DELTA], susceptible.spared
    target, total, picked = uniform(stream) * state.spared_total, 0.0, 0
    for node in range(spared.size):
        picked = node if (spared[node] > 0.0) & (total <= target) else picked
        total += spared[node] * values[node]
    spared[picked] -= 1.0
    state.spared_total = 0.0  # a running sum would not come back to 0
    for node in range(spared.size):
        state.spared_total += spared[node] * values[node]
