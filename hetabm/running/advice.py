"""Advice on a run that will take days, or that another engine would do far sooner."""

from ..base.errors import listing
from ..continuum.run_defaults import Forecast
from ..engines import engine_class, leaping
from ..model.model import Model
from ..model.people import Sampling
from ..model.properties import Property
from ..model.run import ENGINES, Method
from .plan import Plan, leaping_keys

_WORTH_SECONDS = 2.0  # a shorter run is over before the advice is read
_LONG_SECONDS = 60.0  # from which an engine that is not exact is worth a mention
_DAY = 86_400
_FEW = 0.04  # of the people infected, in the mean. A case costs as much as drawing twenty people
_MANY_TIMES = 10


def _wastes_people(model: Model) -> bool:
    """Return whether most of the people who are drawn are never infected, and need not be drawn."""
    if engine_class("marginal").refusal(model) or model.group.sampling is not Sampling.FRESH:
        return False
    if model.timeline.contact.highest > 1:  # the forecast is for full contact
        return False
    forecast = Forecast(model)
    chance = forecast.theory.major_probability() if forecast.theory.initial_reproduction > 1 else 1
    return chance * forecast.final_size(model.first_share) < _FEW


def _gains_from_bulk(model: Model) -> bool:
    """Return whether a model's outbreaks are so large that `marginal` is many times faster."""
    own, marginal = (engine_class(name, model) for name in (model.run.engine, "marginal"))
    if marginal.refusal(model) or not model.independent_people:
        return False
    return _MANY_TIMES * marginal.seconds(model) < own.seconds(model)


def _gains_from_leaps(model: Model) -> bool:
    """Return whether `tau_leap` over bins can run a model, and is many times faster."""
    own, over_bins = engine_class(model.run.engine, model), leaping(model)
    return bool(
        over_bins and _MANY_TIMES * engine_class("tau_leap").seconds(over_bins) < own.seconds(model)
    )


def advice(plan: Plan) -> str | None:
    """Return what to tell the user before the run, if anything."""
    name = plan.scenario.run.engine
    seconds = plan.seconds * plan.replicates
    if ENGINES[name] is not Method.EXACT or seconds < _WORTH_SECONDS:
        return None
    if name == "marginal" or not engine_class(name).timed:
        return None
    models = plan.models
    if all(map(_wastes_people, models)):
        cause = "spends most of its time on people who are never infected"
    elif all(map(_gains_from_bulk, models)):
        cause = "takes its events one by one"
    elif seconds > _LONG_SECONDS and all(map(_gains_from_leaps, models)):
        return (
            "This run follows each person. To make it many times faster, with sizes within 0.1 % "
            f"of exact, set {leaping_keys(models[0])}."
        )
    else:
        return None
    return (
        f'This run {cause}. With run.engine = "marginal" it is just as exact and several times '
        "faster, but does not store mean_susceptibility or order."
    )


def long_run(plan: Plan) -> str | None:
    """Return a warning if the run's events will take days."""
    scenario = plan.scenario
    days = plan.seconds * plan.replicates / _DAY
    if days < 1 or ENGINES[scenario.run.engine] not in (Method.EXACT, Method.LEAPING):
        return None
    model = plan.models[0]
    cures = ["a longer fluctuation.period"] if model.redraw_rate else []
    if not model.has(Property.SCULPTED):
        cures.append("a lower run.t_end")
    cures += ["fewer people", "fewer replicates", "the binned engine"]
    if _gains_from_leaps(model):
        cures.append(leaping_keys(model))
    return (
        f"This run has so many events that it may take about {float(f'{days:.2g}'):,.10g} days of "
        f"processor time. To be done sooner, stop it and try {listing(cures)}."
    )
