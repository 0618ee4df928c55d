"""The estimates of one experiment, and warnings that its curve is not what it seems."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ...base.checks import Floats
from ...base.errors import listing
from ...base.input_limits import LOGNORMAL_CV
from ..answers import Estimate
from ..estimation import Fit, boundary_p_value, close_rivals, estimate, find_optima, unidentified
from ..optimum import LogLikelihood, Trial, Values, highest, maximise
from ..sampling import Outcome
from .model import CEILING, EXTRAS, DoseModel, Experiment

_CLEARLY = 0.01  # the p-value below which the data call for an extra
_LEVEL = 0.01
_FEW, _NEARLY_ALL = 0.15, 0.85  # of the hosts
_FEWEST_HOSTS = 5  # in the mean row. The deviance of smaller rows is not χ²


def likelihood_of(model: DoseModel, experiment: Experiment, anchor: str = "rate") -> LogLikelihood:
    """Return the likelihood of an experiment, with the curve placed by this parameter."""
    of_values = partial(model.log_likelihood, experiment.pooled())
    median = _median_dose(experiment)

    def suit(drawn: Values, generator: np.random.Generator) -> Values:
        extras = {key: 0.1 * drawn[key] for key in EXTRAS if key in drawn}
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


class Gain(NamedTuple):
    """An extra that improves a fit, with the p-value of that and the CV which it leaves."""

    p_value: float
    extra: str
    cv: float


def _gains(model: DoseModel, whole: Experiment, values: Values) -> Iterator[Gain]:
    """Yield each extra that the data clearly call for, beside a model's best values."""
    # Infected controls that are to be left out would be impossible without a background.
    rows = whole if model.extras["background"] is None else model.rows(whole)
    for extra in (extra for extra in EXTRAS if not model.extras[extra]):
        likelihood = likelihood_of(richer := model.having(extra), rows)
        if richer.rows(rows).doses.size < len(likelihood.parameters):
            continue
        guesses = [{**values, extra: 0.01}, *first_guesses(richer, rows)]
        best = highest(*(maximise(likelihood, likelihood.at_values(guess)) for guess in guesses))
        gain = best.log_likelihood - model.log_likelihood(rows, values)
        if (p_value := boundary_p_value(2 * gain)) < _CLEARLY:
            yield Gain(p_value, extra, likelihood.values(best.coordinates)["cv"])


def with_controls(model: DoseModel, whole: Experiment) -> DoseModel:
    """Return the model with a background, if controls were infected and it is not excluded."""
    is_needed = model.extras["background"] is None and whole.infected[whole.doses == 0].any()
    return model.having("background") if is_needed else model


def _chosen(model: DoseModel, whole: Experiment) -> tuple[DoseModel, list[Trial], list[Gain]]:
    """Add the extras that the data call for. Return the optima too, and any excluded gains."""
    likelihood = likelihood_of(model, rows := model.rows(whole))
    optima = find_optima(likelihood, first_guesses(model, rows))
    gains = sorted(_gains(model, whole, likelihood.values(optima[0].coordinates)))
    for gain in gains:
        if model.extras[gain.extra] is None:
            return _chosen(model.having(gain.extra), whole)
    return model, optima, gains


class Estimation(NamedTuple):
    """Two fits of one experiment, as the median dose has an interval only as a parameter."""

    model: DoseModel
    whole: Experiment  # with any controls that the model leaves out
    by_rate: Fit
    by_median: Fit
    excluded: list[Gain]  # what the data call for, but the user has ruled out

    @property
    def rows(self) -> Experiment:
        """The rows that were fitted."""
        return self.model.rows(self.whole)

    def deviance(self, rows: Experiment) -> tuple[float, int]:
        """Return the deviance of the fitted rows, pooled or not, and its degrees of freedom."""
        shortfall = rows.saturated() - self.by_rate.best.log_likelihood
        return 2 * max(shortfall, 0.0), rows.doses.size - len(self.by_rate.values)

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


def search(asked: DoseModel, whole: Experiment, draw: bool) -> Estimation:
    """Choose the model, maximise its likelihood, and follow its profiles."""
    model, optima, excluded = _chosen(with_controls(asked, whole), whole)
    first, second = (likelihood_of(model, model.rows(whole), by) for by in ("rate", "median_dose"))
    by_rate = estimate(first, optima, ("cv", "rate", *EXTRAS), draw)
    start = second.at_values(model.completed(by_rate.values))
    by_median = estimate(second, [maximise(second, start)], ["median_dose"], draw=False)
    better = first.at_values(model.completed(by_median.values))
    if better.log_likelihood > by_rate.best.log_likelihood + 1e-3:
        by_rate = estimate(first, [maximise(first, better)], list(by_rate.estimates), draw)
    return Estimation(model, whole, by_rate, by_median, excluded)


def trial(model: DoseModel, design: Experiment, chances: Floats, seed: int, index: int) -> Outcome:
    """Fit one simulated experiment. Each host is infected or not with their dose's chance."""
    generator = np.random.default_rng([index, seed])
    infected = generator.binomial(design.exposed.astype(np.int64), chances).astype(float)
    estimation = search(model, design._replace(infected=infected), draw=False)
    return estimation.estimates, estimation.by_rate.homogeneity


def _cure(experiment: Experiment) -> str:
    """Advise on more data, and on such doses as the experiment lacks."""
    _, exposed, infected = experiment.only(experiment.doses > 0).pooled()
    lacking = ["lower"] if infected[0] > _FEW * exposed[0] else []
    if infected[-1] < _NEARLY_ALL * exposed[-1]:
        lacking.append("higher")
    doses = f", and so would {listing(lacking, 'and')} doses" if lacking else ""
    return f"More hosts would help{doses}."


def _left_out(estimation: Estimation) -> Iterator[str]:
    """Warn of a background or of failed doses that the data show, and the user has excluded."""
    reasons = {
        extra: f"The fit is much better with {EXTRAS[extra]} (p = {p:.1g}), and CV is then {cv:.3g}"
        for p, extra, cv in estimation.excluded
    }
    controls = estimation.whole.only(estimation.whole.doses == 0)
    if (infected := controls.infected.sum()) and not estimation.model.extras["background"]:
        hosts = controls.exposed.sum()
        reasons["background"] = f"{infected:,.0f} of the {hosts:,.0f} controls were infected"
    for extra, reason in reasons.items():
        yield f"{reason}. With {extra}=False (--no-{extra}), that makes alike hosts look unequal."


def _bad_fit(estimation: Estimation, is_a_group: bool) -> Iterator[str]:
    rows = estimation.rows
    if rows.exposed.mean() < _FEWEST_HOSTS:
        rows = rows.pooled()
    if rows.exposed.mean() < _FEWEST_HOSTS:
        return
    deviance, freedom = estimation.deviance(rows)
    if freedom > 0 and (chance := special.chdtrc(freedom, deviance)) < _LEVEL:
        how = "" if is_a_group else " with by (--by)"
        yield (
            f"The model fits badly: the deviance is {deviance:.3g} on {freedom} degrees of freedom "
            f"(p = {chance:.1g}), so the intervals are too narrow. Look for rows from different "
            f"studies or batches, and fit those apart{how}; or try another kind."
        )


def review(estimation: Estimation, is_a_group: bool) -> Iterator[str]:
    """Yield every warning that a fit of doses gives cause for."""
    experiment, fit = estimation.rows, estimation.by_rate
    if experiment.infected.sum() in (0, experiment.exposed.sum()):
        every, side = ("Every", "lower") if experiment.infected.any() else ("No", "higher")
        yield (
            f"{every} host was infected, so the curve is not identified and the estimates mean "
            f"nothing. Only the closed ends of the intervals hold. Add {side} doses."
        )
        return
    yield from close_rivals(fit)
    yield from unidentified(fit, _cure(experiment))
    yield from unidentified(estimation.by_median, _cure(experiment))
    yield from _bad_fit(estimation, is_a_group)
    yield from _left_out(estimation)
    if CEILING in fit.at_bound and fit.values["cv"]:
        limit = "a gamma" if fit.values[CEILING] < 0.5 else "two classes of hosts"
        yield (
            f"The best beta is at the edge of the search, where it is nearly {limit}. Its a and b "
            "are not identified, although its CV may be."
        )
    if fit.values["cv"] > LOGNORMAL_CV:
        yield (
            f"A scenario's lognormal has a CV of at most {LOGNORMAL_CV:g}, and the answer's "
            "susceptibility is cut to that. Such a CV is set by hosts far too rare for the "
            "experiment to have held any. For an outbreak, fit a gamma."
        )
