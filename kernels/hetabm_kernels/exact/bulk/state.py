"""What one worker keeps while it runs an outbreak in bulk."""

from typing import NamedTuple

import numpy as np

from ...compiler.arrays import Flags, Floats, Ints, State, new_state
from ...compiler.jit import inline
from ...people.window import MarginalTables
from ...random_numbers.streams import Stream, new_stream

DEEPEST = 52  # halvings of a step, after which its parts are below the rounding of a time
_KEPT_STEPS = 2048  # a few hundred come near enough to the peak that they may hold it


class Uninfected(NamedTuple):
    """Those who are not yet infected. `susceptible` explains the untouched and the spared."""

    state: State
    means: Floats  # ε̄ of the untouched, by their tilt, in pieces as `people.marginal` has them
    cases: MarginalTables  # from which a spared person is drawn; a node's δ is its ε
    spared: Floats  # how many, at each node


class Parts(NamedTuple):
    """A stack of parts of one step, with a row for each and a column for each flow."""

    numbers: Ints  # the whole step is 1, and the halves of part n are 2n and 2n + 1
    depths: Ints
    before: Ints  # the step's sure events before the part
    within: Ints
    stream: Stream


class BulkState(NamedTuple):
    """An outbreak between two steps, and its earlier steps that may hold the peak."""

    now: State
    rates: Floats  # at which one person leaves each stage; the first is not used
    onset: int  # the flow into the first infectious stage
    people: Ints  # the susceptible, those in each stage, and the recovered
    susceptible: Uninfected
    steps: State  # the one under way follows those that are kept
    flows: State  # for each of those steps, a record for each flow
    parts: Parts
    fewest_sure: float  # events in a step, below which single events are faster
    stop: Flags


def new_outbreak(
    rates: Floats, onset: int, means: Floats, cases: MarginalTables, fewest_sure: float, stop: Flags
) -> BulkState:
    """Make the scratch for outbreaks with these stages, of which the first `onset` are latent."""
    count = rates.size + 1
    now = new_state(
        key=int,  # of the replicate's halvings
        row=int,
        point=int,  # the next time of the grid
        segment=int,  # of contact
        time=float,
        progress=float,
        peak=int,
        peak_time=float,
        reach=float,  # that the next band should have
        steps=int,  # so far
        kept=int,
        left_band=int,  # set if a path was found outside its band; the batch is then void
    )
    step = new_state(
        number=int,
        time=float,
        reach=float,  # the time for which the band holds
        length=float,  # until the first doubtful event, if that is sooner
        force=float,  # the rate of progress from one infectious person, at the start
        force_slope=float,
        tilt=float,
        piece=int,
        sure_share=float,  # of the hits on the untouched
        on_spared=float,  # the rate of proposals to infect the spared
    )
    flow = new_state(
        driver=float,  # at the start
        rate=float,  # of the flow at the start
        slope=float,  # of the middle of the driver's band
        margin=float,  # by which the band reaches above and below its middle
        least=float,  # bounds on the rate of sure events
        most=float,
        doubtful=float,  # the rate at which doubtful events are proposed
        sure=int,  # events in the whole step
    )
    state = new_state(
        untouched=int, tilt=float, piece=int, spared_total=float, weighed_at=float, fall=float
    )
    numbers, depths = np.zeros((2, DEEPEST + 2), np.int64)
    before, within = np.zeros((2, DEEPEST + 2, count), np.int64)
    return BulkState(
        now,
        np.append(0.0, rates),
        onset,
        np.zeros(count + 1, np.int64),
        Uninfected(state, means, cases, np.zeros(cases.nodes.shape[1])),
        np.zeros(_KEPT_STEPS, step.dtype),
        np.zeros((_KEPT_STEPS, count), flow.dtype),
        Parts(numbers, depths, before, within, new_stream(4)),
        fewest_sure,
        stop,
    )


@inline
def flows_of_driver(outbreak: BulkState, flow: int) -> tuple[int, int]:
    """Return the flow that raises a flow's driver, and the one that lowers it."""
    return (flow - 1, flow) if flow else (outbreak.onset, outbreak.rates.size - 1)


@inline
def exposed_and_infectious(outbreak: BulkState) -> tuple[int, int]:
    """Return how many people are in the latent stages, and how many in the infectious ones."""
    exposed = infected = 0
    for stage in range(1, outbreak.rates.size):
        infected += outbreak.people[stage]
        exposed = infected if stage == outbreak.onset else exposed
    return exposed, infected - exposed


@inline
def offer_peak(outbreak: BulkState, infectious: int, time: float) -> None:
    """Note that so many were infectious at some time. Times may come in any order."""
    now = outbreak.now[0]
    if infectious > now.peak or (infectious == now.peak and time < now.peak_time):
        now.peak, now.peak_time = infectious, time
