"""From the events of an outbreak to its cases: who they were, and who infected them.

The tuned loops need no names, so these are found afterwards, each with its exact law.
"""

import math

from ..compiler.arrays import Floats, Ints
from ..compiler.jit import kernel
from ..numerics.picking import pick_weighted, set_weight
from ..outbreak.cases import INFECTED, ONSET, RECOVERED
from ..people.permutation import begin, first_infectiousness, must_end, take_one
from ..people.window import Permutation
from .case_list import CaseList, Ends, Event, apply_event, moves_within_period, pick_case


@kernel
def list_people(
    permutation: Permutation, first: int, key: int, replicate: int, out: Floats
) -> None:
    """List the δ of the first cases and the people after them, which may be their numbers."""
    begin(permutation, key, replicate, 0, first)
    for case in range(out.size):
        if must_end(permutation):
            return
        out[case] = (
            first_infectiousness(permutation, case) if case < first else take_one(permutation)
        )


@kernel
def time_cases(
    events: Floats, cases: CaseList, first: int, has_latency: bool, table: Floats
) -> None:
    """Go through a Markov outbreak's events again, with each case's row, from 1, as its δ.

    An event has its time, its kind and the uniform value that picked its case.
    """
    cases.infectious_starts[:], cases.latent_starts[:], ends = 0, first, Ends(0, first, first)
    for case in range(first):
        cases.infectiousness[case] = case + 1.0
        table[case, INFECTED] = table[case, ONSET] = 0.0
    for time, kind, chance in events:
        event = Event(int(kind) & 1 > 0, int(kind) & 2 > 0)
        place = pick_case(ends, event, chance)
        if event.infection:
            table[ends.infected, INFECTED] = time
        if not moves_within_period(cases, event, place):
            ends, change = apply_event(cases, ends, event, place, ends.infected + 1.0, has_latency)
            if change:
                table[int(abs(change)) - 1, ONSET if change > 0 else RECOVERED] = time


@kernel
def pick_infectors(tree: Floats, cases: Ints, weights: Floats, chances: Floats, out: Ints) -> None:
    """Go through some changes, in each of which a case takes on a weight as a spreader.

    Where the weight is NaN there is an infection instead, whose infector is picked by weight.
    """
    picked = 0
    for index, weight in enumerate(weights):
        if math.isnan(weight):
            pick_weighted(tree, chances[picked : picked + 1], out[picked : picked + 1])
            picked += 1
        else:
            set_weight(tree, cases[index], weight)
