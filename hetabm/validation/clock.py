"""The periods and β, which neither sizes nor anything measured against progress can show.

Each check holds a weighted sum over a curve against what the flow of cases leads one to expect.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from ..analysis.moments import Moments
from ..base.checks import Floats
from ..distributions.laws.law import Law
from ..model.mixing import mixing_of
from ..model.model import ContactLevels, Stages
from ..model.properties import Property
from .case import Block, ValidationCase
from .contributions import (
    PARTS,
    Contribution,
    Sojourn,
    contribution_on_grid,
    contribution_over_time,
)
from .findings import (
    FEWEST_REPLICATES,
    MOST_SKEW,
    NUDGE,
    SPREAD,
    Check,
    Skipped,
    mean_within,
    of_group,
    spread_from,
    within,
)

PERIOD = "∫I dt / (cases · period)"
FORCE = "∫β I/N dt / φ"

_TOO_COARSE = "The grid is too coarse or too short to integrate over."
_FEWEST_CASES = 100  # in an outbreak that counts toward the replicates needed
_MANY = 2000  # replicates, from which small outbreaks serve too if their mean is not skewed
_MOST_STEPS = 4096  # a finer grid is thinned
_MOST_SPANS, _SHORTEST_SPAN = 4, 4  # the latter in steps
_FLOOR = 2e-4  # the least relative bias that is allowed
_MOST_BIAS = 0.2  # beyond this the grid does not resolve the flow, and the bound itself is unsure


def even_grid(case: ValidationCase) -> str:
    """Say why the curves cannot be integrated from the start, if they cannot."""
    times, steps = case.times, np.diff(case.times)
    if times[0] > 0 or np.ptp(steps) > 1e-6 * steps[0]:
        return "The grid is not an even one from time 0."
    if times.size < 9 or steps[0] > 2 * case.model.stages.infectious_period:
        return _TOO_COARSE
    return ""


def known_loads(case: ValidationCase) -> str:
    """Say why the number of cases does not tell their Σ δ, if it does not."""
    model = case.model
    is_known = model.has(Property.SCULPTED) and not (case.has_fixed_people and model.earlier_cases)
    if model.has_infectiousness and not is_known:
        return "The curves do not show the cases' δ."
    return ""


def _contact_made(contact: ContactLevels, edges: Floats) -> Floats:
    """Return the integral of the contact level between each of some rising times and the next."""
    ends, levels, slopes = contact
    lengths = np.diff(ends[:-1])
    before = np.append(0, np.cumsum(lengths * (levels[:-1] + 0.5 * slopes[:-1] * lengths)))
    segment = np.searchsorted(ends, edges, side="right") - 1
    into = edges - ends[segment]
    made: Floats = before[segment] + into * (levels[segment] + 0.5 * slopes[segment] * into)
    return np.diff(made)


@dataclass
class _Balance:
    """A sum over a curve, and the flow that should account for it."""

    name: str
    observed: Callable[[Block], Floats]
    flow: str
    contribution: Contribution
    scale: float  # the mean sum, against which a gap is measured
    bias: float  # of the mean gap, besides the grid's
    effects: dict[str, float]  # that keys and variables have on the mean sum
    gaps: Moments = field(default_factory=Moments)


class _Clock(ABC):
    """A result's curves on an even grid from time 0, and the balances that they must keep."""

    def __init__(self, case: ValidationCase) -> None:
        self.case, self.model = case, case.model
        self._stride = math.ceil((case.times.size - 1) / _MOST_STEPS)
        self.times = case.times[:: self._stride]
        #: The edges of the parts of every step.
        self.edges = np.linspace(0, self.times[-1], PARTS * (self.times.size - 1) + 1)

    @abstractmethod
    def curves(self) -> Iterator[Block]:
        """Yield replicate × time of the curves and flows, and of all "cases" so far."""

    def thinned(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Yield some blocks on this clock's grid."""
        for block in blocks:
            yield {name: rows[:, :: self._stride].astype(float) for name, rows in block.items()}

    @cached_property
    def means(self) -> Block:
        """The curves' means over the replicates; "large" is the share of large outbreaks."""
        totals: Block = {}
        for curves in self.curves():
            curves["large"] = curves["cases"] >= _FEWEST_CASES
            totals = {name: totals.get(name, 0) + rows.sum(axis=0) for name, rows in curves.items()}
        return {name: total / self.case.result.replicates for name, total in totals.items()}

    @cached_property
    def _unevenness(self) -> Floats:
        """How far the contact within each step is from being spread evenly over it."""
        parts = _contact_made(self.model.timeline.contact, self.edges).reshape(-1, PARTS)
        made = np.cumsum(parts, axis=1)
        even = made[:, -1:] * np.arange(1, PARTS + 1) / PARTS
        return np.asarray(np.abs(made - even).max(axis=1) / np.maximum(made[:, -1], 1e-300))

    def effect(self, flow: str, contribution: Contribution, nudged: Contribution) -> float:
        """Return how a mean sum changes with the logarithm of a key that has been nudged."""
        entered = self.means[flow][None]
        return abs((nudged.expected(entered) - contribution.expected(entered)).item()) / NUDGE

    def _judge(self, balance: _Balance) -> Check:
        name, scale = balance.name, abs(balance.scale)
        if not scale > 0:
            return Skipped(name, "Nothing happens over this time.")
        by_grid = balance.contribution.bias(self.means[balance.flow], self._unevenness) / scale
        if by_grid > _MOST_BIAS:
            return Skipped(name, _TOO_COARSE)
        ratios, bias = balance.gaps.scaled(1 / balance.scale, 1.0), by_grid + balance.bias / scale
        large = round(self.means["large"][-1] * ratios.count)
        if ratios.count >= max(_MANY, (2 * ratios.skewness / MOST_SKEW) ** 2):
            large = max(large, FEWEST_REPLICATES)
        if not self.case.is_stochastic:
            finding = within(name, ratios.mean, 1.0, bias + 100 * self.case.tolerance)
        elif large >= FEWEST_REPLICATES:
            finding = mean_within(name, ratios, 1.0, bias, large)
        else:
            return Skipped(name, "Too few outbreaks grew large enough to time.")
        for tested, effect in balance.effects.items():
            finding = finding.testing(tested, scale=effect / scale)
        return finding

    def checks(self, balances: list[_Balance]) -> Iterator[Check]:
        """Go through the replicates once more, and test each of some balances."""
        for curves in self.curves() if balances else ():
            for balance in balances:
                exposed = curves.get(f"first exposed of {balance.flow}", np.zeros(1))
                expected = balance.contribution.expected(curves[balance.flow], exposed.ravel())
                balance.gaps.add(balance.observed(curves) - expected)
        return map(self._judge, balances)


class _Periods(_Clock):
    """The whole population's passage through its compartments."""

    def curves(self) -> Iterator[Block]:
        case = self.case
        for block in self.thinned(case.sample.blocks(*{"recovered", *case.curves_for_flows})):
            cases, onsets, recoveries = case.flows(block)
            flows = {"exposed": cases - onsets[:, :1], "infectious": onsets}
            flows["recovered"] = recoveries + block["recovered"][:, :1]
            yield block | {f"into {name}": flow for name, flow in flows.items()} | {"cases": cases}

    def _entered(self, curve: str) -> float:
        """Return the mean flow into a compartment, or 0 if that is lost in a solver's error."""
        model, entered = self.model, float(self.means[f"into {curve}"][-1])
        error = 1e3 * self.case.solver_error * model.first_cases + 1e-9 * model.earlier_cases
        return entered if self.case.is_stochastic or entered > error else 0

    def mean_of(self, period: Sojourn, curve: str, *tested: str) -> _Balance:
        """Return the balance of a curve's integral, which gives the mean period."""
        flow, steps = f"into {curve}", np.full(self.times.size, self.times[1])
        usual, nudged = (
            contribution_on_grid(Sojourn(factor * period.mean, period.shape), self.times, steps)
            for factor in (1, 1 + NUDGE)
        )
        scale = self._entered(curve) * period.mean
        return _Balance(
            f"∫{curve[0].upper()} dt / (cases · period)",
            lambda curves: curves[curve] @ steps,
            flow,
            usual,
            scale,
            (4 * self.case.step_bias + _FLOOR) * scale,
            dict.fromkeys((curve, *tested), self.effect(flow, usual, nudged)),
        )

    def shape_of(self, period: Sojourn, curve: str, kind: str) -> _Balance:
        """Return the balance of ∫ t · curve dt, which gives the period's mean square."""
        times, entered, moment = self.times, self.means[f"into {curve}"], period.mean_square / 2
        # Counting time from the middle of the outbreak keeps the mean's noise out of this sum.
        shares = np.diff(entered, prepend=0) / (entered[-1] or 1)
        ages = times - times @ shares
        bias = 2 * self.case.step_bias * (2 + float(np.abs(ages) @ shares) * period.mean / moment)
        return _Balance(
            f"mean square of the {kind} period / theory",
            lambda curves: curves[curve] @ (times[1] * ages),
            f"into {curve}",
            contribution_on_grid(period, times, times[1] * ages),
            scale := self._entered(curve) * moment,
            (bias + _FLOOR) * scale,
            {f"disease.{kind}_shape": scale},
        )


def check_periods(case: ValidationCase) -> Iterator[Check]:
    """Test that people pass through the latent, infectious and immune periods as stated."""
    clock, stages, balances = _Periods(case), case.model.stages, []
    if stages.latent_period:
        period = Sojourn(stages.latent_period, stages.latent_shape)
        balances.append(clock.mean_of(period, "exposed", "disease.latent_period"))
        balances.append(clock.shape_of(period, "exposed", "latent"))
    period = Sojourn(stages.infectious_period, stages.infectious_shape)
    tested = ("disease.infectious_period", "recovered", "infections")
    balances.append(clock.mean_of(period, "infectious", *tested))
    balances.append(clock.shape_of(period, "infectious", "infectious"))
    if 0 < (immune_period := case.model.returns.immune_period) < math.inf:
        balances.append(clock.mean_of(Sojourn(immune_period, 1), "recovered", "immunity"))
    return clock.checks(balances)


def _load_table(people: Law, spreaders: Law) -> tuple[Floats, Floats]:
    """Return rising shares of the susceptible that are infected, and their share of all δ."""
    progress = np.append(0, np.geomspace(1e-12, 1e6, 2000))
    return people.infected_share(progress), spreaders.infected_share(progress)


class _Force(_Clock):
    """The progress in each group, and the cases of all groups that make it."""

    def __init__(self, case: ValidationCase) -> None:
        super().__init__(case)
        model, theory = case.model, case.theory
        self._people = np.maximum(theory.shares * model.size, 1e-100)
        #: [i, j]: the progress that a case of j makes in i, if its δ is its group's mean.
        self._yields = mixing_of(model).transmission / np.maximum(model.sizes, 1)
        if model.has_infectiousness:
            self._yields = theory.transmission / self._people
            laws = theory.people.laws, theory.spreaders.laws
            self._tables = list(map(cache(_load_table), *laws))

    def _loads(self, cases: Floats) -> Floats:
        """Return the expected Σ δ of replicate × time × group of cases, over the group's mean."""
        if not self.model.has_infectiousness:
            return cases
        first = cases[:, :1]
        others = np.maximum(self._people - first, 1e-100)
        shares = np.moveaxis((cases - first) / others, -1, 0)
        later = [np.interp(x, *table) for x, table in zip(shares, self._tables, strict=True)]
        return np.asarray(first + others * np.stack(later, axis=-1))

    def curves(self) -> Iterator[Block]:
        case = self.case
        for block in self.thinned(case.blocks_by_group("progress", *case.curves_for_flows)):
            cases, onsets, _ = case.flows(block)
            curves = {"cases": cases.sum(axis=-1), "by group": cases[:, -1]}
            loads, first_exposed = self._loads(cases), cases[:, :1] - onsets[:, :1]
            for group in case.examined_groups:
                curves[f"progress {group}"] = block["progress"][..., group]
                curves[f"load {group}"] = loads @ self._yields[group]
                curves[f"first exposed of load {group}"] = first_exposed @ self._yields[group]
            yield curves

    def is_skewed(self, group: int) -> bool:
        """Return whether too few cases make a group's progress for its mean to be near normal."""
        moment, yields = self.case.theory.infectiousness_moment, self._yields[group]
        cases = self.means["by group"] * self.case.result.replicates
        spread = MOST_SKEW * (cases @ yields**2) ** 1.5
        return bool(moment(3) / moment(2) ** 1.5 * (cases @ yields**3) > spread)

    def spans(self, group: int) -> list[tuple[int, int]]:
        """Return the whole grid, and stretches that show the contact, imports or the exposed."""
        last = self.times.size - 1
        timeline = self.model.timeline
        progress = self.means[f"progress {group}"]
        changes = np.unique(np.searchsorted(self.times, timeline.contact.times))
        changes = changes[changes < last]
        starts = [int(part[0]) for part in np.array_split(changes, min(_MOST_SPANS, changes.size))]
        spans = [(0, last), *pairwise([*starts, last])]
        if timeline.import_rate:  # for as long as they make most of the progress
            imported = timeline.import_rate * self.times.clip(max=timeline.imports_end)
            spans.append((0, int(np.argmax(progress > 2 * imported))))
        if self.model.stages.latent_weight:  # which decides how soon progress is made
            spans.append((0, int(np.argmax(progress > progress[-1] / 2))))
        return [
            (start, end) for start, end in dict.fromkeys(spans) if end - start >= _SHORTEST_SPAN
        ]

    def _contribution(self, stages: Stages, start: float, end: float) -> Contribution:
        made = _contact_made(self.model.timeline.contact, self.edges.clip(start, end))
        return contribution_over_time(
            stages, self.edges[1], made / self.edges[1] / stages.spreading_time
        )

    def _by_source(self, group: int, made: float) -> dict[str, float]:
        """Return the effect that the contacts with each group have on some progress in one.

        It is half of their part in it, as the rest may go into β and show in other groups.
        """
        parts = self._yields[group] * self.means["by group"]
        parts = made / 2 * parts / (parts.sum() or 1)
        sources = np.flatnonzero(parts > _FLOOR * made).tolist()
        names = {spread_from(source): parts[source] for source in sources}
        return names | {of_group(name, group): part for name, part in names.items()}

    def _by_level(self, progress: Floats, start: int, end: int) -> dict[str, float]:
        """Return the progress between two points of the grid that is due to each contact level."""
        if not (contact := self.case.sample.scenario.contact):  # whose entries are to be named
            return {}
        timeline = self.model.timeline
        times = np.append(contact.times, np.inf).clip(*self.times[[start, end]])
        imported = timeline.import_rate * times.clip(max=timeline.imports_end)
        parts = np.diff(np.interp(times, self.times, progress) - imported)
        if contact.between == "linear":  # two levels then share a stretch
            levels = np.array(contact.levels)
            later = parts[:-1] * levels[1:] / np.maximum(levels[:-1] + levels[1:], 1e-300)
            parts += np.append(0, later) - np.append(later, 0)
        places = np.flatnonzero(parts > _FLOOR * progress[end]).tolist()
        return {f"contact.levels[{place}]": parts[place] for place in places}

    def balance(self, group: int, start: int, end: int) -> _Balance:
        """Return the progress between two points of the grid, and the cases that should make it."""
        case, (since, until), stages = self.case, self.times[[start, end]], self.model.stages
        curve, flow = f"progress {group}", f"load {group}"
        imported = self.model.timeline.imported(until) - self.model.timeline.imported(since)
        contribution, progress = self._contribution(stages, since, until), self.means[curve]
        made = progress[end] - progress[start]
        bias = 4 * case.step_bias * progress[-1] + _FLOOR * progress[end]
        if self.model.has_infectiousness and case.is_stochastic:
            # The δ of the n-th case is known only as N → ∞, and their sum to within a few cases.
            one = self._loads(np.outer([0.0, 1.0], np.ones(self._people.size))[None])[0, 1]
            few = (4 if self.model.earlier_cases else 2) * case.theory.infectiousness_moment(2)
            bias += few * (one @ self._yields[group]) * contribution.later.max()
        effects, name = {"imports": imported, **self._by_level(progress, start, end)}, FORCE
        if stages.latent_weight:
            nudged = stages._replace(latent_weight=(1 + NUDGE) * stages.latent_weight)
            effect = self.effect(flow, contribution, self._contribution(nudged, since, until))
            effects["disease.latent_infectiousness"] = effect
        if (start, end) == (0, self.times.size - 1):
            variables = map(case.by_group, ("progress", *case.curves_for_flows))
            effects |= dict.fromkeys((*SPREAD, "groups", *variables), made - imported)
            effects |= self._by_source(group, made - imported)
        else:
            name += f" from t = {since:.4g} to {until:.4g}"

        def observed(curves: Block) -> Floats:
            return np.asarray(curves[curve][:, end] - curves[curve][:, start] - imported)

        # The negative scale gives expected over observed, so too high a stated β reads above 1.
        return _Balance(
            case.in_group(name, group), observed, flow, contribution, -made, bias, effects
        )


def check_force(case: ValidationCase) -> Iterator[Check]:
    """Test that the cases and the imports make each group's progress at the stated rates."""
    clock, balances = _Force(case), list[_Balance]()
    for group in case.examined_groups:
        if case.is_stochastic and clock.is_skewed(group):
            yield Skipped(
                case.in_group(FORCE, group), "There are too few cases, for so skewed a δ."
            )
        else:
            balances += [clock.balance(group, *span) for span in clock.spans(group)]
    yield from clock.checks(balances)
