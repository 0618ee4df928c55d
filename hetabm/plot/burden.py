"""The picture of outcomes, such as admissions and deaths."""

from matplotlib.axes import Axes

from ..analysis.majors import bands, described_from, with_stays
from ..analysis.summary.cautions import shape_cautions
from ..results.reader import Runs
from ..running.cautions import issue, sentences
from .points import At, one_sample
from .style import axes, colour_of, legend_above


def outcomes(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw each outcome so far, and any occupancy: the median and middle 95 % of major outbreaks.

    Args:
        runs: A result file or its Dataset.
        ax: The Axes to draw on; by default, those of a new figure.
        at: The sweep point, as in {"disease.r0": 2}.
        cutoff: The final size from which an outbreak is major: people, or a fraction of N if below
            1. By default it lies in the valley between minor and major outbreaks.

    Returns:
        The Axes.

    Raises:
        InputError: The result has no outcomes, or it has a sweep and no point is chosen.

    Example:
        >>> hetabm.plot.outcomes("outcomes.h5").figure.savefig("outcomes.png")
    """
    with one_sample(runs, at, "outcomes") as sample:
        names, times = sample.result.outcomes, sample.result.coordinate("time")
        ax, entries, least = axes(ax, "time", "people"), [], described_from(sample, cutoff)
        kinds = (
            ("outcomes", names, "so far", "-"),
            ("occupancy", with_stays(sample), "at once", "--"),
        )
        for variable, drawn, words, style in kinds:
            for name in drawn:
                place = names.index(name)
                median, low, high = bands(sample, variable, least, (0.5, 0.025, 0.975))[0][
                    ..., place
                ]
                colour = colour_of(place, len(names))
                ax.fill_between(times, low, high, color=colour, alpha=0.15, lw=0)
                entries.append((ax.plot(times, median, style, color=colour)[0], f"{name} {words}"))
        issue(sentences([(sample.labels, shape_cautions(sample, least))]))
    ax.set(xlim=times[[0, -1]], ylim=(0, None))
    return legend_above(ax, entries)
