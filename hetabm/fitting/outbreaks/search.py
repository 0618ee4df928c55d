"""The estimates of one outbreak, real or simulated."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from ...checks import Floats
from ..answers import Check
from ..checking import Checking, Outcome, run_check
from ..estimation import Fit, estimate, find_optima
from ..optimum import LogLikelihood
from ..parameters import Parameter
from .free import parameters
from .keys import whole_people
from .likelihood import Design, Likelihood
from .simulation import Truth, truth_of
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

    def trial(self, truth: Truth, seed: int, index: int) -> Outcome:
        """Fit one simulated outbreak."""
        fit = self.fit(truth.reports(seed, index), draw=False)
        return fit.estimates, fit.homogeneity

    def check(self, plan: Checking, values: Mapping[str, float], counts: Floats) -> Check:
        """Fit outbreaks that are simulated from these values, with the gaps of these counts."""
        true = whole_people(values)
        trial = partial(Search(self.design, true).trial, truth_of(self.design, true, counts))
        return run_check(plan, trial, true)
