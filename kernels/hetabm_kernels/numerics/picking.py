"""Picking by weight: from cumulative weights, from an alias table, or from a sum tree.

An alias table picks in one step (Walker's method, set up as in Vose, 1991). It has a row for each
entry: the share of that row's chance that the entry keeps, and the entry that gets the rest.

A sum tree serves weights that change. Each node is the sum of its two children: the root is entry
1, and the second half of the array holds the weights. Sums are made afresh on each change, so they
never drift.
"""

import numpy as np

from ..compiler.arrays import Floats, Ints, at
from ..compiler.intrinsics import choose
from ..compiler.jit import inline, step


@inline
def count_at_most(rising: Floats, value: float) -> int:
    """Return how many of the rising values are at most this one. No branch depends on them."""
    count, span = 0, rising.size + 1
    while span > 1:
        half = span // 2
        # A branch here would be mispredicted half of the time.
        count += half * (rising[at(count + half - 1)] <= value)
        span -= half
    return count


@step
def fill_alias(weights: Floats, table: Floats, stack: Ints) -> float:
    """Make the table of these weights, and return their sum. `stack` is scratch of their length."""
    count, total = weights.size, 0.0
    for weight in weights:
        total += weight
    light, heavy = 0, count  # the stack holds the light from its start, and the heavy from its end
    for entry in range(count):
        table[entry, 0], table[entry, 1] = weights[entry] / total * count, entry
        if table[entry, 0] < 1.0:
            stack[light], light = entry, light + 1
        else:
            stack[heavy - 1], heavy = entry, heavy - 1
    while light and heavy < count:
        short, giver = stack[light - 1], stack[heavy]
        table[short, 1] = giver
        table[giver, 0] -= 1.0 - table[short, 0]
        if table[giver, 0] < 1.0:
            stack[light - 1], heavy = giver, heavy + 1
        else:
            light -= 1
    return total


@inline
def pick_alias(tables: Floats, which: int, chance: float) -> int:
    """Pick an entry of one of some tables, by a uniform value."""
    position = chance * tables.shape[1]
    row = int(position)
    keeps = position - row < tables[at(which), at(row), 0]
    return choose(keeps, row, int(tables[at(which), at(row), 1]))


def new_tree(count: int) -> Floats:
    """Make a sum tree of so many weights, all 0."""
    return np.zeros(2 << (count - 1).bit_length())


@inline
def set_weight(tree: Floats, entry: int, weight: float) -> None:
    """Change one weight of a sum tree."""
    node = (tree.size >> 1) + entry
    while node:
        tree[at(node)] = weight
        weight += tree[at(node ^ 1)]
        node >>= 1


@inline
def pick_weighted(tree: Floats, chances: Floats, picks: Ints) -> None:
    """Pick an entry for each uniform value, which is used up. A weight of 0 is never picked.

    All go down a level together, so that none has to wait for its own last step.
    """
    first, total, level = tree.size >> 1, tree[1], 1
    for i in range(picks.size):
        picks[i], chances[i] = 1, chances[i] * total
    while level < first:
        for i in range(picks.size):
            node, rest = 2 * picks[i], chances[i]
            left = tree[at(node)]
            goes_right = (rest >= left) & (tree[at(node + 1)] > 0.0)
            picks[i], chances[i] = node + goes_right, rest - left * goes_right
        level *= 2
    for i in range(picks.size):
        picks[i] -= first
