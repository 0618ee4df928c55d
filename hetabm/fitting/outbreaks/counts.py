"""What a fit does with the counts that it has read: adding them up, and starting them earlier."""

import numpy as np

from ...base.checks import Floats
from ...base.errors import InputError
from ...tables.clock import usual_interval
from ...tables.counts import Counts


def started_earlier(counts: Counts, lead: float, step: float) -> Counts:
    """Return the counts on a clock that starts earlier, after gaps of this length."""
    start = counts.moment(-lead) if isinstance(counts.start, str) else counts.start - lead
    first = np.isnan(counts.values).argmin()
    later = counts._replace(times=counts.times + lead, start=start).only(slice(first, None))
    begin = lead + (counts.times[first - 1] if first else 0.0)
    return later.with_gaps(np.arange(begin, 1e-6 * step, -step)[::-1])


def summed(counts: Counts, length: float, of_events: bool) -> Counts:
    """Return a count for each period of this length, from where the first known count begins.

    A period with a gap in it is a gap, and a last one that is cut short is left out. Prevalence is
    not added up, but taken at each period's end.
    """
    first = np.isnan(counts.values).argmin()
    since = counts.times - (counts.times[first - 1] if first else 0.0)
    periods = np.ceil(since.clip(0) / length - 1e-9)
    begins = np.flatnonzero(np.diff(periods, prepend=-1))
    whole = counts.only(np.append(begins[1:], periods.size) - 1)
    if of_events:
        whole = whole._replace(values=np.add.reduceat(counts.values, begins))
    remark = (
        f"Each is {'the sum' if of_events else 'the last'} of the rows in a period of {length:g}."
    )
    if since[-1] + 0.5 * usual_interval(counts.times) < periods[-1] * length:
        whole, remark = whole.only(slice(-1)), f"{remark} A last, shorter period is left out."
    if not whole.known.times.size:
        raise InputError(f"every = {length:g} leaves no whole period without a gap. Lower it.")
    return whole._replace(remarks=(*counts.remarks, remark))


def account(counts: Counts, of_events: bool) -> str:
    """Say what was read, for the user to hold against what they meant."""
    known, interval = counts.known, usual_interval(counts.times)
    first, last = (counts.moment(time) for time in known.times[[0, -1]])
    ends = "" if counts.kind in ("", "dates") else f" of {counts.kind} that end"
    unit = " day" if isinstance(counts.start, str) else (" week" if counts.kind else "")
    pace = f"{interval:g}{unit}{'s' if unit and interval != 1 else ''} apart"
    is_even = np.allclose(np.diff(counts.times), interval)
    total = (
        f"add up to {known.values.sum():,.0f}" if of_events else f"reach {known.values.max():,.0f}"
    )
    lacking = counts.times.size - known.times.size
    gaps = f", besides {lacking:,} {'gaps' if lacking > 1 else 'gap'}" if lacking else ""
    span = f"from {first} to {last}, {'' if is_even else 'mostly '}{pace}"
    text = f"Read {known.times.size:,} counts{ends} {span}. They {total}{gaps}."
    return " ".join([text, *counts.remarks])


def cases_so_far(counts: Floats, of_events: bool) -> Floats:
    """Return how many different people the counts show, up to each row."""
    known = np.nan_to_num(counts)
    return np.cumsum(known) if of_events else np.maximum.accumulate(known)


def refuse_too_many(counts: Counts, of_events: bool, people: float) -> None:
    """Refuse counts that show more cases than there are people."""
    so_far = cases_so_far(counts.values, of_events)
    if so_far[-1] > people:
        row = np.argmax(so_far > people)
        raise InputError(
            f"{counts.places[row]}: by this row there are {so_far[row]:,.0f} cases, more than the "
            f"{people:,.0f} people of population.size. Raise that, or correct the counts."
        )
