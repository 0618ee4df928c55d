"""Events one at a time, by the direct method, for as long as few people are infected."""

from ...compiler.arrays import Ints, at
from ...compiler.intrinsics import from_bits
from ...compiler.jit import inline, step
from ...outbreak.model import Epidemic, contact_at, segment_end
from ...outbreak.progress import progress_curve
from ...outbreak.record import Cursor, Headcount, Record, new_peak, raise_peak, write_until
from ...people.window import Survivors
from ...random_numbers.streams import Stream, below, exponential, uniform
from .state import BulkState, exposed_and_infectious
from .susceptible import infect_spared, mean_at, piece_of


@inline
def _advance_one(people: Ints, stream: Stream, first: int, last: int, count: int) -> bool:
    """Move on one of so many people in the stages of a period. Return whether they leave it."""
    place, stage = below(stream, count), first
    for passed in range(first, last):
        place -= people[at(passed)]
        stage += place >= 0
    people[at(stage)] -= 1
    people[at(stage + 1)] += 1
    return stage == last


@step
def take_single_events(
    model: Epidemic, outbreak: BulkState, stream: Stream, record: Record, most: int
) -> None:
    """Go on by up to so many events, or to the next change of contact.

    Infections are proposed at the last ε̄ that was noted, which can only have fallen, and thinned.
    Most are accepted by the ε̄ at a *horizon* of tilt, which these events are unlikely to reach.
    """
    now, state, people = outbreak.now[0], outbreak.susceptible.state[0], outbreak.people
    means = outbreak.susceptible.means
    piece = state.piece
    onset = outbreak.onset
    last = people.size - 2
    time, progress, tilt, untouched = now.time, now.progress, state.tilt, state.untouched
    cursor, peak = Cursor(now.row, now.point, 0), new_peak(now.peak, now.peak_time)
    left, (exposed, infectious) = people[0], exposed_and_infectious(outbreak)
    latent_rate, infectious_rate = outbreak.rates[onset], outbreak.rates[last]
    end, has_stages = segment_end(model.contact, now.segment), max(onset, last - onset) > 1
    noted_mean, level = mean_at(means, piece, tilt), contact_at(model.contact, now.segment, time)[0]
    horizon = tilt + most * model.pair_rate * level / infectious_rate
    least_mean = mean_at(means, piece_of(means, piece, horizon), horizon)
    for _ in range(most):
        curve = progress_curve(model, now.segment, time, progress, float(infectious))
        strongest = curve.rate + curve.slope * (end - time) if curve.slope > 0.0 else curve.rate
        proposals = strongest * (untouched * noted_mean + state.spared_total)
        up_to_onsets = proposals + latent_rate * exposed
        total = up_to_onsets + infectious_rate * infectious
        wait, mark = min(exponential(stream) / total, end - time), uniform(stream) * total
        then = end if wait == end - time else time + wait
        census = Headcount(Survivors(left, 0.0, 0.0), exposed, infectious)
        cursor = write_until(record, cursor, then, census, curve)
        gain = wait * (curve.rate + 0.5 * curve.slope * wait)
        time, progress, tilt = then, progress + gain, tilt + gain
        if time == end:
            break

        # The kind of event is a coin toss, so nothing that is common may branch on it.
        force, infection = curve.rate + curve.slope * wait, int(mark < proposals)
        recovery, sure = int(mark >= up_to_onsets), int(mark < force * (untouched * least_mean))
        if infection > sure or tilt > horizon:
            piece = piece_of(means, piece, tilt)
            noted_mean = mean_at(means, piece, tilt)
            if infection and mark >= force * (untouched * noted_mean + state.spared_total):
                continue
            if infection and mark >= force * (untouched * noted_mean):
                infect_spared(outbreak.susceptible, stream)
                untouched += 1
        if has_stages:
            people[1] += infection
            first, final, count = (onset + 1, last, infectious) if recovery else (1, onset, exposed)
            if not (infection or _advance_one(people, stream, first, final, count)):
                continue
        onsets = 1 - infection - recovery if onset else infection
        left, untouched = left - infection, untouched - infection
        exposed, infectious = exposed + infection - onsets, infectious + onsets - recovery
        peak = raise_peak(peak, infectious, time)
        if exposed + infectious == 0:
            break
    if not has_stages:
        people[onset], people[last] = exposed, infectious
    people[0], people[-1] = left, model.size - left - exposed - infectious
    now.time, now.progress, now.point = time, progress, cursor.point
    now.peak, now.peak_time = peak.height, from_bits(peak.time_bits)
    state.untouched, state.tilt, state.piece = untouched, tilt, piece_of(means, piece, tilt)
