"""The estimates of one experiment."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...checks import Floats
from ..answers import Estimate
from ..checking import Outcome
from ..estimation import Fit, estimate, find_optima
from ..optimum import LogLikelihood, Values, maximise
from .experiment import Experiment
from .model import CEILING, DoseModel


def likelihood_of(model: DoseModel, experiment: Experiment, anchor: str = "rate") -> LogLikelihood:
    """Return the likelihood of an experiment, with the curve placed by this parameter."""
    of_values = partial(model.log_likelihood, experiment.pooled())
    median = _median_dose(experiment)

    def suit(drawn: Values, generator: np.random.Generator) -> Values:
        extras = {key: 0.1 * drawn[key] for key in ("background", "failures") if key in drawn}
        shape = {key: value for key, value in drawn.items() if key != "rate"}
        return model.completed(shape | extras | {"median_dose": median * generator.lognormal()})

    return LogLikelihood(model.parameters(experiment.doses, anchor), of_values, suit)


def _median_dose(experiment: Experiment) -> float:
    """Return about the dose at which the share infected reaches ½."""
    doses, exposed, infected = experiment.only(experiment.doses > 0).pooled()
    shares = np.maximum.accumulate(infected / exposed) + 1e-9 * np.arange(doses.size)
    return float(np.exp(np.interp(0.5, shares, np.log(doses))))


def first_guesses(model: DoseModel, experiment: Experiment) -> list[Values]:
    """Return a steep curve and a flat one, which each reach ½ where the data do."""
    others = {CEILING: 0.3, "background": 0.02, "failures": 0.02}
    others["median_dose"] = _median_dose(experiment)
    return [model.completed({"cv": cv, **others}) for cv in (0.5, 2.0)]


class Estimation(NamedTuple):
    """Two fits of one experiment, as the median dose has an interval only as a parameter."""

    model: DoseModel
    by_rate: Fit
    by_median: Fit

    @property
    def estimates(self) -> dict[str, Estimate]:
        """The estimates of both fits, by name."""
        by_rate = self.by_rate.estimates
        cv, (low, high) = by_rate["cv"]["value"], by_rate["cv"]["interval"]
        shape = Estimate(value=_shape(cv), interval=[_shape(high), _shape(low)])
        first = {"cv": by_rate["cv"], **({"shape": shape} if self.model.kind == "gamma" else {})}
        return {**first, "rate": by_rate["rate"], **self.by_median.estimates, **by_rate}


def _shape(cv: float | None) -> float | None:
    return cv**-2 if cv else None


def search(model: DoseModel, experiment: Experiment, draw: bool) -> Estimation:
    """Maximise the likelihood, and follow its profiles."""
    first, second = (likelihood_of(model, experiment, anchor) for anchor in ("rate", "median_dose"))
    optima = find_optima(first, first_guesses(model, experiment))
    by_rate = estimate(first, optima, ("cv", "rate", "background", "failures"), draw)
    start = second.at(second.coordinates(model.completed(by_rate.values)))
    by_median = estimate(second, [maximise(second, start)], ["median_dose"], draw=False)
    better = first.at(first.coordinates(model.completed(by_median.values)))
    if better.log_likelihood > by_rate.best.log_likelihood + 1e-3:
        by_rate = estimate(first, [maximise(first, better)], list(by_rate.estimates), draw)
    return Estimation(model, by_rate, by_median)


def trial(model: DoseModel, design: Experiment, chances: Floats, seed: int, index: int) -> Outcome:
    """Fit one simulated experiment. Each host is infected or not with their dose's chance."""
    generator = np.random.default_rng([index, seed])
    infected = generator.binomial(design.exposed.astype(np.int64), chances).astype(float)
    estimation = search(model, design._replace(infected=infected), draw=False)
    return estimation.estimates, estimation.by_rate.homogeneity
