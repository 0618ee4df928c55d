"""How far outbreaks get in each group, and whether the groups infect each other as stated."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..analysis.moments import Moments
from ..checks import Floats
from ..continuum.group_limit import GroupLimit
from .case import ValidationCase
from .coverage import PEOPLE, SPREAD
from .findings import FEWEST_REPLICATES, MOST_SKEW, ROUNDING, Check, Skipped, mean_within
from .sizes import LEAST_SEPARATION, LEAST_SIZE, MEAN, OVERLAP, TAKE_OFF, bias_of, take_off
from .survivors import tilt_at

MIXING = "φ that the cases should have made / φ"
_FEWEST_CASES = 100  # in an outbreak that counts toward the replicates needed
_SURE_LINK = 30  # expected infections from one group to another, with which it is sure to spread


def _spread(case: ValidationCase, progress: Floats, left: Floats) -> Floats:
    """Replicate × group: the expected share of the group's δ that its cases hold."""
    limit, sizes = case.group_limit, np.maximum(case.point.group_sizes, 1)
    if case.scenario.infectiousness:
        exposures = np.nan_to_num(progress * limit.structure.susceptibility).clip(0, 1e12)
        weights = [
            tilt_at(spreaders, own).log_surviving - tilt_at(people, own).log_surviving
            for people, spreaders, own in zip(
                limit.people.laws, limit.spreaders.laws, exposures.T, strict=True
            )
        ]
        left = left * np.exp(weights).T
    return np.asarray(1 - left / sizes)


def check_mixing(case: ValidationCase) -> Iterator[Check]:
    """At its end, a group's progress is the matrix times all the spreading that was done.

    A case's period does not depend on whether it is infected, and those left are draws from the
    sculpted distribution. So for fresh people this holds in the mean at any N.
    """
    groups, names = case.examined_groups, case.point.result.groups
    matrix = case.group_limit.structure.transmission[groups]
    gaps, totals, large = [Moments() for _ in groups], np.zeros(len(groups)), 0
    for block in case.point.blocks("progress_by_group", "final_size_by_group", "duration"):
        if case.point.result.stochastic and (block["duration"] > case.times[-1]).any():
            yield Skipped(MIXING, "Some outbreaks outlast the grid. Raise run.t_end.")
            return
        progress, sizes = block["progress_by_group"][:, -1], block["final_size_by_group"]
        expected = _spread(case, progress, case.point.group_sizes - sizes) @ matrix.T
        for moments, gap in zip(gaps, (expected - progress[:, groups]).T, strict=True):
            moments.add(gap)
        totals += progress[:, groups].sum(axis=0)
        large += int((sizes.sum(axis=1) >= _FEWEST_CASES).sum())
    for group, moments, total in zip(groups, gaps, totals, strict=True):
        name = f"{MIXING}, in {names[group]}"
        if not total > 0 and moments.mean == 0:
            yield Skipped(name, "Nobody reaches this group.")
        elif large < FEWEST_REPLICATES or abs(moments.skewness) > 2 * MOST_SKEW * np.sqrt(large):
            yield Skipped(name, "Too few outbreaks grew large enough.")
        else:
            ratios = moments.scaled(moments.count / (total or 1), 1.0)
            found = mean_within(name, ratios, 1.0, 100 * ROUNDING, large)
            yield found.testing(*SPREAD, "groups", "progress_by_group")


def takes_off_as_one(limit: GroupLimit, sizes: Floats) -> bool:
    """Whether a major outbreak in any part of the population is sure to be one in all of it."""
    matrix, start = limit.structure.transmission, np.zeros(sizes.size)
    modes = np.linalg.eigvals(limit.spreaders.yields(start)[:, None] * matrix)
    progress = limit.final_progress(0.0)
    tries = (
        (sizes * limit.people.yields(start))[:, None]
        * matrix
        * limit.spreaders.infected(progress, 0)
    )
    links = (tries > _SURE_LINK)[np.ix_(progress * sizes > 0, progress * sizes > 0)]
    return bool(
        (modes.real > 0.8).sum() == 1 or connected_components(links, connection="strong")[0] == 1
    )


def check_group_sizes(case: ValidationCase) -> Iterator[Check]:
    """As `sizes`, whose bounds on the bias are used with each group's own number of people."""
    limit = case.group_limit
    size = case.scenario.population.size
    sizes = case.point.group_sizes
    share = limit.first_share
    few, expected = (limit.people.infected(limit.final_progress(own), own) for own in (0.0, share))
    major = float(sizes @ few) / size
    separation = size * major**2 / max(limit.size_variance(), 1 / size) if major else 0.0
    if separation < LEAST_SEPARATION or size < LEAST_SIZE or not share:
        yield from (Skipped(name, OVERLAP) for name in (TAKE_OFF, MEAN))
        return
    if not takes_off_as_one(limit, sizes.astype(float)):
        obstacle = "The groups meet so little that an outbreak may take off in only some of them."
        yield from (Skipped(name, obstacle) for name in (TAKE_OFF, MEAN))
        return

    moments = {group: Moments() for group in case.examined_groups}
    for block in case.point.blocks("final_size", "final_size_by_group"):
        majors = block["final_size_by_group"][
            block["final_size"] >= 0.5 * (sizes @ expected + share * size)
        ]
        for group, own in moments.items():
            own.add(majors[:, group] / sizes[group])
    count, chance = next(iter(moments.values())).count, limit.major_probability()
    # The groups that sustain an outbreak may be a small part of the population.
    core = float(np.min(sizes[(few >= major) & (sizes > 0)], initial=size))
    yield take_off(count, case.point.result.replicates, chance, bias_of(TAKE_OFF, separation, core))
    for group, own in moments.items():
        name, mean = f"{MEAN}, in {case.point.result.groups[group]}", expected[group]
        if count < FEWEST_REPLICATES or min(mean, 1 - mean) * sizes[group] * count < 400:
            yield Skipped(name, "Too few outbreaks were major, or too few people differ in them.")
        else:
            found = mean_within(name, own, mean, mean * bias_of(MEAN, separation, core), count)
            tested = (*PEOPLE, *SPREAD, "groups", "final_size_by_group")
            yield found.testing(*tested, scale=min(mean - share, 1 - mean))
