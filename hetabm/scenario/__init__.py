"""The scenario: what to simulate, checked."""

from .scenario import Scenario, ScenarioLike, as_scenario, model_of

__all__ = ["Scenario", "ScenarioLike", "as_scenario", "model_of"]
