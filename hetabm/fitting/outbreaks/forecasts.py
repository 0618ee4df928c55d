"""Each count beside its forecast.

A forecast is negative binomial. One with less variance than Poisson's is that, drawn in.
"""

from typing import Any

import numpy as np
from scipy import stats

from ...base.checks import Floats
from ...tables.counts import Counts
from ..answers import CountRow

_LEAST_FORECAST = 2  # of a count that can show the day of the week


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


def _pooled(counts: Floats, forecasts: Floats) -> tuple[Floats, Floats]:
    """Add up neighbouring rows until they expect half a case.

    To keep just those small rows that hold a case would keep only the surprises.
    """
    starts, expected = [], np.inf
    for row, mean in enumerate(forecasts[0]):
        if expected >= 0.5:
            starts.append(row)
            expected = 0.0
        expected += mean
    return np.add.reduceat(counts, starts), np.add.reduceat(forecasts, starts, axis=1)


def _scores(counts: Floats, forecasts: Floats) -> Floats:
    laws, factors = _laws(forecasts)
    below, above = (0.5 * (tail(counts - 1) + tail(counts)) for tail in (laws.cdf, laws.sf))
    scores = np.where(below < above, stats.norm.ppf(below), stats.norm.isf(above))
    return np.asarray((scores / factors).clip(-8, 8))


def residuals(counts: Floats, forecasts: Floats) -> Floats:
    """Return the normal score of each count's middle rank."""
    known = ~np.isnan(counts)
    return _scores(*_pooled(counts[known], forecasts[:, known]))


def weekly_p_value(times: Floats, counts: Floats, forecasts: Floats) -> float:
    """Test by Fisher's F whether daily counts lie above their forecasts on certain weekdays."""
    steps = np.diff(times, prepend=0.0)
    used = ~np.isnan(counts) & (forecasts[0] >= _LEAST_FORECAST) & np.isclose(steps, 1)
    scores, days = _scores(counts[used], forecasts[:, used]), times[used].round() % 7
    by_day = [scores[days == day] for day in np.unique(days)]
    if len(by_day) < 2 or scores.size < 2 * 7 or not np.ptp(scores):
        return 1.0
    return float(stats.f_oneway(*by_day).pvalue)
