"""The part of a summary that is about groups."""

from collections.abc import Iterator

import numpy as np

from ...base.errors import listing
from ...results.reader import Sample
from ...running.cautions import Caution
from ..clusters import splits
from ..majors import major_parts, major_sample
from ..moments import mean_shares
from ..trials import pooled_efficacy
from .answer import Summary

_MOST_VALUES = 10**6  # of the groups' final sizes that are looked at
_FEWEST_PEOPLE = 100  # in a group whose sizes may fall into clusters


def has_groups(sample: Sample) -> bool:
    """Return whether a result has the final size of each of its groups."""
    return bool(sample.result.groups) and "final_size_by_group" in sample.result


def summarise_groups(sample: Sample, least: float) -> Summary:
    """Summarise each group, in the outbreaks from this size on."""
    names, sizes = sample.result.groups, sample.model.sizes
    shares = mean_shares(major_parts(sample, "final_size_by_group", least), sizes)
    matrix = sample.model.contacts
    summary = Summary(
        group_sizes=dict(zip(names, sizes.tolist(), strict=True)),
        final_size_by_group=dict(zip(names, shares, strict=True)),
        apparent_efficacy=None,
        imbalance=matrix.imbalance if matrix else None,
        reasons={},
    )
    if np.ptp(sample.model.of_vaccine("coverage")) == 1:
        if isinstance(efficacy := pooled_efficacy(sample, least), str):
            summary["reasons"]["apparent_efficacy"] = efficacy
        else:
            summary["apparent_efficacy"] = efficacy
    return summary


def sometimes_missed(sample: Sample, least: float) -> Iterator[Caution]:
    """Warn of groups whose own sizes fall into clusters, as when they are not always reached."""
    names, sizes = sample.result.groups, sample.model.sizes
    firsts = major_sample(sample, "final_size_by_group", least, _MOST_VALUES // len(names))
    large = np.flatnonzero(sizes >= _FEWEST_PEOPLE)
    if split := [repr(names[group]) for group in large if splits(firsts[:, group])]:
        yield Caution(
            "final_size_by_group",
            f"The outbreaks fall into clusters by their size in {listing(split, 'and', most=4)}, "
            "as when they reach a group only sometimes. A group's mean may then be like no "
            "outbreak. Look at final_size_by_group in each replicate.",
        )
