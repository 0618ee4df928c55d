"""The part of a summary that is about groups."""

import numpy as np

from ...results.reader import Point
from ..majors import major_values
from ..moments import Mean, Moments, mean_of
from .answer import Summary


def _apparent_efficacy(point: Point, least: float) -> Mean | None:
    """Return one less the ratio of the shares infected in vaccinated and other groups."""
    if "vaccination" not in point.result.tables:
        return None
    coverage, sizes = np.array(point.setting("vaccination.coverage")), point.group_sizes
    arms = np.stack([np.broadcast_to(coverage == arm, sizes.shape) for arm in (1, 0)], axis=1)
    if not (people := sizes @ arms).all():
        return None
    moments = Moments()
    for part in major_values(point, "final_size_by_group", least):
        vaccinated, controls = (part @ arms / people).T
        moments.add(1 - vaccinated[controls > 0] / controls[controls > 0])
    return mean_of(moments) if moments.count else None


def summarise_groups(point: Point, least: float) -> Summary:
    """Summarise each group, in the outbreaks from this size on."""
    names, sizes = point.result.groups, point.group_sizes
    shares = [Moments() for _ in names]
    for part in major_values(point, "final_size_by_group", least):
        for moments, column in zip(shares, (part / np.maximum(sizes, 1)).T, strict=True):
            moments.add(column)
    matrix = point.model.contacts if point.known_model else None
    return Summary(
        group_sizes=dict(zip(names, sizes.tolist(), strict=True)),
        final_size_by_group={
            name: mean_of(share) if size else None
            for name, share, size in zip(names, shares, sizes, strict=True)
        },
        apparent_efficacy=_apparent_efficacy(point, least),
        imbalance=matrix and matrix.imbalance,
    )
