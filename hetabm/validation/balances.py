"""Rates that the curves of a scenario with changes must show, at any N.

Each check holds the integral of a curve against the count or the progress that it should have made.
"""

from collections.abc import Iterator

import numpy as np

from ..analysis.moments import Moments
from ..checks import Floats
from ..population.disease import latent_weight
from ..population.makeup import structure_of
from ..scenario.in_use import imports_end
from .assumptions import TOO_COARSE
from .case import ValidationCase
from .clock import contact_made
from .contributions import PARTS
from .coverage import SPREAD
from .findings import FEWEST_REPLICATES, MOST_SKEW, Check, Skipped, mean_within, within
from .flows import curves_for_flows, flows_of

FORCE, WANING = "φ that the curves should have made / φ", "∫R dt / (returns · immune period)"

_FEWEST_CASES = 100  # in an outbreak that counts toward the replicates needed
_MOST_BIAS = 0.05  # beyond this the grid does not resolve the curve, and the bound itself is unsure


class _Balance:
    """An integral by the trapezoid rule, whose weights may include the contact level."""

    def __init__(self, name: str, weights: Floats, rounding: float = 0.0) -> None:
        self._rounding = rounding  # of what is expected of one outbreak
        self._name, self._weights, self._gaps = name, weights, Moments()
        self._curve, self._total, self._large = 0 * weights, 0.0, 0

    def add(self, curves: Floats, expected: Floats, cases: Floats) -> None:
        """Take a block of outbreaks that had so many cases."""
        self._gaps.add(curves @ self._weights - expected)
        self._curve, self._total = self._curve + curves.sum(axis=0), self._total + expected.sum()
        self._large += int((cases >= _FEWEST_CASES).sum())

    def judge(self, case: ValidationCase, *tested: str) -> Check:
        """The rule's error is at most an eighth of each bend of the mean curve, here doubled.

        A jump in the first step shows in one bend only, which therefore counts three times.
        """
        if not self._total > self._rounding * self._gaps.count:
            return Skipped(self._name, "Nothing happens over this time.")
        nearby = np.max([self._weights[:-2], self._weights[1:-1], self._weights[2:]], axis=0)
        nearby[0] *= 3
        bias = float(np.abs(np.diff(self._curve, 2)) @ nearby / 4 / self._total)
        if bias > _MOST_BIAS:
            return Skipped(self._name, TOO_COARSE)
        ratios = self._gaps.scaled(self._gaps.count / self._total, 1.0)
        if not case.point.result.stochastic:
            return within(self._name, ratios.mean, 1.0, bias + case.solver_error).testing(*tested)
        if self._large < max(FEWEST_REPLICATES, (ratios.skewness / (2 * MOST_SKEW)) ** 2):
            return Skipped(self._name, "Too few outbreaks grew large enough to time.")
        return mean_within(self._name, ratios, 1.0, bias, self._large).testing(*tested)


def _trapezoid(made: Floats) -> Floats:
    """The weight of each point of the grid, from that of each part of each step."""
    shares, steps = (np.arange(PARTS) + 0.5) / PARTS, made.reshape(-1, PARTS)
    return np.asarray(np.append(steps @ (1 - shares), 0) + np.append(0, steps @ shares))


def check_force(case: ValidationCase) -> Iterator[Check]:
    """Each group's progress is that of the imports, and of the cases at their weights."""
    scenario, groups, times = case.scenario, case.examined_groups, case.times
    if scenario.infectiousness:
        yield Skipped(FORCE, "The curves do not show the cases' δ.")
        return
    forces = structure_of(scenario).forces(scenario)
    weights = _trapezoid(contact_made(scenario, times))
    imported = (
        scenario.imports.rate * min(times[-1], imports_end(scenario)) if scenario.imports else 0
    )
    balances = [_Balance(case.in_group(FORCE, group), weights, 1e-4 * imported) for group in groups]
    names = ("progress", "infectious", *["exposed"] * bool(weight := latent_weight(scenario)))
    for block in case.blocks_by_group("final_size", *names):
        rates = (block["infectious"] + weight * block.get("exposed", 0)) @ forces[groups].T
        for place, (group, balance) in enumerate(zip(groups, balances, strict=True)):
            made = block["progress"][:, -1, group] - imported
            balance.add(rates[..., place], made, block["final_size"].sum(axis=1))
    tested = (*SPREAD, "groups", "progress", "progress_by_group")
    yield from (balance.judge(case, *tested) for balance in balances)


def check_waning(case: ValidationCase) -> Iterator[Check]:
    """The immune return at the stated rate."""
    immunity, times = case.scenario.immunity, case.times
    if not (immunity and immunity.period):
        return
    weights = _trapezoid(np.full(PARTS * (times.size - 1), times[1] / PARTS / immunity.period))
    balance = _Balance(WANING, weights)
    for block in case.point.blocks("recovered", *curves_for_flows(case)):
        flows, immune = flows_of(case, block), block["recovered"]
        returns = flows.recoveries[:, -1] + immune[:, 0] - immune[:, -1]
        balance.add(immune, returns, flows.infections[:, -1])
    yield balance.judge(case, "immunity", "recovered")
