"""Warnings that a dose-response curve is not what it seems."""

from collections.abc import Iterator

from scipy import special

from ...base.errors import listing
from ...base.input_limits import LOGNORMAL_CV
from ...running.cautions import Caution
from ..identification import close_rivals, unidentified
from .model import CEILING, EXTRAS, Experiment
from .search import Estimation

_LEVEL = 0.01
_FEW, _NEARLY_ALL = 0.15, 0.85  # of the hosts


def _cure(experiment: Experiment) -> str:
    """Advise on more data, and on such doses as the experiment lacks."""
    _, exposed, infected = experiment.only(experiment.doses > 0).pooled()
    lacking = ["lower"] if infected[0] > _FEW * exposed[0] else []
    if infected[-1] < _NEARLY_ALL * exposed[-1]:
        lacking.append("higher")
    doses = f", and so would {listing(lacking, 'and')} doses" if lacking else ""
    return f"More hosts would help{doses}."


def _left_out(estimation: Estimation, whole: Experiment) -> Iterator[Caution]:
    """Warn of a background or of failed doses that the data show, and the user has excluded."""
    reasons = {
        extra: f"The fit is much better with {EXTRAS[extra]} (p = {p:.1g}), and CV is then {cv:.3g}"
        for p, extra, cv in estimation.excluded
    }
    controls = whole.only(whole.doses == 0)
    if (infected := controls.infected.sum()) and not estimation.model.background:
        hosts = controls.exposed.sum()
        reasons["background"] = f"{infected:,.0f} of the {hosts:,.0f} controls were infected"
    for extra, reason in reasons.items():
        text = f"{reason}. With {extra}=False (--no-{extra}), that makes alike hosts look unequal."
        yield Caution(extra, text)


def _bad_fit(
    estimation: Estimation, experiment: Experiment, deviance: float, is_a_group: bool
) -> Iterator[Caution]:
    freedom = experiment.doses.size - len(estimation.by_rate.values)
    if experiment.exposed.mean() < 5:  # the deviance of such small rows is not χ²
        pooled = experiment.pooled()
        freedom = (
            pooled.doses.size - len(estimation.by_rate.values) if pooled.exposed.mean() >= 5 else 0
        )
        deviance = 2 * (pooled.saturated() - estimation.by_rate.best.log_likelihood)
    if freedom > 0 and (chance := special.chdtrc(freedom, deviance)) < _LEVEL:
        yield Caution(
            "bad fit",
            f"The model fits badly: the deviance is {deviance:.3g} on {freedom} degrees of freedom "
            f"(p = {chance:.1g}), so the intervals are too narrow. Look for rows from different "
            "studies or batches, and fit those apart"
            f"{'' if is_a_group else ' with by (--by)'}; or "
            "try another kind.",
        )


def review(
    estimation: Estimation, whole: Experiment, deviance: float, is_a_group: bool
) -> Iterator[Caution]:
    """Yield every warning that a fit of doses gives cause for."""
    experiment = estimation.model.rows(whole)
    if experiment.infected.sum() in (0, experiment.exposed.sum()):
        every, side = ("Every", "lower") if experiment.infected.any() else ("No", "higher")
        yield Caution(
            "no response",
            f"{every} host was infected, so the curve is not identified and the estimates mean "
            f"nothing. Only the closed ends of the intervals hold. Add {side} doses.",
        )
        return
    yield from close_rivals(estimation.by_rate)
    yield from unidentified(estimation.by_rate, _cure(experiment))
    yield from unidentified(estimation.by_median, _cure(experiment))
    yield from _bad_fit(estimation, experiment, deviance, is_a_group)
    yield from _left_out(estimation, whole)
    if CEILING in estimation.by_rate.at_bound and estimation.by_rate.values["cv"]:
        limit = "a gamma" if estimation.by_rate.values[CEILING] < 0.5 else "two classes of hosts"
        yield Caution(
            CEILING,
            f"The best beta is at the edge of the search, where it is nearly {limit}. Its a and b "
            "are not identified, although its CV may be.",
        )
    if estimation.by_rate.values["cv"] > LOGNORMAL_CV:
        yield Caution(
            "heavy tail",
            f"A scenario's lognormal has a CV of at most {LOGNORMAL_CV:g}, and the answer's "
            "susceptibility is cut to that. Such a CV is set by hosts far too rare for the "
            "experiment to have held any. For an outbreak, fit a gamma.",
        )
