"""The part of a summary that is about groups."""

from collections.abc import Iterator

import numpy as np

from ...cautions import Caution
from ...errors import listing
from ...results.reader import Point
from ..majors import major_sample, major_values
from ..moments import Mean, Moments, mean_of, mean_shares
from ..trials import efficacy, trial_arms
from .answer import Summary
from .clusters import splits

_MOST_BIAS = 0.02  # of an apparent efficacy
_MOST_VALUES = 10**6  # of the groups' final sizes that are looked at
_FEWEST_PEOPLE = 100  # in a group whose sizes may fall into clusters


def has_groups(point: Point) -> bool:
    """Return whether a result has the final size of each of its groups."""
    return bool(point.result.groups) and "final_size_by_group" in point.result


def _apparent_efficacy(point: Point, least: float) -> Mean | None:
    """Return the mean over outbreaks of the efficacy by the shares that are ever infected."""
    if (arms := trial_arms(point)) is None:
        return None
    moments = Moments()
    for part in major_values(point, "final_size_by_group", least):
        values = efficacy(part @ arms)
        moments.add(values[~np.isnan(values)])
    return mean_of(moments) if moments.count else None


def summarise_groups(point: Point, least: float) -> Summary:
    """Summarise each group, in the outbreaks from this size on."""
    names, sizes = point.result.groups, point.group_sizes
    shares = mean_shares(major_values(point, "final_size_by_group", least), sizes)
    matrix = point.model.contacts if point.known_model else None
    return Summary(
        group_sizes=dict(zip(names, sizes.tolist(), strict=True)),
        final_size_by_group=dict(zip(names, shares, strict=True)),
        apparent_efficacy=_apparent_efficacy(point, least),
        imbalance=matrix.imbalance if matrix else None,
    )


def biased_efficacy(point: Point, least: float) -> Iterator[Caution]:
    """Warn of an apparent efficacy that the first cases, or ratios of small counts, pull down."""
    if (arms := trial_arms(point)) is None:
        return
    sample = major_sample(point, "final_size_by_group", least, _MOST_VALUES // len(arms)) @ arms
    first = (point.start.shares(point.group_sizes).sum(axis=0) * point.group_sizes) @ arms
    each, pooled = efficacy(sample), efficacy(sample.mean(axis=0) - first)
    if not np.isnan(each).all() and abs(np.nanmean(each) - pooled) > _MOST_BIAS:
        yield Caution(
            "efficacy",
            "The apparent efficacy is biased, as the arms have few cases or many of them are first "
            "cases, from which no vaccine protects. With the outbreaks pooled and the first cases "
            f"left out it is {pooled:.3g}. Quote that, or simulate a larger trial.",
        )


def sometimes_missed(point: Point, least: float) -> Iterator[Caution]:
    """Warn of groups whose own sizes fall into clusters, as when they are not always reached."""
    names, sizes = point.result.groups, point.group_sizes
    sample = major_sample(point, "final_size_by_group", least, _MOST_VALUES // len(names))
    large = np.flatnonzero(sizes >= _FEWEST_PEOPLE)
    if split := [repr(names[group]) for group in large if splits(sample[:, group])]:
        yield Caution(
            "final_size_by_group",
            f"The outbreaks fall into clusters by their size in {listing(split, 'and', most=4)}, "
            "as when they reach a group only sometimes. A group's mean may then be like no "
            "outbreak. Look at final_size_by_group in each replicate.",
        )
