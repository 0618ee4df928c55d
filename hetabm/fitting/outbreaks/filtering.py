"""The bridge between a scenario and the filter's kernel.

All that the filter needs to know of the people is their *yields*: the means of ε, εδ and εδ² among
those who are left.
"""

import math
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from hetabm_kernels.compiler.jit import on_first_compile
from hetabm_kernels.filtering import kalman
from hetabm_kernels.filtering.equations import (
    COUNTED,
    COVARIANCE,
    MEAN,
    SQUARES,
    STAGES,
    SUSCEPTIBLE,
    Reactions,
    list_jumps,
)
from hetabm_kernels.filtering.yields import KNOTS
from hetabm_kernels.outbreak.model import Segments

from ...base import input_limits
from ...base.checks import COMPILING, Floats
from ...base.errors import InputError
from ...distributions import Gamma
from ...distributions.gamma import GammaLaw
from ...model.cohorts import left_by_wave, progress_to_take
from ...model.model import Model
from ...model.people import Traits
from ...model.properties import Property
from ...model.quadrature import JointQuadrature, dense_quadrature, unvaccinated_quadrature
from ...scenario import Scenario, model_of
from .keys import PEOPLE_TABLES, whole_people, with_values

_POWERS = np.arange(3)  # of δ
#: What the filter needs of a model.
_NEEDS = Property.SCULPTED | Property.ONE_PROGRESS | Property.KNOWN_CONTACT
OBSERVED = ("incidence", "onsets", "removals", "prevalence")
METHODS = ("filter", "curve")
_MOST_STEPS = 20_000  # besides those that the rows and the changes of contact call for
_UNSURE = 0.25  # the CV² of first cases whose moment is unknown

_jumps = cache(list_jumps)


class Yields(NamedTuple):
    """What a unit of progress infects, and the δ of the first cases, in one group of people."""

    table: Floats  # knot × power of δ × (value, derivative in φ)
    coupling: float  # E[εδ] before vaccination
    first_case: Floats  # its mean δ and δ²


def _of_gamma(k: float, power: float, earlier: float) -> Yields:
    """Return a gamma's yields. Those left are the same gamma, shrunk by ε̄."""

    def moment(order: Floats | float) -> Floats:
        return np.asarray(special.poch(k, order) / k**order)

    start = (1 - earlier) ** (1 / k)
    mean, orders = start * k / (k + start * KNOTS[:, None]), 1 + power * _POWERS
    values = moment(orders) / moment(power) ** _POWERS * mean**orders
    table = np.stack([values, -orders / k * mean * values], axis=-1)
    first = moment(orders - 1) * start ** (orders - 1) / moment(power) ** _POWERS
    return Yields(table, 1 + power / k, first[1:])


def _rule(traits: Traits, earlier: float) -> JointQuadrature:
    traits = replace(traits, susceptibility=traits.susceptibility.coarse(2048, 256))
    if not earlier:
        return dense_quadrature(traits)
    born = unvaccinated_quadrature(traits)
    return left_by_wave(
        traits, born, progress_to_take(earlier, born.susceptibility, born.weights), None
    )


def _by_quadrature(traits: Traits, earlier: float) -> Yields:
    values, infectiousness, weights, coupling = _rule(traits, earlier)
    # Measured from the least ε, some always remain. The floor keeps the exponential quick.
    left = np.exp(np.maximum(-KNOTS[:, None] * (values - values.min()), -300.0))
    powers = infectiousness[:, None] ** _POWERS
    terms = (weights * values)[:, None] * powers
    sums = left @ np.column_stack([terms, terms * values[:, None], weights])
    means, faster = sums[:, :3] / sums[:, 6:], sums[:, 3:6] / sums[:, 6:]
    table = np.stack([means, means * means[:, :1] - faster], axis=-1)
    return Yields(table, coupling, weights @ powers[:, 1:] / weights.sum())


def yields_of(traits: Traits, earlier: float) -> Yields:
    """Return the yields after a wave has taken this share. δ is a power of ε, or apart from it."""
    if traits.infectiousness:
        moments = np.array([1, 1, 1 + float(traits.infectiousness.order(0.0))])
        table = yields_of(replace(traits, infectiousness=None), earlier).table
        return Yields(table * moments[:, None], 1.0, moments[1:])
    if isinstance(traits.susceptibility, GammaLaw) and not traits.vaccine:
        return _of_gamma(traits.susceptibility.shape, traits.power or 0.0, earlier)
    return _by_quadrature(traits, earlier)


class Design(NamedTuple):
    """An outbreak, and how it is watched."""

    scenario: Scenario
    times: Floats
    observed: str
    method: str
    reporting: float
    overdispersion: float
    delay: float = 0.0  # the mean time from a counted event to its report
    delay_shape: int = 1
    lead: float = 0.0  # by which time 0 has been moved back, to a moment that nobody knows

    @property
    def model(self) -> Model:
        """What its scenario means."""
        return model_of(self.scenario)

    @property
    def of_events(self) -> bool:
        """Whether a count covers the time since the one before."""
        return self.observed != "prevalence"

    @property
    def delay_stages(self) -> int:
        """The exponential stages of the delay, of which there are none without one."""
        return self.delay_shape if self.delay > 0 else 0

    @property
    def reports(self) -> dict[str, float]:
        """The numbers that say how cases are reported, each of which can be free."""
        return {key: getattr(self, key) for key in ("reporting", "overdispersion", "delay")}

    def at(self, values: Mapping[str, float]) -> "Design":
        """Return the design with these free parameters set."""
        keys = {key: value for key, value in values.items() if "." in key}
        reports: dict[str, Any] = {key: values[key] for key in values.keys() - keys}
        return self._replace(scenario=with_values(self.scenario, keys), **reports)

    def runnable_at(self, values: Mapping[str, float]) -> "Design":
        """Return the design with these free parameters set, whole people and a checked scenario."""
        design = self.at(whole_people(values))
        return design._replace(scenario=design.scenario.replace({}))


def _susceptible(model: Model) -> float:
    return model.size - model.first_cases - model.earlier_cases


def obstacles(model: Model) -> Iterator[str]:
    """Yield what the filter cannot represent, each with its cure."""
    if option := model.option_against(_NEEDS):
        yield f"{option.name}. Leave it out"
        return
    if not (model.first_cases or model.timeline.imports_end):
        yield "population.initial_infectious of nobody. Give it a few first cases, or [imports]"
    if _susceptible(model) <= 0:
        yield "a population.initial_infectious or initial_recovered of everybody. Lower it"
    if model.traits.is_listed:
        yield 'listed people. Draw people from their values, with kind = "empirical"'
    if not model.independent_people:
        yield 'population.sampling = "fixed", as nobody knows who was drawn. Use "fresh"'
    if model.traits.correlation:
        yield "infectiousness.correlation. Use a power, or a δ that is independent of ε"
    if key := model.stages.unstaged_shape(most := input_limits.FIT_STAGES):
        yield f"disease.{key} = {getattr(model.stages, key):g}. Use a whole number up to {most}"


def _is_possible(model: Model) -> bool:
    """Return whether parameters that are free together have not crossed."""
    times = model.timeline.contact.times.tolist()
    return all(earlier < later for earlier, later in pairwise(times)) and _susceptible(model) > 0


def _first_state(design: Design, people: Yields, equations: Reactions) -> Floats:
    """Return the state at time 0. The first cases are picked at random, so their load varies."""
    model, rows = design.model, equations.loads + equations.rates.size + design.delay_stages
    state = np.zeros((rows, COVARIANCE + (rows if design.method == "filter" else 0)))
    state[SUSCEPTIBLE, MEAN], (mean, squares) = _susceptible(model), people.first_case
    for stage, first in ((0, model.start.exposed.sum()), (equations.onset, model.first_infectious)):
        state[STAGES + stage, MEAN], load = first, equations.loads + stage
        state[load, MEAN], state[load, SQUARES] = first * mean, first * squares
        if design.method == "filter":
            state[load, COVARIANCE + load] = first * (squares - mean**2)
    if design.lead and design.method == "filter":
        # Chance leaves the timing the less sure, the fewer the first cases, and that would count
        # against a high R₀. It no longer does once their number is unsure by a fixed share.
        infected = np.where(np.arange(rows) >= STAGES, state[:, MEAN], 0.0)
        state[:, COVARIANCE:] += _UNSURE * np.outer(infected, infected)
    return state


def _equations(design: Design, people: Yields) -> Reactions:
    model, timeline = design.model, design.model.timeline
    rates, onset = model.stages.rates()
    loads = STAGES + (rates.size if model.has_infectiousness else 0)
    counted = {"incidence": 0, "onsets": onset, "removals": rates.size}.get(design.observed)
    jumps = _jumps(rates.size, loads, counted, design.delay_stages)
    further = map(float, (model.stages.latent_weight, timeline.import_rate, timeline.imports_end))
    delay = design.delay_stages, design.delay_stages / (design.delay or 1.0)
    rate = model.pair_rate(people.coupling)
    return Reactions._make((rate, rates, onset, loads, jumps, people.table, *further, *delay))


def _filter(design: Design, people: Yields, counts: Floats) -> tuple[float, Floats]:
    equations = _equations(design, people)
    state = _first_state(design, people, equations)
    seen = np.zeros(state.shape[0])
    infectious = slice(STAGES + equations.onset, STAGES + equations.rates.size)
    seen[COUNTED if design.of_events else infectious] = 1.0
    reports = kalman.Reports(design.times, counts, seen, design.reporting, design.overdispersion)
    contact = Segments(*design.model.timeline.contact)
    # A step's error goes as its fourth power, and must stay well below the noise, 1/√N. The
    # curve is never corrected, so its errors add up.
    stride = min(0.4, (6 / math.sqrt(design.model.size)) ** 0.25)
    stride = stride if design.method == "filter" else min(stride, 0.1)
    steps = round(_MOST_STEPS * 0.4 / stride) + 20 * counts.size + contact.times.size
    stages = equations.rates.size + design.delay_stages
    solver = kalman.new_solver(state, stages, counts.size, stride, steps)
    return kalman.log_likelihood(equations, contact, reports, state, solver), solver.forecasts


class Likelihood:
    """The log likelihood of one series of counts, as a function of the free parameters."""

    def __init__(self, design: Design, counts: Floats) -> None:
        self._design, self._counts = design, counts
        self._people = lru_cache(maxsize=8)(self._make_people)

    def _make_people(self, values: tuple[tuple[str, float], ...], earlier: float) -> Yields:
        return yields_of(self._design.at(dict(values)).model.traits, earlier)

    def run(self, values: Mapping[str, float]) -> tuple[float, Floats]:
        """Return the log likelihood, and the forecasts: a row of means and one of variances."""
        traits = {key: value for key, value in values.items() if key.startswith(PEOPLE_TABLES)}
        design = self._design.at({key: values[key] for key in values if key not in traits})
        try:
            if _is_possible(model := design.model):
                earlier = model.earlier_cases / model.size
                return _filter(design, self._people(tuple(traits.items()), earlier), self._counts)
        except InputError:  # these values make no distribution
            pass
        return math.nan, np.empty((2, 0))

    def __call__(self, values: Mapping[str, float]) -> float:
        return self.run(values)[0]


def compile_filter(progress: bool | None = False) -> None:
    """Make sure that the kernel is ready, by a tiny use of it."""
    scenario = Scenario(population={"size": 9}, susceptibility=Gamma(1), disease={"r0": 1})
    with on_first_compile(lambda: None if progress is False else print(COMPILING, file=sys.stderr)):
        Likelihood(Design(scenario, np.ones(1), "incidence", "filter", 1.0, 0.0), np.ones(1))({})
