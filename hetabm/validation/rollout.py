"""Those still susceptible in a rollout, against what each replicate's own progress leaves of them.

Doses and lapses come by the clock, so who is left depends on the whole path of φ. Given that path
it follows from a linear recursion, which shares nothing with the engines. As for people who never
change, S over that prediction has the mean 1 among fresh people, and so has ε̄.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..analysis.moments import Moments
from ..base.checks import Floats
from ..model.cohorts import earlier_progress, fine_rule
from ..model.people import Vaccine
from ..model.quadrature import protected_shares, unvaccinated_bins
from ..model.run import uses_bins
from .case import ValidationCase, first_rows
from .findings import PEOPLE, Check, Finding, Skipped, mean_within, within

NAME = "ε̄ / what the doses and φ leave"
_SURVIVING = "S / what the doses and φ leave"

_SAMPLE = 60  # replicates
_MOST_STEPS = 400  # a finer grid is thinned
_FEWEST_PEOPLE = 200  # who are left, with whom the ratios are near normal
_NUDGE = 0.05  # of a time or a period, by which its effect is found
_FLOOR = 2e-5  # the error of the rule, and more


def known_people(case: ValidationCase) -> str:
    """Say why the progress does not tell who is left, if it does not."""
    if case.is_stochastic and not case.model.independent_people:
        return "The formula is for people who are drawn anew in each replicate."
    if case.times[0] or case.times.size < 9:
        return "The grid is too coarse, or starts after time 0."
    return ""


class _Group(NamedTuple):
    """One group's susceptible at time 0."""

    values: Floats  # of ε, with the multiplier and before any protection
    weights: Floats
    chosen: Floats  # the share of each whom the vaccine is to protect
    vaccine: Vaccine
    redraw_rate: float
    redraw_shares: Floats

    def _without_infection(self, people: Floats, since: float, until: float) -> Floats:
        """Give the doses, and take the lapses and redraws, that come between two times."""
        vaccine, span = self.vaccine, until - since
        dosed = span / (vaccine.end - since) if vaccine.start <= since < vaccine.end else 0.0
        kept = math.exp(-vaccine.lapse_rate * span / 2)  # over half of the span
        moves = [
            [1, 1 - kept**2, (1 - kept) * dosed],
            [0, kept**2, kept * dosed],
            [0, 0, 1 - dosed],
        ]
        people = np.asarray(np.matmul(moves, people))
        if redrawn := -math.expm1(-self.redraw_rate * span):
            people += redrawn * (people.sum(axis=-1, keepdims=True) * self.redraw_shares - people)
        return people

    def left(self, times: Floats, progress: Floats) -> Floats:
        """Return the share that is left and its ε̄, for each row of progress and each time."""
        vaccine = self.vaccine
        steps = np.union1d(times, np.clip([vaccine.start, vaccine.end], 0, times[-1]))
        edges = np.append(steps, steps[-1])  # the last step has no length, and is only counted
        gains = np.diff([np.interp(edges, times, path) for path in progress])
        values = np.outer([1, vaccine.protection, 1], self.values)
        powers, sums = np.vander(values.ravel(), 2, increasing=True), []
        # For each row there are the unprotected, the protected and those who await a dose.
        people = np.zeros((len(progress), *values.shape))
        people[:, 0], people[:, 2] = self.weights * (1 - self.chosen), self.weights * self.chosen
        for place, (time, then) in enumerate(pairwise(edges.tolist())):
            if time == vaccine.end:
                people[:, 1], people[:, 2] = people[:, 1] + people[:, 2], 0.0
            sums.append(people.reshape(len(progress), -1) @ powers)
            people = self._without_infection(people, time, (time + then) / 2)
            people *= np.exp(-gains[:, place, None, None] * values)
            people = self._without_infection(people, (time + then) / 2, then)
        count, total = np.transpose(sums)[..., np.isin(steps, times)]
        return np.array([count, total / np.maximum(count, 1e-300)])


def _nudged(vaccine: Vaccine, scale: float) -> dict[str, Vaccine]:
    """Return the vaccine with each key changed a little. Times go by a scale of the outbreak."""
    shift = _NUDGE * min(scale, vaccine.end - vaccine.start or scale)
    return {
        "vaccination.start": vaccine._replace(
            start=vaccine.start + shift, end=max(vaccine.end, vaccine.start + shift)
        ),
        "vaccination.end": vaccine._replace(end=vaccine.end + shift),
        "vaccination.protection_period": vaccine._replace(
            lapse_rate=(1 + _NUDGE) * vaccine.lapse_rate
        ),
    }


def _check_group(
    case: ValidationCase, index: int, group: _Group, times: Floats, curves: Floats
) -> Iterator[Check]:
    """Test one group's curves, which are (φ, S, ε̄) × replicate × time, where they tell most."""
    progress, counts, means = curves
    expected, path = group.left(times, progress), progress[[progress[:, -1].argmax()]]
    # The outbreak that gets furthest tells the error of the grid, and the effect of each key.
    usual, coarse = group.left(times, path)[:, 0], group.left(times[::2], path[:, ::2])[:, 0]
    many = counts.min(axis=0) >= (_FEWEST_PEOPLE if case.is_stochastic else 0)
    if not (is_seen := (many & (expected > 1e-6).all(axis=(0, 1)))[::2])[1:].any():
        yield Skipped(case.in_group(NAME, index), "Too few are left who can be infected.")
        return
    usual = np.where(is_seen, usual[:, ::2], np.inf)
    by_grid = np.maximum.accumulate(np.abs(coarse / usual - 1) * is_seen, axis=1)
    effects = {
        key: np.abs(group._replace(vaccine=vaccine).left(times, path)[1, 0, ::2] / usual[1] - 1)
        * (is_seen / _NUDGE)
        for key, vaccine in _nudged(group.vaccine, case.model.stages.generation_time * 10).items()
    }
    last = np.flatnonzero(is_seen)[-1]
    places = sorted({last, *(int(effect.argmax()) for effect in effects.values() if effect.any())})
    ratios = np.array([counts / np.maximum(counts[:, :1], 1e-300), means]) / expected.clip(1e-300)

    def compare(name: str, row: int, place: int) -> Finding:
        name = case.in_group(f"{name} at t = {times[2 * place]:.4g}", index)
        values = ratios[row, :, 2 * place]
        bias = 2 * by_grid[row, place] + _FLOOR + 2 * case.step_bias
        if not case.is_stochastic:
            return within(name, values.item(), 1.0, bias + case.solver_error)
        if case.model.earlier_cases:
            bias += 40 / counts[:, 2 * place].min()
        return mean_within(name, Moments(values), 1.0, bias, values.size)

    tested = (*PEOPLE, *map(case.by_group, ("susceptible", "progress")))
    yield compare(_SURVIVING, 0, last).testing(*tested, scale=1 - usual[0, last], group=index)
    tested = (case.by_group("mean_susceptibility"), "vaccination")
    for place in places:
        finding = compare(NAME, 1, place).testing(*tested, group=index)
        for key, effect in effects.items():
            finding = finding.testing(key, scale=effect[place], group=index)
        yield finding


def check_rollout(case: ValidationCase) -> Iterator[Check]:
    """Test each group's S at the end, and its ε̄ then and when the vaccine's timing shows most."""
    model, names = case.model, ("progress", "susceptible", "mean_susceptibility")
    stride = math.ceil(case.times.size / _MOST_STEPS)
    blocks = (
        np.stack([block[name][:_SAMPLE, ::stride][..., case.examined_groups] for name in names], 1)
        for block in case.blocks_by_group(*names)
    )
    curves = np.nan_to_num(first_rows(blocks, _SAMPLE)).transpose(3, 1, 0, 2)
    rule_of = unvaccinated_bins(model.run) if uses_bins(model.run) else fine_rule
    wave = earlier_progress(model, rule_of)
    for index, own in zip(case.examined_groups, curves, strict=True):
        traits = model.groups[index].traits
        if vaccine := traits.vaccine:
            born, _, weights, _ = rule_of(traits)
            values = model.multipliers[index] * born
            chosen = protected_shares(born, weights, vaccine)
            left = weights * np.exp(-wave[index] * values)
            left /= max(left.sum(), 1e-300)
            group = _Group(values, left, chosen, vaccine, model.redraw_rate, weights)
            yield from _check_group(case, index, group, case.times[::stride], own)
