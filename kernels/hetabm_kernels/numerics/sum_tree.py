"""Picking by weights that change: a binary tree in which each node is the sum of its two children.

The root is entry 1, and the second half of the array holds the weights. Sums are made afresh on
each change, so they never drift.
"""

import numpy as np

from ..compiler.arrays import Floats, Ints, at
from ..compiler.jit import inline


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
