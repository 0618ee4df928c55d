"""The engines. Each is a module with an Engine as ENGINE, named in `scenario.methods.ENGINES`."""

from importlib import import_module

from ..errors import InputError, listing
from ..scenario import Scenario
from ..scenario.methods import ENGINES
from .base import Batch, Engine

__all__ = ["Batch", "Engine", "check_options", "engine_class"]


def engine_class(name: str) -> type[Engine]:
    """The engine of this name. Only now are its kernels imported."""
    engine: type[Engine] = import_module(f"{__name__}.{name}").ENGINE
    return engine


def check_options(scenario: Scenario) -> None:
    """Refuse what the scenario's engine cannot honour, naming the engines that can."""
    name = scenario.run.engine
    if reason := engine_class(name).refusal(scenario):
        able = [other for other in ENGINES if not engine_class(other).refusal(scenario)]
        cure = f"Set run.engine to {listing(able)}." if able else "No engine can do all of this."
        raise InputError(f"The {name} engine cannot {reason}. {cure}")
