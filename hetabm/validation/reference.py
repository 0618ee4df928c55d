"""The totals against a reference ensemble, which needs neither a formula nor the time grid.

The reference has its own event loop and NumPy's random numbers, and its fresh people come from the
theory's quadrature rule. It shares only the sampler with the run, and that only for people who are
fixed or listed.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..base.checks import Floats, whole_if_nearly
from ..continuum.run_defaults import divide_of
from ..engines.seeds import key_of_part
from ..model.cohorts import KINDS, UNPROTECTED
from ..model.mixing import mixing_of
from ..model.model import Model, Trigger
from ..model.properties import Property
from ..model.quadrature import RuleMaker, protected_shares, unvaccinated_quadrature
from .case import Block, Drawn, ValidationCase, draw_as_the_run
from .findings import PEOPLE, ROUNDING, SPREAD, Finding

if TYPE_CHECKING:
    from hetabm_kernels.reference import Everyone, Rules

AGAINST = "a reference ensemble"
SHARE = "share of major outbreaks"

#: In the kernel's order, after the final sizes.
_TOTALS = ("peak_infectious", "peak_time", "duration", "infections", "response_duration")
_FEWEST, _MOST = 40, 1000  # replicates
_USUAL_PEOPLE, _MOST_PEOPLE, _MOST_IN_A_SWEEP = 10**6, 10**7, 10**8  # over all replicates
_FEWEST_TO_RANK = 10


def _rule_maker(case: ValidationCase) -> RuleMaker:
    """Return what gives the traits that people are drawn from, before vaccination."""
    return case.leaps.rule_of if case.leaps_over_bins else unvaccinated_quadrature


class _Population:
    """Draws the people of reference outbreaks, as the run's are said to have been drawn."""

    def __init__(self, case: ValidationCase, generator: np.random.Generator) -> None:
        from hetabm_kernels.reference import TraitTable

        self._case, self._generator, model = case, generator, case.model
        self._groups = np.repeat(np.arange(model.sizes.size), model.sizes)
        self._numbers = itertools.count()
        laws = {traits: n for n, traits in enumerate(dict.fromkeys(g.traits for g in model.groups))}
        columns = []
        for traits, law in laws.items():
            values, infectiousness, weights, _ = _rule_maker(case)(traits)
            protected, ranks = np.zeros(values.size), np.cumsum(weights)
            if traits.vaccine:
                protected = protected_shares(values, weights, traits.vaccine)
            columns.append((law + ranks / ranks[-1], values, infectiousness, protected))
        ranks, values, infectiousness, self._protected = map(
            np.concatenate, zip(*columns, strict=True)
        )
        by_group = np.array([laws[group.traits] for group in model.groups])
        self.table = TraitTable(by_group, ranks, values, infectiousness)

    @cached_property
    def _fixed(self) -> Drawn:
        return draw_as_the_run(self._case.sample.model, self._case.keys.fixed_people)

    def _in_families(self) -> Drawn:
        """Return the traits of fixed or listed people over bins, each in a bin of their family."""
        model, bins = self._case.model, self._case.leaps.bins
        order, people, _ = self._case.leaps.families
        starts, sizes = np.repeat([np.cumsum(people) - people, people], people, axis=1)
        ends = np.cumsum(people if model.same_people else bins.people[order])
        places = np.searchsorted(ends[:-1], starts + sizes * self._generator.random(model.size))
        chosen, scales = order[places], np.where(model.multipliers, model.multipliers, 1)
        is_chosen = bins.kinds[chosen] % KINDS != UNPROTECTED
        return bins.born[chosen] / scales[self._groups], bins.infectiousness[chosen], is_chosen

    def _traits(self) -> Drawn:
        """Return everyone's ε and δ, and whom the vaccine is to protect."""
        case, table, random = self._case, self.table, self._generator.random
        model, key = case.model, key_of_part(case.keys.replicates, "reference")
        if not model.independent_people:
            if case.leaps_over_bins:
                return self._in_families()
            if case.has_fixed_people:
                return self._fixed
            return draw_as_the_run(case.sample.model, key, next(self._numbers))
        # They are sorted within each group, which makes the search quick.
        shares = np.sort(self._groups + random(model.size)) - self._groups
        nodes = np.searchsorted(table.ranks, table.laws[self._groups] + shares)
        is_chosen = random(model.size) < self._protected[nodes]
        return table.susceptibility[nodes], table.infectiousness[nodes], is_chosen

    def _rollout(self, is_chosen: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        """Return the times of everyone's dose, and of the lapse of its protection."""
        model, generator = self._case.model, self._generator
        doses, lapses = np.where(is_chosen, 0.0, np.inf), np.full(model.size, np.inf)
        if model.has_doses:
            doses += generator.uniform(*model.dose_times[self._groups].T)
        if model.lapse_rate:
            lapses = doses + generator.exponential(1 / model.lapse_rate, model.size)
        return doses, lapses

    def draw(self) -> "Everyone":
        """Return the people of one outbreak, with an earlier wave and the first cases marked."""
        from hetabm_kernels.reference import EXPOSED, IMMUNE, INFECTIOUS, SUSCEPTIBLE, Everyone

        model, generator = self._case.model, self._generator
        born, infectiousness, is_chosen = self._traits()
        states = np.full(model.size, SUSCEPTIBLE)
        multipliers = model.multipliers[self._groups]
        starts = np.append(0, np.cumsum(model.sizes))
        for wave in model.start.waves(model.sizes.size):
            people = np.arange(starts[wave.first], starts[wave.end])
            values = born[people] * multipliers[people] + 1e-300
            order = np.argsort(generator.standard_exponential(people.size) / values)
            states[people[order[: int(wave.people)]]] = IMMUNE
        for pick in model.start.first_picks(model.sizes.size):
            among = states[starts[pick.first] : starts[pick.end]]
            picked = generator.choice(np.flatnonzero(among == SUSCEPTIBLE), int(pick.people), False)
            among[picked] = EXPOSED if pick.are_exposed else INFECTIOUS
        protections, (doses, lapses) = model.protections[self._groups], self._rollout(is_chosen)
        values = born * multipliers * np.where(doses == 0, protections, 1.0)
        thresholds = generator.standard_exponential(model.size) / (values + 1e-300)
        order = np.argsort(thresholds)
        order = order[np.argsort(self._groups[order], kind="stable")]
        vaccine = protections, doses, lapses
        columns = self._groups, born, infectiousness, multipliers, *vaccine, states, thresholds
        return Everyone._make(column[order] for column in columns)


def _rules_of(model: Model) -> "Rules":
    from hetabm_kernels.reference import Rules

    start, stop, level = model.timeline.response or Trigger(2.0, 0.0, 1.0)
    start, stop = max(whole_if_nearly(start * model.size), 1), whole_if_nearly(stop * model.size)
    response = start, stop, level
    imports = model.timeline.import_rate, model.timeline.imports_end
    values = *model.stages, *model.returns, model.redraw_rate, *imports, *response, model.stopped_at
    return Rules._make(map(float, values))


def simulate_reference(case: ValidationCase, replicates: int) -> Block:
    """Return the totals of so many outbreaks. The same result always gets the same ones."""
    from hetabm_kernels.reference import outbreak

    model, start = case.model, case.total("replicate", 1)
    key = case.keys.replicates
    # The first replicate's number gives the slices of one run different references.
    generator = np.random.default_rng(
        [abs(key), abs(int(start[0])) if start.dtype.kind == "i" else 0]
    )
    population, rules = _Population(case, generator), _rules_of(model)
    forces = np.ascontiguousarray(mixing_of(model, _rule_maker(case)).forces)  # as it is compiled
    arguments = population.table, rules, forces, model.timeline.contact[:], generator
    sizes, totals = zip(
        *(outbreak(population.draw(), *arguments) for _ in range(replicates)), strict=True
    )
    by_group = {"final_size": np.sum(sizes, axis=1), "final_size_by_group": np.array(sizes)}
    return by_group | dict(zip(_TOTALS, np.array(totals).T, strict=True))


def _same_share(run: NDArray[np.bool_], reference: NDArray[np.bool_]) -> Finding:
    """Return Fisher's exact test of two rows of yes or no."""
    count, hits = run.size + reference.size, int(run.sum() + reference.sum())

    def allowed(share: float) -> tuple[float, float]:
        counts = np.arange(run.size + 1)
        # A table's chance goes as one over the product of its cells' factorials.
        cells = np.array([counts, run.size - counts, hits - counts, reference.size - hits + counts])
        chances = special.softmax(-special.gammaln(cells + 1).sum(axis=0))
        tails = np.minimum(np.cumsum(chances), np.cumsum(chances[::-1])[::-1])
        usual = counts[tails > share / 2] / run.size
        return usual[0], usual[-1]

    return Finding(SHARE, run.mean(), hits / count, allowed, 0 < hits < count)


def _same_place(name: str, run: Floats, reference: Floats, bias: float) -> Finding:
    """Return Wilcoxon's rank-sum test, as the Hodges–Lehmann interval for the median's shift."""
    gaps = np.sort((run[:, None] - reference).ravel())
    median, shift = float(np.median(run)), float(np.median(gaps))
    spread = math.sqrt(gaps.size * (run.size + reference.size + 1) / 12)
    # Keep only what `allowed` can ask for, so that a sweep does not hold every gap.
    scores = np.linspace(0, 9, 901)
    places = np.floor(gaps.size / 2 - 0.5 - scores * spread).astype(int)
    lows = np.where(places >= 0, gaps[places.clip(min=0)], -np.inf)
    highs = np.where(places >= 0, gaps[-1 - places.clip(min=0)], np.inf)

    def allowed(share: float) -> tuple[float, float]:
        place = np.searchsorted(scores[:-1], -special.ndtri(share / 2))
        return median - highs[place] - bias, median - lows[place] + bias

    return Finding(name, median, median - shift, allowed)


def _totals_of(case: ValidationCase) -> Block:
    """Return those totals of the run's first replicates that the reference has too."""
    names = filter(case.holds, ("final_size", *_TOTALS))
    totals = {name: case.total(name, _MOST) for name in names if name != "infections"}
    if case.result.groups:
        totals["final_size_by_group"] = case.total("final_size_by_group", _MOST)
    if case.holds("infections") and case.sees_the_stop:
        totals["infections"] = case.column("infections", -1, _MOST)
    return totals


def _testing(finding: Finding, total: str, model: Model, medians: dict[str, float]) -> Finding:
    """Say which keys a total tests, given the medians of the reference."""
    finding, stages = finding.testing(total, scale=medians[total]), model.stages
    if total == "duration" and model.has(Property.MUST_END | Property.CLOSED):
        longer = "latent" if stages.latent_period > stages.infectious_period else "infectious"
        return finding.testing(f"disease.{longer}_period", scale=medians[total])
    if total == "infections":
        again = medians[total] - medians["final_size"]
        return finding.testing("immunity", "immunity.susceptibility", scale=again / 2)
    if total == "response_duration" and medians[total]:
        return finding.testing("response", scale=medians[total])
    return finding


def _sizes(case: ValidationCase, name: str, people: int, run: Floats, reference: Floats) -> Finding:
    """Compare final sizes, which tell of R₀ through those infected and those spared alike."""
    model, median = case.model, float(np.median(reference))
    seeded = people * (model.first_share + model.timeline.imported(model.stopped_at))
    finding = _same_place(name, run, reference, median * (ROUNDING + 10 * case.step_bias) + 0.5)
    keys = ("final_size",) if people == model.size else ("final_size_by_group", "groups")
    return finding.testing(*keys, *PEOPLE, *SPREAD, scale=min(median - seeded, people - median))


def reference_cost(model: Model) -> float:
    """Return the work of one reference outbreak, in people of a plain one."""
    from ..engines.general import likely_reentries

    return model.size * (1 + likely_reentries(model) / 3) * (1 + (len(model.groups) - 1) / 50)


def _replicates(case: ValidationCase) -> int:
    """Return how many outbreaks the reference is to have."""
    usual = min(case.result.replicates, int(_USUAL_PEOPLE / reference_cost(case.model)))
    return min(max(_FEWEST, usual), _MOST)


def is_feasible(case: ValidationCase) -> str:
    """Say why there is no reference, if there is none."""
    if case.result.replicates < _FEWEST_TO_RANK:
        return f"At least {_FEWEST_TO_RANK} replicates are needed."
    cost = _replicates(case) * reference_cost(case.model)
    if cost > _MOST_PEOPLE or cost * case.result.grid.size > _MOST_IN_A_SWEEP:
        return "A reference for so many people would take too long."
    return ""


def check_against_reference(case: ValidationCase) -> Iterator[Finding]:
    """Test the share of major outbreaks, and the totals of those, or of all if few are major."""
    model, ensembles = case.model, [_totals_of(case), simulate_reference(case, _replicates(case))]
    cutoff = divide_of(model).halfway
    majors = [totals["final_size"] >= cutoff for totals in ensembles]
    yield _same_share(*majors)
    prefix = "median"
    if min(chosen.sum() for chosen in majors) >= _FEWEST_TO_RANK:
        prefix, pairs = "median major", zip(ensembles, majors, strict=True)
        ensembles = [{name: totals[name][chosen] for name in totals} for totals, chosen in pairs]
    (run, reference), label = ensembles, f"{prefix} final size"
    yield _sizes(case, label, model.size, run["final_size"], reference["final_size"])
    for group in case.examined_groups if "final_size_by_group" in run else ():
        sizes = (totals["final_size_by_group"][:, group] for totals in ensembles)
        yield _sizes(case, case.in_group(label, group), model.groups[group].size, *sizes)
    medians = {name: float(np.median(values)) for name, values in reference.items()}
    for name in filter(run.__contains__, _TOTALS):
        bias = medians[name] * (ROUNDING + 10 * case.step_bias)
        bias += 0.5 if run[name].dtype.kind == "i" else 0
        label = f"{prefix} {name.replace('_', ' ')}"
        finding = _same_place(label, run[name], reference[name], bias)
        yield _testing(finding, name, model, medians)
