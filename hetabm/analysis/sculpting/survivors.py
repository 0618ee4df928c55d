"""The people or bins that are left at growing values of progress, with no outbreak to stop.

Those with ε = 0 are left out. They would take over, and are counted apart.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.checks import Floats
from ...base.errors import InputError, amount
from ...distributions.laws.discrete import DiscreteLaw
from ...distributions.laws.quadrature import Quadrature
from ...engines.base import bin_obstacles
from ...engines.seeds import stream_keys
from ...model.model import Model
from ...model.quadrature import bins_of, dense_quadrature
from ...running.machine import usable_memory

FEWEST_PEOPLE = 200
_FEWEST_BINS = 8.0  # effective ones, below which bins are collapsing onto the lowest
_BYTES_PER_PERSON = 72


class Left(NamedTuple):
    """The number and the values of ε of those who are still susceptible at one φ."""

    phi: float
    people: float
    susceptibility: Quadrature  # in rising order


def people_left(model: Model, seed: int, marks: Floats) -> Iterator[Left]:
    """Yield those left at each φ, as each falls at Exp(1)/ε, until too few are left."""
    from hetabm_kernels.people.traits import Source, draw_uniform
    from hetabm_kernels.random_numbers import streams

    from ...engines.sampling import Sampler

    size = model.size
    if not FEWEST_PEOPLE <= size <= usable_memory() / _BYTES_PER_PERSON:
        raise InputError(
            f"sculpt needs at least {FEWEST_PEOPLE} people, and for these {size:,} it needs "
            f"{amount(_BYTES_PER_PERSON * size)} of memory. Change population.size, or set "
            "run.engine to binned."
        )
    sampler, key = Sampler(model.group), stream_keys(seed, "").fixed_people
    people, infectiousness = sampler.new_arrays(1)
    sampler.draw(key, 0, people, infectiousness)
    values, resistance = np.sort(people[0]), people
    draw_uniform(streams.new_stream(), Source(key, 0, streams.FOR_THRESHOLDS), resistance)
    resistance = -np.log(resistance[0])
    for mark in marks:
        spared = (resistance > values * mark) & (values > 0)
        values, resistance = values[spared], resistance[spared]
        if values.size < FEWEST_PEOPLE:
            return
        yield Left(mark, values.size, Quadrature(values, np.ones(values.size)))


def bins_left(model: Model, marks: Floats) -> Iterator[Left]:
    """Yield the share e^(−εφ) of each bin, until they collapse onto the lowest few."""
    if obstacle := next(bin_obstacles(model.run), None):
        raise InputError(f"sculpt cannot {obstacle}.")
    # A list that has no more values than there are bins keeps them, and so its values of 0.
    law = model.traits.susceptibility
    is_list = isinstance(law, DiscreteLaw) and law.rule.values.size <= (model.run.bins or 0)
    joint = dense_quadrature(model.traits) if is_list else bins_of(model.traits, model.run)
    order = np.argsort(joint.susceptibility, kind="stable")
    order = order[joint.susceptibility[order] > 0]
    values, weights = joint.susceptibility[order], joint.weights[order]
    fewest = min(_FEWEST_BINS, 0.5 * weights.sum() ** 2 / (weights**2).sum())
    for mark in marks:
        left = weights * np.exp(-mark * values)
        total = float(left.sum())
        if not total or 1 / ((left / total) ** 2).sum() < fewest:
            return
        yield Left(mark, model.size * total, Quadrature(values, left))
