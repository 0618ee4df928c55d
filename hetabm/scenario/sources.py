"""The tables of measured values that a scenario has read."""

from pathlib import Path

from ..distributions import Empirical
from ..distributions.base import definition_of
from ..distributions.measured import account
from .scenario import Scenario


def _measured(scenario: Scenario) -> dict[str, Empirical]:
    own = scenario.infectiousness and scenario.infectiousness.distribution
    traits = {"Susceptibility": scenario.susceptibility, "Infectiousness": own}
    return {name: trait for name, trait in traits.items() if isinstance(trait, Empirical)}


def accounts(scenario: Scenario) -> list[str]:
    """A sentence on each, for the user to hold against what they meant."""
    return [f"{name}: {account(trait)}." for name, trait in _measured(scenario).items()]


def files_read(scenario: Scenario) -> list[Path]:
    """The files that they came from."""
    files = (definition_of(trait).file for trait in _measured(scenario).values())
    return [file for file in files if file]
