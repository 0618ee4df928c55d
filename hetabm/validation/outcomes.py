"""Where outbreaks with changes get to: who is never infected, the final size, the endemic state."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..analysis.endemic import late_curves
from ..analysis.moments import Moments
from ..checks import Floats
from ..continuum.course import Course
from ..continuum.either import course_of
from ..continuum.endemic import Endemic
from ..population.disease import unstaged_shape
from .case import ValidationCase
from .coverage import PEOPLE, SPREAD
from .findings import FEWEST_REPLICATES, MOST_SKEW, Check, Skipped, mean_within, within
from .group_sizes import takes_off_as_one
from .sizes import LEAST_SEPARATION, LEAST_SIZE, MEAN, OVERLAP, TAKE_OFF, bias_of, take_off

SPARED, ENDEMIC = "never infected / (S₀ · L(φ))", "endemic prevalence"

_SEEDED_PEOPLE = (*PEOPLE, "population.initial_recovered", "imports")
_MOST_VALUES = 2 * 10**7  # of prevalence that are held at once
_SAMPLE = 5000  # replicates whose survivors are looked at
_FEWEST_PEOPLE = 20  # who are infected in a group, and who are spared
_MANY_CASES = 100  # at once, with whom chance matters little
_MOST_BIAS, _MOST_DRIFT = 0.05, 1e-3  # of an ensemble, and of a deterministic run


def _course(case: ValidationCase, times: Floats) -> Course:
    return course_of(case.group_limit, times, 1e-7, 8 if unstaged_shape(case.scenario) else np.inf)


def _first(blocks: Iterable[Floats], most: int) -> Floats:
    """So many rows of them, which bounds the memory."""
    kept = []
    for block in blocks:
        kept.append(block[:most])
        if (most := most - len(block)) <= 0:
            break
    return np.concatenate(kept)


def _at_the_end(case: ValidationCase, name: str) -> Floats:
    """Replicate × group, of a total or a curve."""
    blocks = (block[name] for block in case.blocks_by_group(name))
    return _first((own[:, -1].copy() if own.ndim == 3 else own for own in blocks), _SAMPLE)


def _never_infected(case: ValidationCase) -> tuple[Floats, Floats]:
    """Replicate × group at the end of the grid: the count, and the share that φ should leave."""
    ends = np.nan_to_num(_at_the_end(case, "progress")).clip(0, 1e12)
    shares = np.exp([case.group_limit.people.tilt(own).log_surviving for own in ends])
    if case.scenario.immunity:
        return case.point.group_sizes - _at_the_end(case, "final_size"), shares
    return _at_the_end(case, "susceptible"), shares


def check_spared(case: ValidationCase) -> Iterator[Check]:
    """Whatever happens to the others, each of them has escaped with the chance exp(−εφ)."""
    scenario, limit = case.scenario, case.group_limit
    earlier = scenario.population.initial_recovered
    if scenario.immunity and (earlier or case.times[-1] != scenario.run.t_end):
        yield Skipped(SPARED, "The result does not tell them from those who have returned.")
        return
    counts, shares = _never_infected(case)
    starts = (1 - limit.first_share) * limit.rests * case.point.group_sizes
    orders = np.nan_to_num(limit.people.tilt(0 * starts).order)
    tested = (*_SEEDED_PEOPLE, "susceptible_by_group", "susceptible")
    for group in case.examined_groups:
        name, start, share = case.in_group(SPARED, group), starts[group], shares[:, group]
        if not case.point.result.stochastic:
            size = case.point.group_sizes[group]
            gap = abs(counts[0, group] - start * share[0]) / size
            found = within(f"gap in the {name}", gap, 0, case.solver_error)
            yield found.testing(*tested, scale=1)
            continue
        informative = int((start * (1 - share) >= _FEWEST_PEOPLE).sum())
        if informative < FEWEST_REPLICATES or start * share.min() < _FEWEST_PEOPLE:
            yield Skipped(name, "Too few outbreaks infect enough people, or too few are spared.")
            continue
        (ratios := Moments()).add(counts[:, group] / (start * share))
        # How far an earlier wave got is itself random, and is known only as N → ∞.
        bias = bool(earlier) * _FEWEST_PEOPLE * (1 + orders[group]) / start
        found = mean_within(name, ratios, 1.0, bias, informative)
        yield found.testing(*tested, scale=min(-np.log(share).mean(), 1))


def _expected_size(case: ValidationCase) -> tuple[float, float] | str:
    """The final size, and the cases in it that come while few are infected; or why not."""
    limit, scenario = case.group_limit, case.scenario
    if limit.has_final_size:
        return float(limit.final_sizes(limit.first_share).sum()), 0.0
    if not (limit.starts_steadily and case.point.result.stochastic) or unstaged_shape(scenario):
        return "Timing decides the size, for which there is no formula."
    course = _course(case, np.empty(0))
    infected, sizes = course.trajectory.infected, course.trajectory.sizes
    after, many = infected[infected.argmax() :], _MANY_CASES * limit.infectiousness_moment(2)
    if (np.diff(after) > 1e-3 * after[1:]).any():
        return "There is a later wave, which real outbreaks may miss."
    return course.final_size, course.final_size - sizes[infected >= min(many, after[0])][-1]


def check_size(case: ValidationCase) -> Iterator[Check]:
    """As `sizes`, whose bounds on the bias are used with the ensemble's own variance."""
    limit, population = case.group_limit, case.scenario.population
    if isinstance(theory := _expected_size(case), str):
        yield Skipped(MEAN, theory)
        return
    (expected, tail), size, sizes = theory, population.size, Moments()
    tested = (*_SEEDED_PEOPLE, *SPREAD, "fluctuation", "final_size")
    if not case.point.result.stochastic:
        share = float(case.sample("final_size", 1)[0]) / size
        yield within("final size / N", share, expected / size, case.solver_error).testing(*tested)
        return
    for block in case.point.blocks("final_size"):
        own = block["final_size"]
        sizes.add(own[own >= (expected + population.initial_infectious) / 2] / size)
    major, people = limit.final_sizes(0.0).sum() / size, limit.structure.sizes * limit.rests
    separation = (sizes.count >= FEWEST_REPLICATES) and major**2 / max(sizes.variance, 1 / size**2)
    is_sure = (
        limit.imported * size >= _MANY_CASES if limit.imported else takes_off_as_one(limit, people)
    )
    if separation < LEAST_SEPARATION or size < LEAST_SIZE or not is_sure:
        yield from (Skipped(name, OVERLAP) for name in (TAKE_OFF, MEAN))
        return
    core, replicates = (
        max(people[case.examined_groups].min(), 1),
        case.point.result.replicates,
    )
    if limit.starts_steadily:
        chance = limit.major_probability()
        yield take_off(sizes.count, replicates, chance, bias_of(TAKE_OFF, separation, core))
    bias = (expected * bias_of(MEAN, separation, core) + tail) / size
    found = mean_within(MEAN, sizes, expected / size, bias, sizes.count)
    yield found.testing(*tested, scale=min(major, 1 - expected / size))


def _settled(
    case: ValidationCase, name: str, curves: Floats, expected: float, bias: float
) -> Check:
    """Replicate × time of one group. Chance moves the mean by about its relative variance."""
    if not case.point.result.stochastic:
        if bias > _MOST_DRIFT:
            return Skipped(name, "Prevalence has not settled. Raise run.t_end.")
        return within(name, curves.mean(), expected, bias * expected + case.solver_error)
    (means := Moments()).add(curves.mean(axis=1))
    if means.count < FEWEST_REPLICATES or not means.mean > 0:
        return Skipped(name, "The disease persists in too few replicates.")
    bias += 2 * curves.var() / means.mean**2
    if bias > _MOST_BIAS or abs(means.skewness) > 2 * MOST_SKEW * np.sqrt(means.count):
        return Skipped(name, "Prevalence has not settled, or too few are infected at once.")
    return mean_within(name, means, expected, bias * expected, means.count)


def _late_prevalence(case: ValidationCase) -> Floats:
    """Replicate × time × group, in the first so many replicates in which the disease persists."""
    points, groups = case.times.size - case.times.size // 2, case.point.group_sizes.size
    blocks = late_curves(case.point, "infectious" + "_by_group" * bool(case.scenario.groups))
    return _first(blocks, max(_MOST_VALUES // (points * groups), 100)).reshape(-1, points, groups)


def check_endemic(case: ValidationCase) -> Iterator[Check]:
    """Against the endemic state, if the deterministic outbreak has come near it in good time."""
    scenario, limit, times = case.scenario, case.group_limit, case.times
    if not scenario.immunity:
        return
    state = Endemic(case.point.model, limit.binned)
    if not (expected := state.infectious()).any():
        yield Skipped(ENDEMIC, "The disease cannot persist.")
        return
    watched = np.linspace(0.8 * times[times.size // 2], times[-1], 200)  # real outbreaks may lag
    course = _course(case, watched).series["infectious_by_group"]
    curves, margin = _late_prevalence(case), min(abs(state.reproduction - 1), 1) + 1e-9
    few = 10 * limit.infectiousness_moment(2) / margin * case.point.result.stochastic
    parts = {ENDEMIC: list(range(expected.size))}
    parts |= {case.in_group(ENDEMIC, g): [g] for g in case.examined_groups if expected[g] > 0}
    for name, groups in parts.items():
        level, size = expected[groups].sum(), case.point.group_sizes[groups].sum()
        bias = (np.abs(course[:, groups].sum(axis=1) - level).max() + few) / level
        found = _settled(case, name, curves[..., groups].sum(axis=-1) / size, level / size, bias)
        tested = (
            *PEOPLE,
            *SPREAD,
            "immunity",
            "fluctuation",
            *["infectious_by_group"] * (name != ENDEMIC),
        )
        yield found if isinstance(found, Skipped) else found.testing(*tested)
