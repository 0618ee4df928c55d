"""The engines. Each is a module with an Engine as ENGINE, and is named in `model.run.ENGINES`."""

from functools import cache
from importlib import import_module

from ..base.errors import InputError, listing
from ..model.model import Model
from ..model.run import ENGINES
from .base import Batch, Engine

__all__ = ["Batch", "Engine", "check_options", "engine_class", "leaping", "stand_in"]


def engine_class(name: str, model: Model | None = None) -> type[Engine]:
    """Return the engine of some name, as it runs a model. Only now are its kernels imported."""
    return _named(name).for_model(model) if model else _named(name)


@cache
def _named(name: str) -> type[Engine]:
    engine: type[Engine] = import_module(f"{__name__}.{name}").ENGINE
    return engine


def stand_in(model: Model) -> str | None:
    """Name an exact engine that can run a model, if it names none and the usual one cannot."""
    if not model.run.leaves_open("engine") or not engine_class("gillespie", model).refusal(model):
        return None
    return None if engine_class("sellke", model).refusal(model) else "sellke"


def leaping(model: Model) -> Model | None:
    """Return the model as `tau_leap` would run it over some bins, if it can."""
    tolerance = model.run.tolerance if model.run.engine == "tau_leap" else None
    model = model.with_run(engine="tau_leap", binning="gauss", bins=32, tolerance=tolerance)
    return None if engine_class("tau_leap").refusal(model) else model


def check_options(model: Model) -> None:
    """Refuse what a model's engine cannot honour, and name the engines that can."""
    if reason := engine_class(name := model.run.engine, model).refusal(model):
        able = [other for other in ENGINES if not engine_class(other, model).refusal(model)]
        cure = f"Set run.engine to {listing(able)}." if able else "No engine can do all of this."
        raise InputError(f"The {name} engine cannot {reason}. {cure}")
