"""One outbreak that is to be fitted: its counts, and their forecasts once it has been.

A forecast is negative binomial. One with less variance than Poisson's is that, drawn in.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ...base.checks import Floats
from ...base.errors import InputError, listing
from ...model.mixing import beta_of
from ...tables.clock import usual_interval
from ...tables.counts import Counts
from ..answers import CountRow, FittedOutbreak
from ..optimum import LogLikelihood, Trial, Values
from ..parameters import Bounds, bounded
from ..sampling import rows_of
from .filtering import Design, Likelihood
from .free import Implications, free_parameter, rests_on_the_share
from .keys import runnable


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


def _laws(forecasts: Floats) -> tuple[Any, Floats]:
    """Return the forecasts' distributions, and the factors by which they are drawn in."""
    means, variances = np.maximum(forecasts, 1e-12)
    excess = np.maximum(variances / means - 1, 1e-6)
    return stats.nbinom(means / excess, 1 / (1 + excess)), np.sqrt(np.minimum(variances / means, 1))


def count_rows(counts: Counts, forecasts: Floats, course: Floats) -> list[CountRow]:
    """Return the rows of an answer: each count with its forecast and band."""
    (laws, factors), means = _laws(forecasts), forecasts[0]
    bands = np.round(means + factors * (laws.ppf([[0.025], [0.975]]) - means)).T.tolist()
    known = (None if np.isnan(count) else int(count) for count in counts.values)
    return [
        CountRow(time=time, count=count, expected=mean, band=band, course=own)
        for time, count, mean, band, own in zip(
            counts.times, known, means, bands, course, strict=True
        )
    ]


def normal_scores(counts: Floats, forecasts: Floats) -> Floats:
    """Return the normal score of each count's middle rank in its forecast."""
    laws, factors = _laws(forecasts)
    below, above = (0.5 * (tail(counts - 1) + tail(counts)) for tail in (laws.cdf, laws.sf))
    scores = np.where(below < above, stats.norm.ppf(below), stats.norm.isf(above))
    return np.asarray((scores / factors).clip(-8, 8))


def whose(name: str) -> str:
    """Return the words that begin a message about an outbreak, if it is one that has a name."""
    return f"In the outbreak {name!r}: " if name else ""


class Problem(NamedTuple):
    """An outbreak's design, its free keys and its counts, which are zeros in a plan."""

    design: Design
    guess: dict[str, float]  # of each free key
    counts: Counts
    unasked: list[str]  # those of the free keys that the user did not name
    bounds: Bounds
    options: Mapping[str, Any]  # the user's arguments, of which those left out are None

    def likelihood(self) -> LogLikelihood:
        """Return the likelihood of the free keys, with the ranges that the counts allow."""
        design, counts = self.design, self.counts.values
        cases = cases_so_far(counts, design.of_events)[-1]
        free = [free_parameter(key, design, list(self.guess), cases) for key in self.guess]
        suit = Implications(design, counts)
        return LogLikelihood(bounded(free, self.bounds), Likelihood(design, counts), suit)

    def fitted(self, likelihood: LogLikelihood, best: Trial) -> "Fitted":
        """Return the counts beside the forecasts at the top of their likelihood."""
        values = likelihood.values(best.coordinates)
        forecasts = Likelihood(self.design, self.counts.values).run(values)[1]
        return Fitted(self, likelihood, best, values, self.design.at(values), forecasts)


class Fitted(NamedTuple):
    """An outbreak and its estimates, with the design and the forecasts at those."""

    outbreak: Problem
    likelihood: LogLikelihood
    best: Trial
    values: Values
    design: Design
    forecasts: Floats

    @property
    def counts(self) -> Floats:
        """The reported counts."""
        return self.outbreak.counts.values

    def frees(self, *names: str) -> bool:
        """Return whether one of some keys is free, or a key of one of some tables."""
        return any(key.startswith(names) for key in self.values)

    @property
    def assumed(self) -> dict[str, float]:
        """The share reported and the number of people, if a fit of CV rests on both being right."""
        if not rests_on_the_share(self.values):
            return {}
        return {"reporting": self.design.reporting, "population.size": self.design.model.size}

    def scenario_with(self, draws: Mapping[str, list[float]]) -> dict[str, Any]:
        """Return the fitted scenario with draws of its keys, each of which is to run once."""
        keys = [key for key in draws if "." in key]
        rows = list(map(runnable, rows_of(draws)))
        scenario = self.outbreak.design.runnable_at(runnable(self.values)).scenario
        table = {key: [row[key] for row in rows] for key in keys}
        return scenario.replace({"draws": table, "run.replicates": None} if keys else {}).to_dict()

    def description(self) -> FittedOutbreak:
        """Return the part of an answer that is about this outbreak alone."""
        design, counts = self.design, self.outbreak.counts
        curve = self.outbreak.design._replace(method="curve")
        course = Likelihood(curve, self.counts).run(self.values)[1][0]
        understood = account(counts, design.of_events)
        if lead := design.lead:
            understood += f" The outbreak was well under way, so time 0 is {lead:g} earlier."
        if unasked := self.outbreak.unasked:
            understood += f" With no value stated, the fit estimates {listing(unasked, 'and')} too."
        return FittedOutbreak(
            method=design.method,
            observed=design.observed,
            delay=design.delay,
            delay_shape=design.delay_shape,
            r0=design.model.r0,
            beta=beta_of(design.model),
            start=counts.start,
            understood=understood,
            assumed=self.assumed,
            scenario=self.outbreak.design.runnable_at(self.values).scenario.to_dict(),
            rows=count_rows(counts, self.forecasts, course),
        )
