"""The loop: set the bands, wait for a doubtful event, add the sure ones up to it, and decide it."""

from typing import Any

from ...compiler.arrays import State, at
from ...compiler.jit import inline, kernel, step
from ...outbreak.model import Epidemic, segment_end
from ...outbreak.record import Cursor, Record, new_peak, write_end
from ...people.window import Survivors
from ...random_numbers.binomial import binomial_inline, poisson
from ...random_numbers.streams import (
    FOR_EVENTS,
    FOR_HALVING,
    Stream,
    exponential,
    key_of,
    restart,
    uniform,
)
from . import susceptible
from .band import bottom_at, chance_of_sure_infection, check_driver, set_bands, tilt_gained, top_at
from .halving import may_hold_peak, progress_within, settle_peak, write_step
from .single_events import take_single_events
from .state import BulkState, exposed_and_infectious, flows_of_driver, offer_peak

_SINGLE_EVENTS = 8  # times the fewest sure ones, before bands are tried again


@inline
def _begin(model: Epidemic, outbreak: BulkState, key: int, row: int) -> None:
    now, people = outbreak.now[0], outbreak.people
    now.key, now.row, now.point, now.segment, now.steps, now.kept = key, row, 0, 0, 0, 0
    now.time, now.progress, now.peak, now.peak_time = 0.0, 0.0, model.first_cases, 0.0
    now.reach = 0.01 / outbreak.rates[-1]
    people[:] = 0
    people[0], people[outbreak.onset + 1] = model.size - model.first_cases, model.first_cases
    susceptible.begin(outbreak.susceptible, people[0])


@inline
def _draw_sure_events(outbreak: BulkState, stream: Stream, whole: Any, flows: State) -> None:
    chance = chance_of_sure_infection(outbreak, whole, flows[0], 0.0, whole.length)
    flows[0].sure = binomial_inline(stream, outbreak.susceptible.state[0].untouched, chance)
    for flow in range(1, flows.size):
        height = bottom_at(flows[at(flow)], 0.5 * whole.length)
        flows[at(flow)].sure = poisson(stream, outbreak.rates[at(flow)] * height * whole.length)


@inline
def _move(outbreak: BulkState, flow: int, count: int) -> None:
    outbreak.people[at(flow)] -= count
    outbreak.people[at(flow + 1)] += count


@inline
def _apply_sure_events(outbreak: BulkState, whole: Any, flows: State) -> None:
    now, state = outbreak.now[0], outbreak.susceptible.state[0]
    for flow in range(flows.size):
        raising, lowering = flows_of_driver(outbreak, flow)
        change = flows[at(raising)].sure - flows[at(lowering)].sure
        check_driver(outbreak, flows[at(flow)], change, whole.length)
        _move(outbreak, flow, flows[at(flow)].sure)
    change = flows[at(outbreak.onset)].sure - flows[-1].sure
    now.progress += progress_within(whole, flows[0], change, whole.length)
    state.untouched -= flows[0].sure
    state.tilt += tilt_gained(whole, flows[0], 0.0, whole.length)
    state.piece = susceptible.piece_of(outbreak.susceptible.means, state.piece, state.tilt)


@inline
def _decide_infection(
    outbreak: BulkState, stream: Stream, whole: Any, band: Any, mark: float
) -> None:
    """Decide a proposed hit, whose mark is under the rate of those on the untouched or spared."""
    people, state = outbreak.susceptible, outbreak.susceptible.state[0]
    force, top = whole.force + whole.force_slope * whole.length, top_at(band, whole.length)
    infectious = exposed_and_infectious(outbreak)[1]
    hits = force * state.untouched * susceptible.mean_at(people.means, state.piece, state.tilt)
    if mark >= band.doubtful:
        if mark - band.doubtful < force * infectious * state.spared_total:
            susceptible.infect_spared(people, stream)
            _move(outbreak, 0, 1)
    elif mark < hits * (infectious - whole.sure_share * top):
        state.untouched -= 1
        _move(outbreak, 0, 1)
    elif mark < hits * (top - whole.sure_share * top):
        susceptible.spare_one(people, stream)


@inline
def _decide(outbreak: BulkState, stream: Stream, whole: Any, flows: State, mark: float) -> None:
    """Decide the doubtful event that ends a step. Its mark is under the rate of all proposals."""
    for flow in range(1, flows.size):
        band = flows[at(flow)]
        if mark < band.doubtful:
            height = outbreak.people[at(flow)] - bottom_at(band, whole.length)
            _move(outbreak, flow, int(mark < outbreak.rates[at(flow)] * height))
            return
        mark -= band.doubtful
    _decide_infection(outbreak, stream, whole, flows[0], mark)


@inline
def _take_step(
    model: Epidemic, outbreak: BulkState, stream: Stream, record: Record, proposals: float
) -> None:
    now, end = outbreak.now[0], segment_end(model.contact, outbreak.now[0].segment)
    whole, flows = outbreak.steps[at(now.kept)], outbreak.flows[at(now.kept)]
    whole.length = min(exponential(stream) / proposals, whole.reach)
    then = end if whole.length == end - now.time else now.time + whole.length
    _draw_sure_events(outbreak, stream, whole, flows)
    if record.times[at(now.point)] < then:
        write_step(outbreak, record, then)
    _apply_sure_events(outbreak, whole, flows)
    offer_peak(outbreak, exposed_and_infectious(outbreak)[1], then)
    if whole.length < whole.reach:
        _decide(outbreak, stream, whole, flows, uniform(stream) * proposals)
        offer_peak(outbreak, exposed_and_infectious(outbreak)[1], then)
    now.time, now.steps = then, now.steps + 1
    now.kept += may_hold_peak(outbreak, now.kept)
    if now.kept == outbreak.steps.size:
        settle_peak(outbreak, outbreak.steps.size * 3 // 4)


@step
def _outbreak(model: Epidemic, outbreak: BulkState, stream: Stream, record: Record) -> None:
    now, people = outbreak.now[0], outbreak.people
    while people[0] + people[-1] < model.size:
        if outbreak.stop[0] or now.left_band:
            return
        while now.time >= segment_end(model.contact, now.segment):
            now.segment += 1
        whole, flows = outbreak.steps[at(now.kept)], outbreak.flows[at(now.kept)]
        proposals, sure_events = set_bands(model, outbreak, whole, flows)
        if sure_events >= outbreak.fewest_sure:
            _take_step(model, outbreak, stream, record, proposals)
        else:
            most = int(_SINGLE_EVENTS * outbreak.fewest_sure) + 1
            take_single_events(model, outbreak, stream, record, most)
    settle_peak(outbreak, 0)
    cursor, peak = Cursor(now.row, now.point, 0), new_peak(now.peak, now.peak_time)
    write_end(record, cursor, Survivors(people[0], 0.0, 0.0), peak, now.time, now.progress)


@kernel
def run(model: Epidemic, outbreak: BulkState, stream: Stream, record: Record) -> None:
    """Run a batch of outbreaks among fresh people with δ = 1, whose periods are stages."""
    key, first = record.key, record.first_replicate
    outbreak.now[0].left_band = 0
    for row in range(record.final_size.size):
        restart(stream, key, first + row, FOR_EVENTS)
        _begin(model, outbreak, key_of(key, first + row, FOR_HALVING), row)
        _outbreak(model, outbreak, stream, record)
