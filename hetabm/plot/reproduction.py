"""The picture of the effective reproduction number over time."""

import numpy as np
from matplotlib.axes import Axes

from ..analysis.majors import Outbreaks, majors_or_all
from ..analysis.reproduction import Reproduction, reproduction_by_block
from ..analysis.theory import classic
from ..base.checks import Floats
from ..continuum.mean_field import MeanField
from ..continuum.solution import is_solvable, solve
from ..model.model import Model
from ..model.properties import Property
from ..results.reader import Runs
from .over_time import LEVELS, draw_median, last_time
from .points import At, of_a_result, one_sample, theory_of
from .style import ALIKE, CONTINUUM, axes, finish

_SAMPLE = 2000  # outbreaks
_SETTLED = 0.002  # of its range, within which a curve has nothing more to show


def _sample(outbreaks: Outbreaks) -> Floats:
    """Return R over time in the first of some outbreaks, or in some of the draws."""
    sample, parts = outbreaks.sample, list[Floats]()
    places = np.random.default_rng(0).permutation(sample.points).tolist()
    for part in sample.parts(places) if sample.points > 1 else [sample]:
        start = (part.index - sample.index) * part.replicates
        for numbers in reproduction_by_block(part):
            rows, start = slice(start, start + len(numbers)), start + len(numbers)
            block = {name: sample.read(name, rows) for name in ("place", "final_size")}
            parts.append(numbers[outbreaks.among(block)])
            if sum(map(len, parts)) >= _SAMPLE:
                return np.concatenate(parts)[:_SAMPLE]
    return np.concatenate(parts)


def _in_theory(model: Model, times: Floats) -> Floats:
    variables = solve(MeanField(model), times, 1e-7).variables
    reproduction = Reproduction(model, binned=False)
    return reproduction(times, {name: variables[f"{name}_by_group"] for name in reproduction.names})


def _mark_crossing(ax: Axes, times: Floats, numbers: Floats) -> None:
    """Mark where a curve first falls through 1, if it does."""
    ax.axhline(1, color="0.6", lw=0.8, zorder=0)
    for place in np.flatnonzero((numbers[:-1] > 1) & (numbers[1:] <= 1))[:1]:
        time = np.interp(1, numbers[[place + 1, place]], times[[place + 1, place]])
        ax.plot(time, 1, "o", color="black", label=f"falls below 1 at time {time:.3g}")


@of_a_result
def reproduction_number(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw the effective reproduction number of the major outbreaks, and when it falls below 1.

    The continuum and the classic model are drawn too, unless there is a response.

    {arguments}

    Raises:
        InputError: The result does not determine R, or it has a sweep and no point is chosen.

    Example:
        >>> hetabm.plot.reproduction_number("outbreak.h5").figure.savefig("reproduction.png")
    """
    with one_sample(runs, at, "susceptible") as sample:
        times, outbreaks = sample.result.coordinate("time"), majors_or_all(sample, cutoff)
        quantiles = np.quantile(firsts := _sample(outbreaks), LEVELS, axis=0)
        ax = axes(ax, "time", "effective reproduction number")
        draw_median(ax, outbreaks, times, quantiles, len(firsts))
        if theory_of(sample, Property.KNOWN_CONTACT) and is_solvable(sample.model):
            fine = np.linspace(times[0], times[-1], 1000)
            for model, style in ((sample.model, CONTINUUM), (classic(sample.scenario), ALIKE)):
                ax.plot(fine, _in_theory(model, fine), **style)
    _mark_crossing(ax, times, median := quantiles[2])
    end = last_time(times, np.abs(median - median[-1]) > _SETTLED * np.ptp(median), 1.3)
    ax.set(xlim=(times[0], end), ylim=(0, 1.05 * max(ax.dataLim.y1, 1)))
    return finish(ax)
