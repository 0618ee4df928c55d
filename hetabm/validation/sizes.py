"""Take-off, and the mean and variance of a major outbreak's size.

These are limits for large N. Their errors shrink with the *separation*: the squared distance of
the major outbreaks from zero, in units of their variance. It is small when N is, or near R₀ = 1.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..analysis.moments import Moments
from ..base.checks import Floats
from ..continuum.mean_field import MeanField, Shares
from ..continuum.solution import is_solvable, solve
from ..model.people import Sampling
from ..model.properties import Property
from .case import ValidationCase
from .findings import FEWEST_REPLICATES, NUDGE, PEOPLE, SPREAD, Check, Finding, Skipped, mean_within

TAKE_OFF = "chance of take-off"
MEAN = "mean major final size / N"
VARIANCE = "variance of major final size / N"
NAMES: tuple[str, ...] = (TAKE_OFF, MEAN, VARIANCE)
_OVERLAP = "Minor and major outbreaks overlap: N is too small, or R₀ too near or below 1."

_LEAST_SEPARATION, _LEAST_SIZE = 100, 500
# Each relative bias is at most a / separation + b / N. These (a, b) are about twice what ensembles
# of 400,000 show, and the tests hold them against ensembles large enough to leave only bias.
_BIASES = {TAKE_OFF: (3, 8), MEAN: (2, 5), VARIANCE: (15, 70)}
_MANY_CASES = 100  # at once, with whom chance matters little
_SURE_LINK = 30  # expected infections from one group to another, with which it is sure to spread


def _bias_of(name: str, separation: float, size: float) -> float:
    """Return the bound on the relative bias of one of these checks."""
    return _BIASES[name][0] / separation + _BIASES[name][1] / size


def _binomial_quantile(level: float, count: int, chance: float) -> int:
    """Return a quantile of the binomial. That of scipy.stats takes a second to import."""
    return bisect_left(
        range(count), level, key=lambda k: special.betaincc(k + 1, count - k, chance)
    )


def _take_off(majors: int, count: int, chance: float, bias: float) -> Finding:
    """Return an exact binomial test. The more lines must die out, the more people they use up."""
    bias *= min((1 - chance) * (1 - math.log(max(1 - chance, 1e-300))) ** 2, chance)

    def allowed(share: float) -> tuple[float, float]:
        fewest_major = _binomial_quantile(share / 2, count, max(chance - bias, 0))
        fewest_minor = _binomial_quantile(share / 2, count, max(1 - chance - bias, 0))
        return fewest_major / count, (count - fewest_minor) / count

    return Finding(TAKE_OFF, majors / count, chance, allowed, random=count * (1 - chance) > 1e-6)


def _variance(moments: Moments, size: int, expected: float, bias: float) -> Finding:
    """Return a chi-squared test, with fewer degrees of freedom for heavier tails."""
    half = (moments.count - 1) / max(moments.kurtosis - 1, 2)

    def allowed(share: float) -> tuple[float, float]:
        low, high = special.gammaincinv(half, [share / 2, 1 - share / 2]) / half
        return expected * low / (1 + bias), expected * high * (1 + bias)

    return Finding(VARIANCE, moments.variance * size, expected, allowed)


class _Major(NamedTuple):
    """What a major outbreak is expected to infect."""

    sizes: Floats  # in each group
    tail: float = 0.0  # the cases that come while few are infected, which a real one may miss
    by_redraws: float = 0.0  # the effect of the rate of redraws on the total


def _expected(case: ValidationCase) -> _Major | str:
    """Return the major outbreak, or the reason why it is not known."""
    model, theory = case.model, case.theory
    if model.has(Property.TIMELESS_SIZE):
        return _Major(theory.final_shares(theory.first_shares) * model.sizes)
    if not (theory.starts_steadily and is_solvable(model) and model.independent_people):
        return "Timing decides the size, for which there is no formula."
    solution = solve(theory)
    (_, infected, sizes, _), size = solution.trajectory, solution["final_size"]
    after, many = infected[infected.argmax() :], _MANY_CASES * theory.infectiousness_moment(2)
    if (np.diff(after) > 1e-3 * after[1:]).any():
        return "There is a later wave, which real outbreaks may miss."
    nudged = solve(MeanField(replace(model, redraw_rate=(1 - NUDGE) * model.redraw_rate)))
    return _Major(
        solution.variables["final_size_by_group"],
        size - sizes[infected >= min(many, after[0])][-1],
        abs(size - nudged["final_size"]) / NUDGE,
    )


def _takes_off_as_one(theory: MeanField) -> bool:
    """Return whether a major outbreak in any group is sure to be one in the whole population."""
    from scipy.sparse.csgraph import connected_components

    matrix, start, size = theory.transmission, np.zeros(theory.shares.size), theory.model.size
    if imported := theory.model.timeline.imported(math.inf):
        return imported * size >= _MANY_CASES
    if (np.linalg.eigvals(theory.spreaders.yields(start)[:, None] * matrix).real > 0.8).sum() <= 1:
        return True
    progress = theory.final_progress(0.0)
    exposed = size * theory.shares * theory.people.yields(start)
    links = exposed[:, None] * matrix * theory.spreaders.infected(progress) > _SURE_LINK
    reached = np.ix_(*[progress * theory.shares > 0] * 2)
    return bool(connected_components(links[reached], connection="strong")[0] == 1)


class _Sizes:
    """The outbreaks that get half as far as theory's major one, which count as major here."""

    def __init__(self, case: ValidationCase, major: _Major) -> None:
        self._case, self._major, model = case, major, case.model
        self._total, self._by_group = Moments(), {g: Moments() for g in case.examined_groups}
        for block in case.blocks_by_group("final_size"):
            sizes = block["final_size"]
            sizes = sizes[~(sizes.sum(axis=1) < (major.sizes.sum() + model.first_cases) / 2)]
            self._total.add(sizes.sum(axis=1) / model.size)
            for group, moments in self._by_group.items():
                moments.add(sizes[:, group] / model.sizes[group])
        # The groups that sustain an outbreak may be a small part of the population.
        people = case.theory.shares * model.size
        hard_hit = major.sizes * people.sum() >= (1 - 1e-9) * major.sizes.sum() * people
        self._core = max(float(np.min(people[hard_hit & (people > 0)], initial=model.size)), 1)
        self.separation = self._separation(major.sizes.sum() / model.size, case.theory.first_shares)

    def _separation(self, final_share: float, first_share: Shares) -> float:
        """Go by the variance in theory, or by the ensemble's own if there is no formula."""
        theory, size = self._case.theory, self._case.model.size
        if self._case.model.has(Property.FIRST_WAVE):
            variance = theory.size_variance(first_share)
        else:
            variance = size * self._total.variance if self._total.count > 1 else math.inf
        further = max(final_share - np.sum(first_share * theory.shares), 0)
        return float(size * further**2 / max(variance, 1 / size))

    def take_off(self) -> Check:
        """Test the share of major outbreaks against the branching process of the first cases."""
        case, theory = self._case, self._case.theory
        if not theory.starts_steadily:
            return Skipped(TAKE_OFF, "The first cases do not start the outbreak on their own.")
        if (alone := self._separation(theory.final_size(0.0), 0.0)) < _LEAST_SEPARATION:
            return Skipped(
                TAKE_OFF, "The outbreak is driven by its many first cases, not by take-off."
            )
        bias, count = _bias_of(TAKE_OFF, alone, self._core), case.result.replicates
        return _take_off(
            self._total.count, count, theory.major_probability(), bias + case.step_bias
        )

    def _obstacle(self, cases: float, people: int) -> str:
        if (count := self._total.count) < FEWEST_REPLICATES:
            return f"Only {count} outbreaks were major; {FEWEST_REPLICATES} are needed."
        if min(cases, people - cases) * count < 400:
            return "Almost nobody is spared, or almost nobody is infected."
        return ""

    def mean(self, group: int | None = None) -> Check:
        """Test the mean size in the whole population, or in one group."""
        case, model, major = self._case, self._case.model, self._major
        name, moments = MEAN, self._total
        groups, tested = slice(0, model.sizes.size), ["final_size"]
        if group is not None:
            name, moments = case.in_group(MEAN, group), self._by_group[group]
            groups, tested = slice(group, group + 1), ["groups", "final_size_by_group"]
        cases, people = float(major.sizes[groups].sum()), int(model.sizes[groups].sum())
        if obstacle := self._obstacle(cases, people):
            return Skipped(name, obstacle)
        bias = cases * (_bias_of(MEAN, self.separation, self._core) + case.step_bias) + major.tail
        finding = mean_within(name, moments, cases / people, bias / people, moments.count)
        seeded = model.first_share + model.timeline.imported(math.inf)
        scale = min(cases / people - seeded, 1 - cases / people)
        finding = finding.testing(*PEOPLE, *SPREAD, *tested, scale=scale, group=group)
        return finding.testing(
            "fluctuation", scale=major.by_redraws / model.size if group is None else 0
        )

    def variance(self) -> Check:
        """Test the variance of the size in the whole population."""
        case, model, sizes = self._case, self._case.model, self._major.sizes
        if obstacle := case.lacking(Property.FIRST_WAVE):
            return Skipped(VARIANCE, obstacle)
        if any(group.sampling is Sampling.LISTED_AND_FRESH for group in model.groups):
            return Skipped(
                VARIANCE, "Listed people with traits drawn anew are neither fresh nor fixed."
            )
        if obstacle := self._obstacle(sizes.sum(), model.size):
            return Skipped(VARIANCE, obstacle)
        variance, some = case.theory.size_variance(case.theory.first_shares), model.sizes > 0
        bias = _bias_of(VARIANCE, self.separation, self._core) + 10 * case.step_bias
        bias += 4 / max(variance * model.size, 1e-9)
        if some.sum() > 1:  # the formula leaves out the groups in which the first cases fall
            bias += model.first_share * (model.sizes[some] / sizes[some]).max()
        finding = _variance(self._total, model.size, variance, bias)
        return finding.testing("disease.infectious_shape", "population.sampling")


def check_sizes(case: ValidationCase) -> Iterator[Check]:
    """Test take-off, and the size of major outbreaks in everyone and in each group."""
    if isinstance(major := _expected(case), str):
        yield from (Skipped(name, major) for name in NAMES)
    elif (
        case.model.size < _LEAST_SIZE
        or (sizes := _Sizes(case, major)).separation < _LEAST_SEPARATION
    ):
        yield from (Skipped(name, _OVERLAP) for name in NAMES)
    elif not _takes_off_as_one(case.theory):
        obstacle = "The groups meet so little, or imports are so few, that it may not reach all."
        yield from (Skipped(name, obstacle) for name in NAMES)
    else:
        yield from (sizes.take_off(), sizes.mean(), sizes.variance())
        if case.has_groups:
            yield from map(sizes.mean, case.examined_groups)
