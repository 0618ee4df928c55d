"""The picture of outcomes, such as admissions and deaths."""

import numpy as np
from matplotlib.axes import Axes

from ..analysis.majors import majors_or_all, with_stays
from ..analysis.summary.cautions import warn_of_shapes
from ..results.reader import Runs
from .points import At, of_a_result, one_sample
from .style import MIDDLE, axes, colour_of, draw_band, legend_above

_CURVES = {"outcomes": ("so far", "-"), "occupancy": ("at once", "--")}


@of_a_result
def outcomes(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw each outcome so far, and any occupancy: the median and middle 95 % of major outbreaks.

    {arguments}

    Raises:
        InputError: The result has no outcomes, or it has a sweep and no point is chosen.

    Example:
        >>> hetabm.plot.outcomes("outcomes.h5").figure.savefig("outcomes.png")
    """
    with one_sample(runs, at, "outcomes") as sample:
        names, times = sample.result.outcomes, sample.result.coordinate("time")
        ax, entries, outbreaks = axes(ax, "time", "people"), [], majors_or_all(sample, cutoff)
        for variable, (words, style) in _CURVES.items():
            drawn = names if variable == "outcomes" else with_stays(sample)
            quantiles = outbreaks.bands(variable, MIDDLE)[0] if drawn else np.empty(0)
            for place in map(names.index, drawn):
                colour = colour_of(place, len(names))
                line = draw_band(ax, times, quantiles[..., place], colour, linestyle=style)
                entries.append((line, f"{names[place]} {words}"))
        warn_of_shapes([outbreaks])
    ax.set(xlim=times[[0, -1]], ylim=(0, None))
    return legend_above(ax, entries)
