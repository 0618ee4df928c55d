"""The bridge to the general bin equations, which `binned` uses beyond even mixing."""

from collections.abc import Iterator

import numpy as np

from hetabm_kernels.people.snapshots import EDGES

from .. import input_limits
from ..bin_equations.recorder import Recorder
from ..bin_equations.stepping import Stepper
from ..bin_equations.system import BinSystem
from ..model.quadrature import DEFAULT_BINS, unvaccinated_bins
from ..model.run import time_grid
from ..population.disease import stage_rates
from ..scenario import Scenario, model_of
from ..scenario.in_use import CHANGES, WITH_GROUPS
from .base import Batch, Memory
from .binned import Binned


def _all_bins(scenario: Scenario) -> int:
    groups = len(scenario.groups.names) if scenario.groups else 1
    return (scenario.run.bins or DEFAULT_BINS) * groups


class GeneralBins(Binned):
    """Each group has the scenario's number of bins."""

    options = WITH_GROUPS | CHANGES

    @classmethod
    def obstacles(cls, scenario: Scenario) -> Iterator[str]:
        yield from super().obstacles(scenario)
        if _all_bins(scenario) > input_limits.BINS:
            yield f"take more than {input_limits.BINS:,} bins (run.bins) in all groups together"

    @classmethod
    def memory(cls, scenario: Scenario) -> Memory:
        pools = bool(scenario.fluctuation) + bool(scenario.immunity) * (
            stage_rates(scenario)[0].size + 4
        )  # each has its rows in the matrices and their factors, and in some 35 states
        return Memory(
            0, _all_bins(scenario) * (1 + bool(scenario.vaccination)) * (500 + 1500 * pools)
        )

    def run(self, first: int, count: int) -> Batch:
        run = self.scenario.run
        system = BinSystem(model_of(self.scenario), unvaccinated_bins(run), np.inf)
        recorder = Recorder(system, time_grid(self.scenario.run), np.array(run.snapshots), EDGES)
        for step in Stepper(system, run.tolerance or self.defaults["tolerance"]).steps():
            if self.stop[0]:
                break
            recorder.record(step)
            self.tell_time(step.end)
        return {name: values[None] for name, values in recorder.variables().items()}


ENGINE = GeneralBins
