"""A scenario as the general exact loop is told of it."""

import math

import numpy as np

from hetabm_kernels.exact.general.changes import Changes
from hetabm_kernels.exact.general.mixing import Groups

from ..checks import whole_if_nearly
from ..population.disease import contact_segments, latent_weight, redraw_rate, waning_rate
from ..population.makeup import structure_of
from ..scenario import Scenario, model_of
from ..scenario.in_use import endless_option, followed_until, imports_end

_GENERATIONS = 30  # that an ordinary outbreak lasts


def kernel_groups(scenario: Scenario) -> Groups:
    """The outside, which is the last source, reaches every group alike."""
    structure = structure_of(scenario)
    forces = np.vstack([structure.forces(scenario).T, np.ones(structure.shares.size)])
    mean_forces = (forces * structure.shares).sum(axis=1)
    return Groups(structure.susceptibility.copy(), np.ascontiguousarray(forces), mean_forces)


def _response(scenario: Scenario) -> tuple[int, int, float]:
    size, response = scenario.population.size, scenario.response
    if response is None:
        return size + 1, -1, 1.0
    start = max(math.ceil(whole_if_nearly(response.start * size)), 1)
    return start, min(math.floor(whole_if_nearly(response.stop * size)), start - 1), response.level


def kernel_changes(scenario: Scenario) -> Changes:
    """All the options that only this loop has."""
    until = followed_until(scenario)
    return Changes(
        model_of(scenario).groups[0].traits.protection,
        scenario.immunity.susceptibility if scenario.immunity else 1.0,
        int(scenario.population.initial_recovered or 0),
        latent_weight(scenario),
        waning_rate(scenario),
        redraw_rate(scenario),
        scenario.imports.rate if scenario.imports else 0.0,
        imports_end(scenario),
        *_response(scenario),
        until,
        until if endless_option(scenario) else math.inf,
    )


def likely_renewals(scenario: Scenario) -> float:
    """Roughly the events for each person that reinfections and redraws add."""
    disease, immunity, span = scenario.disease, scenario.immunity, scenario.run.t_end or 0.0
    illness, events = disease.latent_period + disease.infectious_period, 0.0
    if not endless_option(scenario):
        span = max(span, imports_end(scenario), _GENERATIONS * illness * (disease.r0 > 1))
    if immunity:
        reproduction = disease.r0 * immunity.susceptibility * contact_segments(scenario)[1][-1]
        imported = (
            scenario.imports.rate * min(span, imports_end(scenario)) if scenario.imports else 0
        )
        cycles = span / (illness + immunity.period)
        events = 3 * min(cycles * (1 - 1 / max(reproduction, 1)) + imported, cycles)
    return float(events + span * redraw_rate(scenario))
