"""The periods and β, which neither sizes nor anything measured against progress can show.

Each check holds a weighted sum over a curve against what the flow of cases leads one to expect.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..analysis.moments import Moments
from ..checks import Floats
from ..population.disease import contact_segments
from ..scenario import Scenario
from ..scenario.in_use import is_general
from .assumptions import TOO_COARSE
from .case import ValidationCase
from .contributions import PARTS, Contribution, Period, contribution_on_grid, contribution_over_time
from .coverage import SPREAD
from .findings import FEWEST_REPLICATES, MOST_SKEW, Check, Skipped, mean_within, within
from .flows import curves_for_flows, flows_of

FORCE = "∫β I/N dt / φ"
NAMES = ("∫I dt / (cases · period)", FORCE)

_FEWEST_CASES = 100  # in an outbreak that counts toward the replicates needed
_MANY = 2000  # replicates, from which small outbreaks serve too if their mean is not skewed
_MOST_STEPS = 4096  # a finer grid is thinned
_MOST_SPANS, _SHORTEST_SPAN = 4, 4  # the latter in steps
_FLOOR = 2e-4  # the least relative bias that is allowed
_MOST_BIAS = 0.2  # beyond this the grid does not resolve the flow, and the bound itself is unsure

Curves = dict[str, Floats]


@dataclass
class _Balance:
    """A sum over a curve, and the flow that should account for it."""

    name: str
    observed: Callable[[Curves], Floats]
    flow: str
    contribution: Contribution
    scale: float  # the mean sum, against which a gap is measured
    bias: float  # of the mean gap, besides the grid's
    tested: tuple[str, ...]
    gaps: Moments = field(default_factory=Moments)


def contact_made(
    scenario: Scenario, times: Floats, start: float = 0.0, end: float = math.inf
) -> Floats:
    """The integral of the contact level over each part of each step, between two times."""
    ends, levels, slopes = contact_segments(scenario)
    edges = np.linspace(0, times[-1], PARTS * (times.size - 1) + 1).clip(start, end)
    lengths = np.diff(ends[:-1])
    before = np.append(0, np.cumsum(lengths * (levels[:-1] + 0.5 * slopes[:-1] * lengths)))
    segment = np.searchsorted(ends, edges, side="right") - 1
    into = edges - ends[segment]
    made: Floats = before[segment] + into * (levels[segment] + 0.5 * slopes[segment] * into)
    return np.diff(made)


class _Clock:
    """A result's curves on an even grid from time 0."""

    def __init__(self, case: ValidationCase) -> None:
        self.case, self.scenario, disease = case, case.scenario, case.scenario.disease
        self._stride = math.ceil((case.times.size - 1) / _MOST_STEPS)
        self.times = case.times[:: self._stride]
        #: With groups or changes, the force of infection has a check of its own.
        self.has_force = not is_general(self.scenario)
        self.latent = Period(disease.latent_period, disease.latent_shape)
        self.infectious = Period(disease.infectious_period, disease.infectious_shape)

    @cached_property
    def _loads(self) -> tuple[Floats, Floats]:
        """Rising shares of the susceptible that are infected, and the Σ δ of each share."""
        limit = self.case.limit
        progress = np.append(0, np.geomspace(1e-12, 1e6, 2000))
        mean = limit.most_progress / limit.strength if limit.strength else 0.0
        return limit.people.infected_share(progress), mean * limit.spreaders.infected_share(
            progress
        )

    def load(self, infections: Floats) -> Floats:
        """The expected Σ δ of the first cases and of so many more."""
        population = self.scenario.population
        first = population.initial_infectious
        others = population.size - population.initial_infectious
        if not self.case.makeup.has_infectiousness:
            return first + infections
        joint = self.case.limit.joint
        later = np.interp(infections / (others or 1), *self._loads)
        return np.asarray(first * (joint.weights @ joint.infectiousness) + others * later)

    def curves(self) -> Iterator[Curves]:
        """The stored ones, and those who have been infected, had their onset, and their load."""
        names = {"susceptible", "progress", *curves_for_flows(self.case)}
        for block in self.case.point.blocks(*names):
            own = {name: rows[:, :: self._stride].astype(float) for name, rows in block.items()}
            infections, own["onsets"], _ = flows_of(self.case, own)
            own["infections"] = infections - infections[:, :1]
            yield {**own, "load": self.load(own["infections"])} if self.has_force else own

    @cached_property
    def means(self) -> Curves:
        """Over the replicates; "large" is the share that have become large outbreaks."""
        totals: Curves = {}
        for own in self.curves():
            large = own["infections"] + own["onsets"][:, :1] >= _FEWEST_CASES
            own["large"] = large.astype(float)
            totals = {name: totals.get(name, 0) + rows.sum(axis=0) for name, rows in own.items()}
        return {name: total / self.case.point.result.replicates for name, total in totals.items()}

    @cached_property
    def unevenness(self) -> Floats:
        """How far the contact within each step is from being spread evenly over it."""
        made = np.cumsum(contact_made(self.scenario, self.times).reshape(-1, PARTS), axis=1)
        even = made[:, -1:] * np.arange(1, PARTS + 1) / PARTS
        return np.asarray(np.abs(made - even).max(axis=1) / np.maximum(made[:, -1], 1e-300))


def _period_balances(clock: _Clock, kind: str) -> Iterator[_Balance]:
    """∫ I dt gives the mean period. ∫ t·I dt then gives its mean square, and so its shape."""
    period, curve, flow, symbol = {
        "latent": (clock.latent, "exposed", "infections", "E"),
        "infectious": (clock.infectious, "infectious", "onsets", "I"),
    }[kind]
    times, entered, leaping = clock.times, clock.means[flow], clock.case.step_bias
    # Counting time from the middle of the outbreak keeps the mean's noise out of the second sum.
    shares = np.diff(entered, prepend=0) / (entered[-1] or 1)
    middle = float(times @ shares)
    steps = np.full(times.size, times[1])

    def balance(name: str, weights: Floats, moment: float, bias: float, *tested: str) -> _Balance:
        contribution, scale = contribution_on_grid(period, times, weights), entered[-1] * moment
        bias = (bias + _FLOOR) * scale
        return _Balance(
            name, lambda own: own[curve] @ weights, flow, contribution, scale, bias, tested
        )

    name = f"∫{symbol} dt / (cases · period)"
    variables = (curve, "recovered", "infections") if kind == "infectious" else (curve,)
    yield balance(name, steps, period.mean, 4 * leaping, f"disease.{kind}_period", *variables)
    name, moment = f"mean square of the {kind} period / theory", period.mean_square / 2
    spread = float(np.abs(times - middle) @ shares)
    bias = 2 * leaping * (2 + spread * period.mean / moment)
    yield balance(name, steps * (times - middle), moment, bias, f"disease.{kind}_shape")


def _spans(clock: _Clock) -> list[tuple[int, int]]:
    """A few stretches of the grid that start where the contact level changes."""
    last = clock.times.size - 1
    changes = np.unique(np.searchsorted(clock.times, contact_segments(clock.scenario)[0]))
    changes = changes[changes < last]
    starts = [int(part[0]) for part in np.array_split(changes, min(_MOST_SPANS, changes.size))]
    spans = pairwise([*starts, last]) if len(starts) > 1 else ()
    return [(start, end) for start, end in spans if end - start >= _SHORTEST_SPAN]


def _force_balance(clock: _Clock, name: str, start: int, end: int, *tested: str) -> _Balance:
    """The progress between two points of the grid, against what the cases should have made."""
    limit, times, part = clock.case.limit, clock.times, clock.times[1] / PARTS
    rate = limit.strength / (clock.infectious.mean * clock.scenario.population.size)
    weights = rate * contact_made(clock.scenario, times, times[start], times[end]) / part
    contribution = contribution_over_time(clock.latent, clock.infectious, part, weights)
    progress = clock.means["progress"]
    bias = (4 * clock.case.step_bias + _FLOOR) * progress[-1]
    if clock.case.makeup.has_infectiousness and clock.case.point.result.stochastic:
        # The δ of the n-th case is known only as N → ∞, and their sum to within a few cases.
        cases = 2 * limit.infectiousness_moment(2) * np.diff(clock.load(np.arange(2.0)))[0]
        bias += cases * contribution.later.max()

    def observed(own: Curves) -> Floats:
        return own["progress"][:, end] - own["progress"][:, start]

    # The negative scale gives expected over observed, so that too high a stated β reads above 1.
    return _Balance(
        name, observed, "load", contribution, progress[start] - progress[end], bias, tested
    )


def _balances(clock: _Clock) -> Iterator[_Balance]:
    if clock.latent.mean:
        yield from _period_balances(clock, "latent")
    yield from _period_balances(clock, "infectious")
    if not clock.has_force:
        return
    yield _force_balance(clock, FORCE, 0, clock.times.size - 1, *SPREAD, "progress")
    for start, end in _spans(clock):
        name = f"{FORCE} from t = {clock.times[start]:.4g} to {clock.times[end]:.4g}"
        yield _force_balance(clock, name, start, end)


def _judge(clock: _Clock, balance: _Balance) -> Check:
    case, entered = clock.case, clock.means[balance.flow]
    if not abs(balance.scale) > 0:
        return Skipped(balance.name, "Nothing happens over this time.")
    by_grid = balance.contribution.bias(entered, clock.unevenness) / abs(balance.scale)
    if by_grid > _MOST_BIAS:
        return Skipped(balance.name, TOO_COARSE)
    ratios = balance.gaps.scaled(1 / balance.scale, 1.0)
    bias = by_grid + balance.bias / abs(balance.scale)
    if not case.point.result.stochastic:
        bias += 100 * (clock.scenario.run.tolerance or 0)
        return within(balance.name, ratios.mean, 1.0, bias).testing(*balance.tested)
    large = round(clock.means["large"][-1] * ratios.count)
    if ratios.count >= max(_MANY, (2 * ratios.skewness / MOST_SKEW) ** 2):
        large = max(large, FEWEST_REPLICATES)
    if large < FEWEST_REPLICATES:
        return Skipped(balance.name, "Too few outbreaks grew large enough to time.")
    if balance.flow == "load":
        moment = case.limit.infectiousness_moment
        if moment(3) / moment(2) ** 1.5 > MOST_SKEW * math.sqrt(entered[-1] * ratios.count):
            return Skipped(balance.name, "There are too few cases, for so skewed a δ.")
    return mean_within(balance.name, ratios, 1.0, bias, large).testing(*balance.tested)


def check_clock(case: ValidationCase) -> Iterator[Check]:
    """Cases pass through the stated periods, and make progress at the stated rate."""
    clock = _Clock(case)
    balances = list(_balances(clock))
    for own in clock.curves():
        for balance in balances:
            balance.gaps.add(
                balance.observed(own) - balance.contribution.expected(own[balance.flow])
            )
    yield from (_judge(clock, balance) for balance in balances)
