"""Fresh people who are never drawn: only their thresholds are, and the δ of those who fall.

Fresh people's thresholds are independent, and exceed φ with the chance L(φ). Their cumulative
hazards H = −ln L(threshold) are therefore exponential, like the thresholds of people who are all
alike. So those are made in order, and a table maps each from H to φ.

Given their threshold φ, a case's ε has a density in proportion to ε·e^(−εφ) times that of everyone.
It is drawn by rejection, under an envelope that is constant within narrow classes of ε.
"""

import math

from ..compiler.arrays import Floats, at
from ..compiler.jit import inline, step
from ..numerics.elementary import apply_polynomial, exp
from ..numerics.picking import count_at_most
from ..random_numbers.streams import Stream, exponential, fill_exponential, uniform
from .window import INFECTIOUSNESS, THRESHOLD, MarginalTables, Permutation

# Rows of `inverse`, which has a column for each piece. The eight coefficients of its
# polynomial follow, in rising powers of (H − CENTRE) · SCALE.
END, CENTRE, SCALE, COEFFICIENTS = range(4)
# Rows of `nodes`, by rising ε. EXCESS is ε less the least. The two shares are cumulative:
# of everyone, and of the cases within the node's class.
EXCESS, DELTA, SHARE_OF_ALL, SHARE_OF_CLASS = range(4)
# Rows of `classes`: the nodes from FIRST to LAST, their least EXCESS, their sum of
# weight · ε, and scratch for the cumulative envelope.
FIRST, LAST, LEAST, MASS, ENVELOPE = range(5)

_STALE = 0.25  # the envelope is made again once it may have become this much too high


@inline
def exponential_spacings(permutation: Permutation, wanted: int) -> int:
    """Fill the window with people who are alike, and count them. Among S, a gap is Exp(1)/S."""
    state = permutation.state[0]
    thresholds = permutation.window[THRESHOLD][: min(wanted, state.susceptible)]
    fill_exponential(permutation.stream.lanes, thresholds)
    reached, susceptible = state.reached, float(state.susceptible)
    for i in range(thresholds.size):
        thresholds[i] /= susceptible - i
    for i in range(thresholds.size):
        reached += thresholds[i]
        thresholds[i] = reached
    state.reached = reached
    state.total = state.squares = susceptible - thresholds.size
    return int(thresholds.size)


@step
def hazards_to_thresholds(inverse: Floats, values: Floats) -> int:
    """Map rising values of H in place. Returns how many the table holds; the rest never fall."""
    done = 0
    while done < values.size:
        piece = count_at_most(inverse[END], values[done])
        if piece == inverse.shape[1]:
            break
        end = done + count_at_most(values[done:], inverse[END, piece])
        centre, scale = inverse[CENTRE, piece], inverse[SCALE, piece]
        apply_polynomial(inverse[COEFFICIENTS:, piece], centre, scale, values[done:end])
        done = end
    return done


@inline
def _pick(cumulative: Floats, stream: Stream) -> int:
    return count_at_most(cumulative[:-1], uniform(stream) * cumulative[-1])


@inline
def _make_envelope(classes: Floats, progress: float) -> float:
    """Weigh the classes at this φ. Returns the mean rate at which their weights then fall."""
    total = moment = 0.0
    for i in range(classes.shape[1]):
        weight = classes[MASS, i] * exp(-classes[LEAST, i] * progress)
        total, moment = total + weight, moment + weight * classes[LEAST, i]
        classes[ENVELOPE, i] = total
    return moment / total


@inline
def draw_node(
    marginal: MarginalTables, stream: Stream, threshold: float, weighed_at: float, fall: float
) -> tuple[int, float, float]:
    """Draw the node of a case. Thresholds must rise from one call to the next.

    The other two values are the φ of the envelope and the rate at which it falls, for that call.
    """
    nodes, classes = marginal.nodes, marginal.classes
    if (threshold - weighed_at) * fall > _STALE:
        weighed_at, fall = threshold, _make_envelope(classes, threshold)
    while True:
        picked = at(_pick(classes[ENVELOPE], stream))
        first, last = int(classes[FIRST, picked]), int(classes[LAST, picked])
        node = first + _pick(nodes[SHARE_OF_CLASS][first : last + 1], stream)
        excess = nodes[EXCESS, at(node)] * threshold - classes[LEAST, picked] * weighed_at
        if exponential(stream) > excess:
            return node, weighed_at, fall


@step
def draw_infectiousness(
    marginal: MarginalTables, stream: Stream, thresholds: Floats, out: Floats
) -> None:
    """Draw the δ of the cases with these rising thresholds."""
    weighed_at, fall = -1.0, math.inf
    for i in range(thresholds.size):
        node, weighed_at, fall = draw_node(marginal, stream, thresholds[i], weighed_at, fall)
        out[i] = marginal.nodes[DELTA, at(node)]


@inline
def draw_first_case(marginal: MarginalTables | None, stream: Stream) -> float:
    """Draw the δ of a first case, who is anyone."""
    if marginal is None:
        return 1.0
    nodes = marginal.nodes
    return float(nodes[DELTA, _pick(nodes[SHARE_OF_ALL], stream)]) if nodes.size else 1.0


@inline
def complete_window(
    marginal: MarginalTables | None, stream: Stream, window: Floats, count: int
) -> int:
    """Turn a window of so many spacings into one of cases, and return its new length."""
    if marginal is None:
        return count
    count = hazards_to_thresholds(marginal.inverse, window[THRESHOLD][:count])
    if marginal.nodes.size:
        draw_infectiousness(marginal, stream, window[THRESHOLD][:count], window[INFECTIOUSNESS])
    return count
