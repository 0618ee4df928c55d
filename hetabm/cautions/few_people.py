"""Large-population results that rest on so few people that real outbreaks do not follow them."""

from collections.abc import Iterator

import numpy as np

from ..continuum.chance import fatal_trough
from ..continuum.course import Course
from ..continuum.large_population import LargePopulation
from ..scenario import Scenario
from ..scenario.in_use import imports_end
from .telling import Caution, percent

_MOST_FROM_ONE = 0.2  # of R₀, from the one most dangerous person in N
_FEWEST_PEOPLE = 100  # among fewer, anyone is a large share


def deep_trough(limit: LargePopulation, course: Course, whose: str = "The") -> Iterator[Caution]:
    """A later wave that grows from a few people, or from a fraction of one."""
    if trough := fatal_trough(limit, course.trajectory):
        size = course.final_size / limit.scenario.population.size
        few = f"{trough.infected:.2g}" if trough.infected < 10 else f"{trough.infected:,.0f}"
        few += " of a person" if trough.infected < 1 else " people"
        often = "mostly" if trough.infected < 1 else "often"
        result = f"final size of {percent(size)} includes"
        outcome = f", having infected about {percent(trough.size)}"
        question = "the later wave comes"
        if limit.scenario.immunity:
            result, outcome, question = "course has", "", "the disease persists"
        elif limit.scenario.imports and trough.time < imports_end(limit.scenario):
            outcome = ", until an import starts another"
        yield Caution(
            "trough",
            f"{whose} deterministic {result} a later wave that grows from only {few} infected, "
            f"near time {trough.time:.3g}. Real outbreaks {often} die out there{outcome}. Run an "
            f"exact engine, such as gillespie, to see how often {question}.",
        )


def few_imports(scenario: Scenario) -> Iterator[Caution]:
    """An outbreak that the equations start from a fraction of an imported case."""
    imports, population = scenario.imports, scenario.population
    if imports is None or population.initial_infectious or population.size < _FEWEST_PEOPLE:
        return
    span = min(imports_end(scenario), scenario.disease.infectious_period)
    if 0 < (cases := imports.rate * population.size * span) < 1:
        yield Caution(
            "imports",
            f"Only about {cases:.2g} cases are imported in the first infectious period. The "
            "deterministic outbreak grows from that fraction at once, but real ones wait for a "
            "whole case, so they come later or never. Run an exact engine, such as gillespie.",
        )


def rare_spreaders(limit: LargePopulation) -> Iterator[Caution]:
    """An R₀ that is largely due to people too rare to be among the N."""
    population = limit.scenario.population
    counts_people = population.size >= _FEWEST_PEOPLE and population.initial_infectious >= 1
    if not (limit.scenario.infectiousness and counts_people and limit.initial_reproduction > 1):
        return
    values, infectiousness, weights, _ = limit.joint
    order = np.argsort(-values * infectiousness)
    people = np.cumsum(weights[order])
    spread = np.cumsum((weights * values * infectiousness)[order])
    share = np.interp(1 / population.size, np.append(0, people), np.append(0, spread)) / spread[-1]
    if share > _MOST_FROM_ONE:
        yield Caution(
            "rare spreaders",
            f"{percent(share)} of R₀ is due to people rarer than one in {population.size:,}, who "
            "are both very susceptible and very infectious. Most populations of this size have "
            "few or none of them, and do not follow the large-population results. Run an exact "
            "engine, such as gillespie, or give [infectiousness] a lighter tail.",
        )
