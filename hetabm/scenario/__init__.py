"""The scenario: what to simulate, checked."""

from .scenario import Scenario, ScenarioLike, as_scenario

__all__ = ["Scenario", "ScenarioLike", "as_scenario"]
