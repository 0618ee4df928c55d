"""Large-population results that rest on so few people that real outbreaks do not follow them."""

from collections.abc import Iterator

import numpy as np

from ...base.errors import listing
from ...continuum.extinction_risk import fatal_trough, separate_cores
from ...continuum.mean_field import MeanField
from ...continuum.solution import CLOSED_FORM, Solution
from ...model.model import Model
from ...model.properties import Property
from .warnings import Caution, percent

_MOST_FROM_ONE = 0.2  # of R₀, from the one most dangerous person in N
_FEWEST_PEOPLE = 100  # among fewer, anyone is a large share


def may_have_waves(model: Model) -> bool:
    """Return whether anything can bring a second wave."""
    return model.timeline.contact.rises or not model.has(CLOSED_FORM)


def deep_trough(
    theory: MeanField, solution: Solution, whose: str = "The", has_ensemble: bool = False
) -> Iterator[Caution]:
    """Warn of a later wave that grows from a few people, or from a fraction of one."""
    if trough := fatal_trough(theory, solution.trajectory):
        size = solution["final_size"] / theory.model.size
        few = f"{trough.infected:.2g}" if trough.infected < 10 else f"{trough.infected:,.0f}"
        few += " of a person" if trough.infected < 1 else " people"
        often = "mostly" if trough.infected < 1 else "often"
        result = f"final size of {percent(size)} includes"
        outcome = f", having infected about {percent(trough.size)}"
        question = "the later wave comes"
        if not theory.model.has(Property.ONE_INFECTION):
            result, outcome, question = "course has", "", "the disease persists"
        elif trough.time < theory.model.timeline.imports_end:
            outcome = ", until an import starts another"
        cure = "The ensemble shows" if has_ensemble else "Run an exact engine or tau_leap to see"
        yield Caution(
            "trough",
            f"{whose} deterministic {result} a later wave that grows from only {few} infected, "
            f"near time {trough.time:.3g}. Real outbreaks {often} die out there{outcome}. "
            f"{cure} how often {question}.",
        )


def missed_groups(theory: MeanField) -> Iterator[Caution]:
    """Warn of groups that the equations always reach, and that a real outbreak may miss."""
    model = theory.model
    if 0 < model.first_cases < 1 or not (cores := separate_cores(theory)):
        return
    core = max(cores, key=lambda core: core.missed)
    names = listing((repr(model.groups[group].name) for group in core.groups), "and", most=4)
    yield Caution(
        "missed groups",
        "Some groups may be missed, as few cases start the outbreak and little infection passes to "
        f"them from the others. About {100 * core.missed:.0f} % of major outbreaks do not take off "
        f"in {names}. The deterministic sizes and peaks are those of an outbreak that reaches "
        "every group. Run an exact engine, such as gillespie, to see which are reached.",
    )


def few_imports(model: Model) -> Iterator[Caution]:
    """Warn of an outbreak that the equations start from a fraction of an imported case."""
    if model.first_cases or model.size < _FEWEST_PEOPLE:
        return
    if 0 < (cases := model.size * model.timeline.imported(model.stages.infectious_period)) < 1:
        yield Caution(
            "imports",
            f"Only about {cases:.2g} cases are imported in the first infectious period. The "
            "deterministic outbreak grows from that fraction at once, but real ones wait for a "
            "whole case, so they come later or never. Run an exact engine, such as gillespie.",
        )


def rare_spreaders(theory: MeanField) -> Iterator[Caution]:
    """Warn of an R₀ that is largely due to people too rare to be among the N."""
    model = theory.model
    counts_people = model.size >= _FEWEST_PEOPLE and model.first_cases >= 1
    if not (model.has_infectiousness and counts_people and theory.initial_reproduction > 1):
        return
    values, infectiousness, weights, _ = theory.pooled_rule
    order = np.argsort(-values * infectiousness)
    people = np.cumsum(weights[order])
    spread = np.cumsum((weights * values * infectiousness)[order])
    share = np.interp(1 / model.size, np.append(0, people), np.append(0, spread)) / spread[-1]
    if share > _MOST_FROM_ONE:
        yield Caution(
            "rare spreaders",
            f"{percent(share)} of R₀ is due to people rarer than one in {model.size:,}, who "
            "are both very susceptible and very infectious. Most populations of this size have "
            "few or none of them, and do not follow the large-population results. Run an exact "
            "engine, such as gillespie, or give [infectiousness] a lighter tail.",
        )
