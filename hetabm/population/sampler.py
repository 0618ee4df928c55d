"""Drawing individual people."""

import numpy as np

from hetabm_kernels.compiler.arrays import aligned
from hetabm_kernels.people.traits import Source, draw_normal, draw_uniform, mix_scores
from hetabm_kernels.random_numbers import streams

from ..checks import Floats, compiler_enabled
from ..distributions import People
from ..scenario import Scenario


def is_shared(scenario: Scenario) -> bool:
    """Whether every replicate has the same people."""
    listed = isinstance(scenario.susceptibility, People) and not scenario._partly_fixed
    return scenario.population.sampling == "fixed" or listed or scenario._alike


def bytes_to_draw(scenario: Scenario) -> tuple[int, int]:
    """The bytes a person that are kept, and the further ones needed while drawing."""
    listed = isinstance(scenario.susceptibility, People)
    kept = 16 if scenario.infectiousness else 8
    return kept, 0 if scenario._plain_people else 40 if listed else 12


class Sampler:
    """Draws a scenario's people: ε, then δ from the ε they were born with, then vaccination."""

    def __init__(self, scenario: Scenario) -> None:
        compiler_enabled()
        self._scenario = scenario
        self._power = scenario.infectiousness.power if scenario.infectiousness else None
        if self._power is not None:
            rule = scenario.susceptibility._rule
            self._mean_power = rule.average(rule.values**self._power)

    def room(self, rows: int) -> tuple[Floats, Floats]:
        """Arrays for the ε and δ of so many replicates. δ has no columns if it is 1."""
        size = self._scenario.population.size
        return aligned(rows, size), np.empty((rows, size if self._scenario.infectiousness else 0))

    def draw(self, key: int, first: int, susceptibility: Floats, infectiousness: Floats) -> None:
        """Fill a row for each replicate from `first` on."""
        source = Source(key, first, streams.SUSCEPTIBILITY)
        own_source = source._replace(purpose=streams.INFECTIOUSNESS)
        section = self._scenario.infectiousness
        if section and section.distribution and section.correlation:
            self._draw_scores(source, section.correlation, susceptibility, infectiousness)
            section.distribution._scores_to_values(infectiousness)
        else:
            self._scenario.susceptibility._draw(source, susceptibility)
            if section and section.distribution:
                section.distribution._draw(own_source, infectiousness)
            elif self._power is not None:
                np.power(susceptibility, self._power, out=infectiousness)
                infectiousness /= self._mean_power
        self._vaccinate(source, susceptibility)

    def _draw_scores(self, source: Source, correlation: float, values: Floats, own: Floats) -> None:
        """Fill `values` with ε, and `own` with the scores of δ."""
        distribution, stream = self._scenario.susceptibility, streams.new_stream()
        if isinstance(distribution, People):
            draw_uniform(stream, source, values)
            values[:] = distribution._own_scores(values)
        else:
            draw_normal(stream, source, values)
        draw_normal(stream, source._replace(purpose=streams.INFECTIOUSNESS), own)
        mix_scores(own.reshape(-1), values.reshape(-1), correlation)
        if isinstance(distribution, People):
            distribution._draw(source, values)
        else:
            distribution._scores_to_values(values)

    def _vaccinate(self, source: Source, values: Floats) -> None:
        vaccination = self._scenario.vaccination
        if vaccination is None:
            return
        chances = np.empty_like(values)
        draw_uniform(streams.new_stream(), source._replace(purpose=streams.VACCINATION), chances)
        leaky = vaccination.kind == "leaky"
        takes = 1.0 if leaky else vaccination.efficacy
        if vaccination.target == "random":
            protected = chances < vaccination.coverage * takes
        else:
            cut, tied = self._scenario.susceptibility._top(vaccination.coverage)
            protected = ((values > cut) & (chances < takes)) | (
                (values == cut) & (chances < tied * takes)
            )
        np.multiply(protected, -vaccination.efficacy if leaky else -1.0, out=chances)
        chances += 1.0
        values *= chances
