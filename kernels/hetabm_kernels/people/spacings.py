"""The thresholds of people who are all alike, made in order: no array of people is needed."""

from ..compiler.jit import inline
from ..random_numbers.streams import fill_exponential
from .window import THRESHOLD, Permutation


@inline
def exponential_spacings(permutation: Permutation, wanted: int) -> int:
    """Fill the window, and return its length. Among S people the next gap is Exp(1)/S."""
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
