"""Picking by weight in one step: Walker's alias method, set up as Vose (1991) does.

A table has a row for each entry: the share of that row's chance that the entry keeps, and the entry
that gets the rest.
"""

from ..compiler.arrays import Floats, Ints, at
from ..compiler.intrinsics import choose
from ..compiler.jit import inline, step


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
