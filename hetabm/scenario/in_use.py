"""The options that take a scenario beyond the paper's SIR.

Engines, the theory and each family of checks list the options that they cover, and decline the
rest. So a new option is never ignored.
"""

import math
from collections.abc import Callable

from .scenario import Scenario

_IN_USE: dict[str, Callable[[Scenario], object]] = {
    "vaccination": lambda scenario: scenario.vaccination,
    "infectiousness": lambda scenario: scenario.infectiousness,
    "contact": lambda scenario: scenario.contact,
    "disease.latent_period": lambda scenario: scenario.disease.latent_period,
    "groups": lambda scenario: scenario.groups,
    "immunity": lambda scenario: scenario.immunity,
    "fluctuation": lambda scenario: scenario.fluctuation,
    "imports": lambda scenario: scenario.imports,
    "response": lambda scenario: scenario.response,
    "population.initial_recovered": lambda scenario: scenario.population.initial_recovered,
    "disease.latent_infectiousness": lambda scenario: (
        scenario.disease.latent_period and scenario.disease.latent_infectiousness
    ),
}

#: The options under which everyone mixes evenly and is infected at most once.
EVEN_MIXING = frozenset({"vaccination", "infectiousness", "contact", "disease.latent_period"})
#: The same, but that they may mix by groups.
WITH_GROUPS = EVEN_MIXING | {"groups"}
#: Those that only the general loop and the general bin equations take.
CHANGES = frozenset(
    {
        "immunity",
        "fluctuation",
        "imports",
        "response",
        "population.initial_recovered",
        "disease.latent_infectiousness",
    }
)


def options_in_use(scenario: Scenario) -> list[str]:
    """Those of one sweep point, as tables or dotted keys."""
    return [name for name, in_use in _IN_USE.items() if in_use(scenario)]


def first_uncovered(scenario: Scenario, covered: frozenset[str]) -> str | None:
    """An option that the scenario uses and that is not among these."""
    return next((name for name in options_in_use(scenario) if name not in covered), None)


def has_changes(scenario: Scenario) -> bool:
    """Whether it uses any of CHANGES."""
    return not CHANGES.isdisjoint(options_in_use(scenario))


def is_general(scenario: Scenario) -> bool:
    """Whether it goes beyond even mixing, and so needs the general loop, equations and theory."""
    return first_uncovered(scenario, EVEN_MIXING) is not None


def has_renewals(scenario: Scenario) -> bool:
    """Whether people become susceptible again, or have their traits drawn anew."""
    return bool(scenario.immunity or scenario.fluctuation)


def endless_option(scenario: Scenario) -> str | None:
    """In words, the option with which an outbreak need not end. It then stops at run.t_end."""
    if scenario.immunity:
        return "[immunity] that wanes"
    return "[imports] that never end" if imports_end(scenario) == math.inf else None


def followed_until(scenario: Scenario) -> float:
    """So long an outbreak is followed even if nobody is infected, since its curves may change."""
    t_end = scenario.run.t_end or 0.0
    if endless_option(scenario):
        return t_end
    return max(imports_end(scenario), t_end if scenario.fluctuation else 0.0)


def imports_end(scenario: Scenario) -> float:
    """When they stop: at 0 if there are none, and at ∞ if they never do."""
    if scenario.imports is None:
        return 0.0
    return math.inf if scenario.imports.until is None else scenario.imports.until
