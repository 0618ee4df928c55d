"""Pictures of alternatives: their curves together, and what each averts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..analysis.comparison import differences_of
from ..analysis.majors import majors_or_all
from ..analysis.summary.cautions import warn_of_shapes
from ..base.errors import InputError
from ..results.reader import Runs, open_result
from ..scenario.points import ALTERNATIVE
from .points import At, of_a_result
from .style import MIDDLE, axes, colour_of, draw_band, drawable, legend_above


@of_a_result(refused_if_it="has no curves of [alternatives]")
def comparison(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw the prevalence of each alternative: its median and middle 95 % in major outbreaks.

    Example:
        >>> hetabm.plot.comparison("alternatives.h5").figure.savefig("comparison.png")
    """
    with open_result(runs) as result:
        if ALTERNATIVE not in result.axes or "infectious" not in result:
            raise InputError(f"{result.name} has no curves of alternatives to draw.")
        result.one_sample({ALTERNATIVE: result.axes[ALTERNATIVE][0], **(at or {})})
        drawn = [majors_or_all(sample, cutoff) for sample in result.samples(at)]
        times, end = result.coordinate("time"), 1
        ax, entries = axes(ax, "time", "infectious (% of population)"), []
        for index, outbreaks in enumerate(drawn):
            shares = 100 * outbreaks.bands("infectious", MIDDLE)[0] / outbreaks.sample.model.size
            line = draw_band(ax, times, shares, colour_of(index, len(drawn)))
            entries.append((line, outbreaks.sample.labels[ALTERNATIVE]))
            end = max(end, *np.flatnonzero(shares[2] >= 0.002 * shares[2].max()))
        warn_of_shapes(drawn)
    ax.set(xlim=(times[0], times[min(int(1.1 * end) + 1, times.size - 1)]), ylim=(0, None))
    return legend_above(ax, entries)


def averted(answer: Mapping[str, Any], ax: Axes | None = None) -> Axes:
    """Draw the share of each count that each alternative averts, with its 95 % interval.

    Args:
        answer: What `compare` returned, or one of its `points`.
        ax: The Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.

    Raises:
        InputError: It is no comparison, or that of a whole sweep.

    Example:
        >>> hetabm.plot.averted(hetabm.compare("alternatives.h5")).figure.savefig("averted.png")
    """
    if not isinstance(answer, Mapping) or "alternatives" not in answer:
        raise InputError("averted takes the answer of compare, or for a sweep one of its points.")
    rows = [row for row in differences_of(answer) if row[2] is None]
    rows = [row for row in rows if row[3].get("share_averted") is not None]
    names = list(answer["alternatives"])
    totals = list(dict.fromkeys(total for _, total, *_ in rows))
    span = "" if answer["until"] is None else f" by time {answer['until']:g}"
    ax, bars, height = axes(ax, f"averted{span} (%)", ""), {}, 0.8 / len(names)
    for name, total, _, found in rows:
        shares = np.array([found["share_averted"], *found["share_averted_interval"]], float)
        place = totals.index(total) + height * (names.index(name) + 0.5) - 0.4
        colour = colour_of(names.index(name) + 1, len(names) + 1)
        bars[name] = ax.barh(place, 100 * shares[0], 0.9 * height, color=colour)
        ax.plot(100 * shares[1:], [place, place], color="black", marker="|")
    labels = [drawable(total.replace("_", " ")) for total in totals]
    ax.set_yticks(range(len(totals)), labels, parse_math=False)
    ax.axvline(0, color="0.35", lw=1)
    ax.yaxis.set_inverted(True)
    return legend_above(ax, ((bar, name) for name, bar in bars.items()))
