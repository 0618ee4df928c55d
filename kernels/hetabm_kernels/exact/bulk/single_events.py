"""Events one at a time, by the direct method, for as long as few people are infected."""

from ...compiler.arrays import at
from ...compiler.intrinsics import from_bits
from ...compiler.jit import inline, step
from ...outbreak.model import Model, segment_end
from ...outbreak.progress import progress_curve
from ...outbreak.record import Census, Cursor, Record, new_peak, raise_peak, write_until
from ...people.window import Survivors
from ...random_numbers.streams import Stream, exponential, uniform
from .state import Outbreak, exposed_and_infectious
from .susceptible import infect_spared, mean_at, piece_of


@inline
def _total_rate(outbreak: Outbreak, infections: float) -> float:
    """Return the rate of all events, and leave in `edges` that of the flows before each."""
    total = infections
    for flow in range(1, outbreak.rates.size):
        outbreak.edges[at(flow)] = total
        total += outbreak.rates[at(flow)] * outbreak.people[at(flow)]
    return total


@inline
def _flow_of(outbreak: Outbreak, mark: float) -> int:
    flow = 0
    for later in range(1, outbreak.rates.size):
        flow += mark >= outbreak.edges[at(later)]
    return flow


@step
def take_single_events(
    model: Model, outbreak: Outbreak, stream: Stream, record: Record, most: int
) -> None:
    """Go on by up to so many events, or to the next change of contact.

    Infections are proposed at the last ε̄ that was noted, which can only have fallen, and thinned.
    """
    now, state, people = outbreak.now[0], outbreak.susceptible.state[0], outbreak.people
    means, piece, untouched = outbreak.susceptible.means, state.piece, state.untouched
    time, progress, tilt = now.time, now.progress, state.tilt
    cursor, peak = Cursor(now.row, now.point, 0), new_peak(now.peak, now.peak_time)
    exposed, infectious = exposed_and_infectious(outbreak)
    end, last = segment_end(model.contact, now.segment), outbreak.rates.size - 1
    noted_mean = mean_at(means, piece, tilt)
    for _ in range(most):
        curve = progress_curve(model, now.segment, time, progress, float(infectious))
        strongest = curve.rate + curve.slope * (end - time) if curve.slope > 0.0 else curve.rate
        proposals = strongest * (untouched * noted_mean + state.spared_total)
        total = _total_rate(outbreak, proposals)
        wait, mark = min(exponential(stream) / total, end - time), uniform(stream) * total
        then = end if wait == end - time else time + wait
        census = Census(Survivors(people[0], 0.0, 0.0), exposed, infectious)
        cursor = write_until(record, cursor, then, census, curve)
        gain = wait * (curve.rate + 0.5 * curve.slope * wait)
        time, progress, tilt = then, progress + gain, tilt + gain
        piece = piece_of(means, piece, tilt)
        if time == end:
            break

        mean, force = mean_at(means, piece, tilt), curve.rate + curve.slope * wait
        if (mark < proposals) & (mark >= force * (untouched * mean)):
            noted_mean = mean
            if mark >= force * (untouched * mean + state.spared_total):
                continue
            infect_spared(outbreak.susceptible, stream)
            untouched += 1
        flow = _flow_of(outbreak, mark)
        people[at(flow)] -= 1
        people[at(flow + 1)] += 1
        untouched -= flow == 0
        exposed += int(flow == 0) - int(flow == outbreak.onset)
        infectious += int(flow == outbreak.onset) - int(flow == last)
        peak = raise_peak(peak, infectious, time)
        if exposed + infectious == 0:
            break
    now.time, now.progress, now.point = time, progress, cursor.point
    now.peak, now.peak_time = peak.height, from_bits(peak.time_bits)
    state.untouched, state.tilt, state.piece = untouched, tilt, piece
