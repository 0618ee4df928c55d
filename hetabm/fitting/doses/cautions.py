"""Warnings that a dose-response curve is not what it seems."""

from collections.abc import Iterator

from scipy import special

from ...base.errors import listing
from ...base.input_limits import LOGNORMAL_CV
from ..identification import close_rivals, unidentified
from .model import CEILING, EXTRAS, Experiment
from .search import Estimation

_LEVEL = 0.01
_FEW, _NEARLY_ALL = 0.15, 0.85  # of the hosts
_FEWEST_HOSTS = 5  # in the mean row. The deviance of smaller rows is not χ²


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
