"""A plain event-driven outbreak, for the validator to hold the engines against.

It is Sellke's construction with a binary heap. It shares no code with the engines, and draws no
random numbers: everyone's threshold and periods are given.
"""

import heapq
import math

from .compiler.arrays import Floats
from .compiler.jit import allocating_kernel

_ONSET, _RECOVERY = 1, -1  # what an event adds to the number infectious


@allocating_kernel
def outbreak(
    people: tuple[Floats, Floats, Floats, Floats],
    first_cases: int,
    contact: tuple[Floats, Floats, Floats],
) -> tuple[int, int, float, float]:
    """The final size, the peak, its time and the duration.

    `people` holds thresholds, which rise after the first cases; what each person adds to the rate
    of progress while infectious; and latent and infectious periods. `contact` holds the times,
    levels and slopes of the contact level's segments.
    """
    thresholds, forces, latent_periods, infectious_periods = people
    times, levels, slopes = contact
    events = [(0.0, _ONSET, person) for person in range(first_cases)]
    infected, infectious, peak, segment = first_cases, 0, 0, 0
    time = progress = force = peak_time = 0.0
    while events:
        until = min(events[0][0], times[segment + 1])
        rate = force * (levels[segment] + slopes[segment] * (time - times[segment]))
        change = force * slopes[segment]
        further = progress + (until - time) * (rate + 0.5 * change * (until - time))
        if infected < thresholds.size and thresholds[infected] < further:
            gap, progress = thresholds[infected] - progress, thresholds[infected]
            time += 2 * gap / (rate + math.sqrt(max(rate * rate + 2 * change * gap, 0.0)))
            heapq.heappush(events, (time + latent_periods[infected], _ONSET, infected))
            infected += 1
        elif until < events[0][0]:
            time, progress, segment = until, further, segment + 1
        else:
            (time, kind, person), progress = heapq.heappop(events), further
            infectious += kind
            force = max(force + kind * forces[person], 0.0) if infectious else 0.0
            if kind == _ONSET:
                heapq.heappush(events, (time + infectious_periods[person], _RECOVERY, person))
            if infectious > peak:
                peak, peak_time = infectious, time
    return infected, peak, peak_time, time
