"""The estimates of one outbreak, real or simulated."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...checks import Floats
from ..answers import Check, Estimate, Homogeneity
from ..checking import Checking, run_check
from ..estimation import Fit, estimate, find_optima
from ..optimum import LogLikelihood
from ..parameters import Parameter
from .free import parameters
from .keys import whole_people
from .likelihood import Design, Likelihood
from .simulation import simulate_reports, taking_off
from .starts import Implications
from .totals import cases_so_far


class Search(NamedTuple):
    """A design, and a first guess of each of its free parameters."""

    design: Design
    guess: dict[str, float]

    def parameters(self, counts: Floats) -> list[Parameter]:
        """Return the free parameters, with the ranges that these counts allow."""
        cases = cases_so_far(counts, self.design.of_events)[-1]
        return parameters(self.design, list(self.guess), cases)

    def likelihood(self, counts: Floats) -> LogLikelihood:
        """Return the likelihood of these counts."""
        of_values, suit = Likelihood(self.design, counts), Implications(self.design, counts)
        return LogLikelihood(self.parameters(counts), of_values, suit)

    def fit(self, counts: Floats, draw: bool) -> Fit:
        """Maximise the likelihood of these counts, and follow its profiles."""
        likelihood = self.likelihood(counts)
        return estimate(likelihood, find_optima(likelihood, [self.guess]), self.guess, draw)

    def trial(
        self, true: Design, least_size: float, gaps: NDArray[np.bool_], seed: int, index: int
    ) -> tuple[dict[str, Estimate], Homogeneity]:
        """Fit one simulated outbreak."""
        counts = simulate_reports(true, least_size, seed, index)
        fit = self.fit(np.where(gaps, np.nan, counts), draw=False)
        return fit.estimates, fit.homogeneity

    def check(self, plan: Checking, values: Mapping[str, float], counts: Floats) -> Check:
        """Fit outbreaks that are simulated from these values, with the gaps of these counts."""
        truth = whole_people(values)
        true = self.design.checked_at(truth)
        trial = partial(Search(self.design, truth).trial, true, taking_off(true), np.isnan(counts))
        return run_check(plan, trial, truth)
