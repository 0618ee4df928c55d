"""The engines. Each is a module with an Engine as ENGINE, named in `scenario.methods.ENGINES`."""

from importlib import import_module

from ..errors import InputError, listing
from ..model.run import ENGINES
from ..scenario import Scenario
from ..scenario.in_use import is_general
from .base import Batch, Engine

__all__ = ["Batch", "Engine", "check_options", "engine_class", "stand_in"]

# The modules to which these engines leave all but even mixing.
_GENERAL = {"gillespie": "general", "sellke": "general", "binned": "general_bins"}


def engine_class(name: str, scenario: Scenario | None = None) -> type[Engine]:
    """The engine of this name, as it runs this scenario. Only now are its kernels imported."""
    if scenario and is_general(scenario):
        name = _GENERAL.get(name, name)
    engine: type[Engine] = import_module(f"{__name__}.{name}").ENGINE
    return engine


def stand_in(scenario: Scenario) -> str | None:
    """If the scenario names no engine and the usual one cannot run it, an exact one that can."""
    if scenario.run.names_engine or not engine_class("gillespie", scenario).refusal(scenario):
        return None
    return None if engine_class("sellke", scenario).refusal(scenario) else "sellke"


def check_options(scenario: Scenario) -> None:
    """Refuse what the scenario's engine cannot honour, naming the engines that can."""
    name = scenario.run.engine
    if reason := engine_class(name, scenario).refusal(scenario):
        able = [other for other in ENGINES if not engine_class(other, scenario).refusal(scenario)]
        cure = f"Set run.engine to {listing(able)}." if able else "No engine can do all of this."
        raise InputError(f"The {name} engine cannot {reason}. {cure}")
