"""The options that take a scenario beyond the paper's SIR.

Which variables a result has, and which checks hold for it, are both stated in these names.
"""

from collections.abc import Callable

from .scenario import Scenario

_IN_USE: dict[str, Callable[[Scenario], object]] = {
    "vaccination": lambda scenario: scenario.vaccination,
    "infectiousness": lambda scenario: scenario.infectiousness,
    "contact": lambda scenario: scenario.contact,
    "disease.latent_period": lambda scenario: scenario.disease.latent_period,
}


def options_in_use(scenario: Scenario) -> list[str]:
    """Those of one sweep point, as tables or dotted keys."""
    return [name for name, in_use in _IN_USE.items() if in_use(scenario)]
