"""Exact final sizes by generations (Ludwig, Math Biosci 23, 1975).

Who is infected in the end depends on the total progress alone, not on when it was made. So each
generation adds all its progress at once, and the next is whoever that takes.
"""

from typing import NamedTuple

from ..compiler.arrays import Flags, Floats, Ints
from ..compiler.intrinsics import is_set
from ..compiler.jit import inline, kernel
from ..numerics.elementary import expm1
from ..numerics.summation import total
from ..outbreak.model import Epidemic
from ..people.permutation import (
    begin,
    first_infectiousness,
    must_end,
    next_threshold,
    take_one,
    take_until,
)
from ..people.window import Permutation
from ..random_numbers.binomial import binomial_inline
from ..random_numbers.continuous import fill_gamma, total_period
from ..random_numbers.streams import FOR_EVENTS, Stream, restart


class Mixture(NamedTuple):
    """A quadrature rule for the distribution of ε, with two rows of scratch."""

    values: Floats
    weights: Floats
    scratch: Floats


@inline
def _progress_from(model: Epidemic, stream: Stream, cases: int) -> float:
    period = total_period(stream, cases, model.infectious_shape, model.infectious_period)
    return model.pair_rate * period


@kernel
def run_fresh(
    model: Epidemic, mixture: Mixture, stream: Stream, stop: Flags, out: Ints, key: int, first: int
) -> None:
    """Run final sizes of fresh people with δ = 1, where a generation is one binomial draw."""
    values, surviving, lost = mixture.values, mixture.scratch[0], mixture.scratch[1]
    for row in range(out.size):
        restart(stream, key, first + row, FOR_EVENTS)
        for i in range(values.size):
            surviving[i] = mixture.weights[i]
        cases, susceptible = model.first_cases, model.size - model.first_cases
        while cases and susceptible and not is_set(stop):
            progress = _progress_from(model, stream, cases)
            for i in range(values.size):
                lost[i] = -surviving[i] * expm1(-progress * values[i])
            cases = binomial_inline(stream, susceptible, total(lost) * (1.0 / total(surviving)))
            for i in range(values.size):
                surviving[i] -= lost[i]
            susceptible -= cases
        out[row] = model.size - susceptible


@inline
def _case_by_case(
    model: Epidemic, permutation: Permutation, stream: Stream, periods: Floats
) -> int:
    """Return the final size of an outbreak in which each case adds its own δ · period."""
    cases, progress = 0, 0.0
    while cases < model.first_cases or next_threshold(permutation) <= progress:
        index = cases % periods.size
        if index == 0:
            if must_end(permutation):
                break
            fill_gamma(stream, model.infectious_shape, model.infectious_period, periods)
        first_case = cases < model.first_cases
        infectiousness = (
            first_infectiousness(permutation, cases) if first_case else take_one(permutation)
        )
        progress += model.pair_rate * infectiousness * periods[index]
        cases += 1
    return cases


@kernel
def run_people(
    model: Epidemic, permutation: Permutation, stream: Stream, out: Ints, key: int, first: int
) -> None:
    """Run the final sizes of any people, by their thresholds."""
    for row in range(out.size):
        begin(permutation, key, first + row, row, model.first_cases)
        restart(stream, key, first + row, FOR_EVENTS)
        if permutation.traits.infectiousness.size:
            out[row] = _case_by_case(model, permutation, stream, stream.scratch[2][:64])
        else:
            out[row], cases, progress = 0, model.first_cases, 0.0
            while cases and not must_end(permutation):
                out[row] += cases
                progress += _progress_from(model, stream, cases)
                cases = take_until(permutation, progress)
        if must_end(permutation):
            return
