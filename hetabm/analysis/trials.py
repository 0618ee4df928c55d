"""The arms of a vaccine trial: groups that would fare alike, were it not for the vaccine."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import Floats
from ..model.mixing import mixing_of
from ..model.model import Model
from ..results.reader import Point

_DIGITS = 6  # to which two groups' contacts must agree


def _numbered(kinds: list[Any]) -> NDArray[np.int64]:
    numbers = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
    return np.array([numbers[kind] for kind in kinds])


def _strata(model: Model) -> NDArray[np.int64]:
    """Number the groups so that those with one number have the same risk without a vaccine.

    They have the same people, and as much contact with each stratum. So the two may be mixed with
    each other, or be communities apart. Strata are split until that holds.
    """
    kinds = [(replace(group.traits, vaccine=None), group.susceptibility) for group in model.groups]
    strata, matrix, count = _numbered(kinds), mixing_of(model).transmission, 0
    while count < (count := strata.max() + 1):
        by_stratum = matrix / (matrix.max() or 1) @ np.eye(count)[strata]
        rows = map(np.ndarray.tobytes, by_stratum.round(_DIGITS))
        strata = _numbered(list(zip(strata.tolist(), rows, strict=True)))
    return strata


def _strata_without_model(point: Point) -> NDArray[np.int64]:
    """Number the groups of a result whose own distribution is not stored, as far as that can be."""
    table, count = point.result.tables["groups"], len(point.result.groups)
    if "contacts" in table or table.get("distributions"):
        return np.arange(count)
    return _numbered(np.broadcast_to(table.get("susceptibility", 1), count).tolist())


def trial_arms(point: Point) -> Floats | None:
    """Return group × (vaccinated, controls) of each person's weight, or None if there is no trial.

    An arm's weights add up to 1. Each stratum counts alike in both, by the weight of Mantel and
    Haenszel, so one that lacks an arm does not count.
    """
    if "vaccination" not in point.result.tables or not point.result.groups:
        return None
    coverage, sizes = np.array(point.setting("vaccination.coverage")), point.group_sizes
    is_in = np.stack([(coverage == arm) & (sizes > 0) for arm in (1, 0)], axis=1)
    if not is_in.any(axis=0).all():
        return None
    strata = _strata(point.model) if point.known_model else _strata_without_model(point)
    people = np.stack([np.bincount(strata, sizes * arm) for arm in is_in.T], axis=1)[strata]
    weights = is_in * people[:, ::-1] / np.maximum(people.sum(axis=1, keepdims=True), 1)
    return weights / (sizes @ weights) if weights.any() else None


def efficacy(risks: Floats) -> Floats:
    """Return one less the ratio of the arms' risks, on the last axis. It is NaN with no cases."""
    return np.asarray(1 - risks[..., 0] / np.where(risks[..., 1] > 0, risks[..., 1], np.nan))
