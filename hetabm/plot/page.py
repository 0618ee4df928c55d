"""All the pictures that suit a result, on one figure."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice
from typing import Any

from matplotlib.figure import Figure

from ..analysis.comparison import compare
from ..analysis.summary.endemic import is_endemic
from ..analysis.trials import trial_arms
from ..base import checks
from ..results.reader import Runs, Sample, open_result
from ..scenario.points import ALTERNATIVE, describe
from . import alternatives, ensemble, groups, over_time, survivors
from .points import At
from .style import drawable, page_of

Panel = Callable[..., Any]


def _panels(sample: Sample, cutoff: float | None, incidence: bool) -> list[Panel]:
    """Return the panels of the overview of one sweep point."""
    result = sample.result
    wanes, stochastic = is_endemic(sample), result.stochastic
    curves: list[Panel] = [over_time.outbreak] if "time" in result else []
    if incidence or wanes:
        curves.append(over_time.incidence)
    if wanes:
        curves.append(over_time.infections)
    if "outcomes" in result:
        curves.append(over_time.outcomes)
    if stochastic and not wanes:
        curves.append(ensemble.final_sizes)
    panels: list[Panel] = [partial(draw, cutoff=cutoff) for draw in curves]
    if stochastic and wanes:
        panels.append(over_time.persistence)
    if "order" in result:
        panels += [survivors.mean_susceptibility, survivors.order]
    if "snapshot_counts" in result:
        panels.append(survivors.snapshots)
    by_group: list[Panel] = [groups.group_outbreaks, groups.group_final_sizes]
    if trial_arms(sample) is not None:
        by_group += [groups.cumulative_incidence, groups.apparent_efficacy]
    return panels + [partial(draw, cutoff=cutoff) for draw in by_group if result.groups]


def _differ_in_alternative_alone(samples: Iterable[Sample]) -> bool:
    return len({describe(sample.labels | {ALTERNATIVE: ""}) for sample in samples}) == 1


def _compared(runs: Runs, first: Sample, at: At, cutoff: float | None) -> list[Panel]:
    """Return the panels of the alternatives at one point of any sweep."""
    names = first.result.axes[ALTERNATIVE]
    answer = compare(runs, baseline=names[0])
    point = answer.get("points", [answer])[first.index // first.result.draws // len(names)]
    curves: Panel = partial(alternatives.comparison, runs, at=at, cutoff=cutoff)
    averted: Panel = partial(alternatives.averted, point)
    return [curves, averted] if "infectious" in first.result else [averted]


def overview(
    runs: Runs, *, at: At = None, cutoff: float | None = None, incidence: bool = False
) -> Figure:
    """Draw the figure of `hetabm plot`, with every panel that a result has the data for.

    Args:
        runs: A result file or its Dataset.
        at: A sweep point, as in {"disease.r0": 2}. Without one, a sweep is drawn as summaries.
        cutoff: The final size from which an outbreak is major: people, or a fraction of N if below
            1. By default it lies in the valley between minor and major outbreaks.
        incidence: Whether to add the rate of new infections, which is there in any case if immunity
            wanes.

    Returns:
        The figure. It needs no display; keep it with its `savefig`.

    Raises:
        InputError: The result cannot be read, or has no such sweep point.

    Example:
        >>> hetabm.plot.overview("outbreak.h5").savefig("outbreak.png")
    """
    with open_result(runs) as result:
        first, *others = islice(result.samples(at), 2)
        if others and _differ_in_alternative_alone(result.samples(at)) and not incidence:
            panels = _compared(runs, first, at, cutoff)
        elif others and not checks.flag("incidence", incidence):
            summaries = ensemble.summarised(result, at, cutoff)
            panels = [
                partial(ensemble.draw_sweep, summaries=summaries, variable=name)
                for name in ensemble.sweep_variables(summaries)
            ]
        else:
            drawn = _panels(first, cutoff, checks.flag("incidence", incidence))
            panels = [partial(draw, runs, at=at) for draw in drawn]
        engine = first.model.run.engine
    figure, places = page_of(len(panels), 4.8, 3.6)
    for panel, ax in zip(panels, places, strict=True):
        panel(ax)
    point = describe(at or {} if others else first.labels)
    title = f"{engine} engine, {point}" if point else f"{engine} engine"
    figure.suptitle(drawable(title), parse_math=False)
    return figure
