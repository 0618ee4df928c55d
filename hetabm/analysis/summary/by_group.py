"""The part of a summary that is about groups."""

from collections.abc import Iterator

import numpy as np

from ...cautions import Caution
from ...errors import listing
from ...results.reader import Point
from ..clusters import splits
from ..majors import major_sample, major_values
from ..moments import mean_shares
from ..trials import pooled_efficacy
from .answer import Summary

_MOST_VALUES = 10**6  # of the groups' final sizes that are looked at
_FEWEST_PEOPLE = 100  # in a group whose sizes may fall into clusters


def has_groups(point: Point) -> bool:
    """Return whether a result has the final size of each of its groups."""
    return bool(point.result.groups) and "final_size_by_group" in point.result


def summarise_groups(point: Point, least: float) -> Summary:
    """Summarise each group, in the outbreaks from this size on."""
    names, sizes = point.result.groups, point.model.sizes
    shares = mean_shares(major_values(point, "final_size_by_group", least), sizes)
    matrix = point.model.contacts
    summary = Summary(
        group_sizes=dict(zip(names, sizes.tolist(), strict=True)),
        final_size_by_group=dict(zip(names, shares, strict=True)),
        apparent_efficacy=None,
        imbalance=matrix.imbalance if matrix else None,
        reasons={},
    )
    if np.ptp(point.model.of_vaccine("coverage")) == 1:
        if isinstance(efficacy := pooled_efficacy(point, least), str):
            summary["reasons"]["apparent_efficacy"] = efficacy
        else:
            summary["apparent_efficacy"] = efficacy
    return summary


def sometimes_missed(point: Point, least: float) -> Iterator[Caution]:
    """Warn of groups whose own sizes fall into clusters, as when they are not always reached."""
    names, sizes = point.result.groups, point.model.sizes
    sample = major_sample(point, "final_size_by_group", least, _MOST_VALUES // len(names))
    large = np.flatnonzero(sizes >= _FEWEST_PEOPLE)
    if split := [repr(names[group]) for group in large if splits(sample[:, group])]:
        yield Caution(
            "final_size_by_group",
            f"The outbreaks fall into clusters by their size in {listing(split, 'and', most=4)}, "
            "as when they reach a group only sometimes. A group's mean may then be like no "
            "outbreak. Look at final_size_by_group in each replicate.",
        )
