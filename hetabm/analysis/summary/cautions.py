"""Where "minor or major, and a mean given a major one" does not describe an ensemble."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ...base.checks import Floats
from ...base.errors import listing
from ...continuum.mean_field import MeanField
from ...model.people import Sampling
from ...model.properties import Property
from ...results.reader import Sample
from ...running.cautions import Caution, issue, sentences
from ...running.cautions.review import is_in_full_swing, review, stopped_early
from ...running.cautions.warnings import percent
from ..clusters import splits
from ..majors import QUANTILE_SAMPLE, Outbreaks
from ..moments import Moments
from .endemic import is_endemic

Firsts = dict[str, Floats]  # some totals of the first outbreaks that are described

_INFECTED = ("exposed", "infectious")
_MOST_STOPPED = 0.05  # of the outbreaks
_MOST_VALUES = 10**6  # of the groups' final sizes that are looked at
_FEWEST_PEOPLE = 100  # in a group whose sizes may fall into clusters


def clustered(firsts: Firsts) -> tuple[list[float], list[Caution]]:
    """Return the sizes between any clusters, and a caution of those or of clusters of peak times.

    The latter come when either of two waves may be the higher.
    """
    for name, form in (("final_size", ",.0f"), ("peak_time", ".3g")):
        values = firsts.get(name, np.empty(0))
        if between := splits(values.astype(int) if name == "final_size" else values):
            values = np.sort(values)
            parts = [
                f"{percent(part.size / values.size)} around {np.median(part):{form}}"
                for part in np.split(values, np.searchsorted(values, between))
            ]
            cure = "the summary's clusters" if name == "final_size" else "each outbreak's own"
            text = (
                f"The major outbreaks fall into {len(parts)} clusters by {name.replace('_', ' ')}: "
                f"{listing(parts, 'and')}. A mean or a median curve over them all may be like no "
                f"outbreak. Quote {cure}."
            )
            return between if name == "final_size" else [], [Caution(name, text)]
    return [], []


def shape_cautions(outbreaks: Outbreaks) -> list[Caution]:
    """Return the cautions on anything that is averaged over some outbreaks."""
    result = outbreaks.sample.result
    names = result.names & {"final_size", "peak_time"} if result.stochastic else ()
    firsts = {name: outbreaks.fair_sample(name, QUANTILE_SAMPLE) for name in names}
    return [*review(outbreaks.sample), *clustered(firsts)[1]]


def warn_of_shapes(by_point: Iterable[Outbreaks]) -> None:
    """Issue the cautions on what is averaged over the outbreaks of each of some points."""
    issue(sentences((one.sample.labels, shape_cautions(one)) for one in by_point))


def sometimes_missed(outbreaks: Outbreaks) -> Iterator[Caution]:
    """Warn of groups whose own sizes fall into clusters, as when they are not always reached."""
    names, sizes = outbreaks.sample.result.groups, outbreaks.sample.model.sizes
    firsts = outbreaks.fair_sample("final_size_by_group", _MOST_VALUES // len(names))
    large = np.flatnonzero(sizes >= _FEWEST_PEOPLE)
    if split := [repr(names[group]) for group in large if splits(firsts[:, group])]:
        yield Caution(
            "final_size_by_group",
            f"The outbreaks fall into clusters by their size in {listing(split, 'and', most=4)}, "
            "as when they reach a group only sometimes. A group's mean may then be like no "
            "outbreak. Look at final_size_by_group in each replicate.",
        )


def cut_short(outbreaks: Outbreaks) -> Iterator[Caution]:
    """Warn of outbreaks that were stopped in full swing. If immunity wanes, none is ever over."""
    sample, result = outbreaks.sample, outbreaks.sample.result
    if sample.model.has(Property.MUST_END) or "infectious" not in result or is_endemic(sample):
        return
    if result.coordinate("time")[-1] != sample.model.stopped_at:
        return
    stopped = Moments()
    for block in sample.blocks("final_size", *filter(result.__contains__, _INFECTED)):
        infected = sum(block[name][:, -1] for name in _INFECTED if name in block)
        is_going = is_in_full_swing(sample.model, infected, block["final_size"])
        stopped.add(is_going[outbreaks.among(block)].astype(float))
    if stopped.mean > _MOST_STOPPED:
        which = f"{percent(stopped.mean)} of these outbreaks were" if stopped.count > 1 else None
        yield stopped_early(sample.model, which)


def one_population(sample: Sample) -> Iterator[Caution]:
    """Warn that fixed people are one draw, whose luck no replicates average out."""
    model, amount = sample.model, ""
    if sample.replicates < 2 or all(g.sampling is not Sampling.FIXED for g in model.groups):
        return
    has_formula = sample.has_theory and model.has(Property.ONE_ORDER | Property.STEADY_CONTACT)
    has_formula = has_formula and not model.traits.is_listed
    if has_formula and (theory := MeanField(model)).initial_reproduction > 1:
        fresh, fixed = (theory.size_variance(model.first_share, kind) for kind in (False, True))
        margin = 1.96 * math.sqrt(max(fresh - fixed, 0) * model.size)
        amount = f" Another seed would move the mean final size by up to about {margin:,.0f}."
    yield Caution(
        "fixed",
        'With population.sampling = "fixed", the intervals hold for the one population that was '
        f"drawn, not for the distribution that it came from.{amount} For intervals that hold for "
        'the distribution, set population.sampling = "fresh".',
    )
