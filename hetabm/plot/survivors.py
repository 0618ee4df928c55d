"""Pictures of those who are still susceptible, over the theory."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatterSciNotation
from scipy import special

from ..analysis.majors import majors_or_all
from ..base.checks import Floats
from ..model.properties import Property
from ..results.reader import Runs, Sample
from .points import At, of_a_result, one_sample, theory_of
from .style import BLUE, CONTINUUM, MOST_NAMED, axes, finish, shade

_TRACES = 30


def _trace(sample: Sample, ax: Axes, x: str, y: str, scale: float) -> Floats:
    """Draw one variable against another, and return a grid of φ that spans the outbreaks."""
    outbreaks = majors_or_all(sample, None)
    across, up, progress = (outbreaks.fair_sample(name, _TRACES) for name in (x, y, "progress"))
    alpha, width, label = (0.25, 1, f"{len(up)} outbreaks") if len(up) > 1 else (1, 2, "computed")
    ax.plot(scale * across.T, up.T, color=BLUE, alpha=alpha, linewidth=width)[0].set_label(label)
    return np.linspace(0, progress.max(), 200)


@of_a_result(refused_if_it="has no mean susceptibility")
def mean_susceptibility(runs: Runs, ax: Axes | None = None, *, at: At = None) -> Axes:
    """Draw ε̄ against S on log axes, where a gamma is a line of slope 1/k.

    Example:
        >>> hetabm.plot.mean_susceptibility("outbreak.h5").figure.savefig("mean_susceptibility.png")
    """
    with one_sample(runs, at, "mean_susceptibility") as sample:
        ax = axes(ax, "fraction still susceptible, S/S₀", "their mean susceptibility")
        start = sample.model.size - sum(counts.sum() for counts in sample.model.start)
        phi = _trace(sample, ax, "susceptible", "mean_susceptibility", 1 / (start or 1))
        if theory := theory_of(sample, Property.ONE_ORDER):
            law = theory.people.laws[0]
            ax.plot(law.surviving(phi), law.mean(phi), **CONTINUUM)
    if ax.dataLim.x1 > 0 and ax.dataLim.y1 > 0:
        ax.set(xscale="log", yscale="log")
        for axis in (ax.xaxis, ax.yaxis):
            low, high = axis.get_view_interval()
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("{x:g}" if high < 6 * low else LogFormatterSciNotation())
    return finish(ax)


@of_a_result(refused_if_it="has no order")
def order(runs: Runs, ax: Axes | None = None, *, at: At = None) -> Axes:
    """Draw the order, which is σ²/ε̄² of those still susceptible, against progress.

    Example:
        >>> hetabm.plot.order("outbreak.h5").figure.savefig("order.png")
    """
    with one_sample(runs, at, "order") as sample:
        ax = axes(ax, "progress φ", "order, variance / mean²")
        phi = _trace(sample, ax, "progress", "order", 1.0)
        if theory := theory_of(sample, Property.ONE_ORDER):
            ax.plot(phi, theory.people.laws[0].order(phi), **CONTINUUM)
    ax.set_ylim(0, max(1.3 * ax.dataLim.y1, 0.1))
    return finish(ax)


def _snapshots_of(sample: Sample) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the snapshots' φ, the cells' edges, all who are left, and the outbreaks at each φ."""
    marks, edges = (sample.result.coordinate(name) for name in ("snapshot", "snapshot_bin"))
    counts, reached = np.zeros((marks.size, edges.size)), np.zeros(marks.size)
    for block in sample.blocks("snapshot_counts"):
        counts += np.nansum(block["snapshot_counts"], axis=0)
        reached += np.isfinite(block["snapshot_counts"][..., 0]).sum(axis=0)
    return marks, edges[1:], counts, reached


def _span_values(ax: Axes, edges: Floats, counts: Floats) -> None:
    """Set a log axis over the cells of ε that hold nearly everyone."""
    shares = np.cumsum(counts)
    if shares[-1]:
        low, high = np.searchsorted(shares, shares[-1] * np.array([0.005, 0.9999]))
        ax.set(xscale="log", xlim=(edges[low] / 1.5, edges[high + 1] * 1.5))
        ax.xaxis.set_major_formatter("{x:g}")


@of_a_result(refused_if_it="has no snapshots")
def snapshots(runs: Runs, ax: Axes | None = None, *, at: At = None) -> Axes:
    """Draw who is left at each snapshot by ln ε, with the limiting gamma of their mean dashed.

    Example:
        >>> hetabm.plot.snapshots("outbreak.h5").figure.savefig("snapshots.png")
    """
    with one_sample(runs, at, "snapshot_counts") as sample:
        ax = axes(ax, "susceptibility ε", "density of ln ε among those left")
        marks, edges, counts, _ = _snapshots_of(sample)
        theory = theory_of(sample, Property.ONE_ORDER)
    shape = theory and theory.model.traits.susceptibility.limit_shape
    for index, (mark, row) in enumerate(zip(marks, counts, strict=True)):
        colour = shade(index, marks.size)
        label = f"φ = {mark:g}" if marks.size <= MOST_NAMED else None
        if not row.sum():
            ax.plot([], [], " ", label=label and f"{label}: never reached")
            continue
        heights = row[1:-1] / row.sum() / np.diff(np.log(edges))
        ax.stairs(heights, edges, color=colour, label=label, lw=1.5)
        if theory and shape:
            scaled = edges * shape / theory.people.laws[0].mean(mark)
            height = np.exp(shape * np.log(scaled) - scaled - special.gammaln(shape))
            ax.plot(edges, height, "--", color=colour, linewidth=1)
    _span_values(ax, edges, counts.sum(axis=0)[1:-1])
    title = f"dashed: gamma, k = {shape:g}" if shape else "no gamma limit"
    return finish(ax, title if theory else None)


@of_a_result(refused_if_it="has no snapshots")
def who_is_left(runs: Runs, ax: Axes | None = None, *, at: At = None) -> Axes:
    """Draw how many people of each ε are still susceptible at each snapshot that is reached.

    Example:
        >>> hetabm.plot.who_is_left("outbreak.h5").figure.savefig("who_is_left.png")
    """
    with one_sample(runs, at, "snapshot_counts") as sample:
        marks, edges, counts, reached = _snapshots_of(sample)
        shares = 100 * (counts / (sample.model.size * np.maximum(reached, 1)[:, None]))
    ax = axes(ax, "susceptibility ε", "people per doubling of ε (% of N)")
    for index in np.flatnonzero(reached):
        label = f"φ = {marks[index]:g}: {shares[index].sum():.0f} % left"
        label = label if marks.size <= MOST_NAMED else ""
        heights = shares[index, 1:-1] / np.diff(np.log2(edges))
        ax.stairs(heights, edges, fill=True, color=shade(int(index), marks.size), label=label)
    _span_values(ax, edges, shares.sum(axis=0)[1:-1])
    return finish(ax)
