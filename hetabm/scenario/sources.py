"""The tables that a scenario has read."""

from pathlib import Path

from ..distributions import Empirical
from ..distributions.base import definition_of
from ..distributions.measured import account
from ..errors import listing
from .options.groups import contact_matrix
from .scenario import Scenario

_MOST_NAMED = 120  # groups, so that every single year of age is


def _measured(scenario: Scenario) -> dict[str, Empirical]:
    infectiousness = scenario.infectiousness and scenario.infectiousness.distribution
    traits = {"Susceptibility": scenario.susceptibility, "Infectiousness": infectiousness}
    for name, trait in scenario.groups.distributions.items() if scenario.groups else ():
        traits[f"Susceptibility in {name}"] = trait
    return {name: trait for name, trait in traits.items() if isinstance(trait, Empirical)}


def accounts(scenario: Scenario) -> list[str]:
    """Describe each table that was read, for the user to hold against what they meant."""
    sentences = [f"{name}: {account(trait)}." for name, trait in _measured(scenario).items()]
    if (groups := scenario.groups) and (
        (matrix := contact_matrix(groups, scenario.population.size)) or groups.files
    ):
        pairs = zip(groups.names, groups.sizes.tolist(), strict=True)
        each = (f"{name} ({float(f'{size:.10g}'):,.12g})" for name, size in pairs)
        sentences.append(
            f"Groups: {len(groups.names):,}, which are {listing(each, 'and', _MOST_NAMED)}."
        )
        if matrix:
            sentences[-1] += (
                f" The contact matrix has an imbalance of {matrix.imbalance:.3f} with its rows as "
                f"{groups.rows}, and of {matrix.other_imbalance:.3f} the other way round."
            )
    return sentences


def files_read(scenario: Scenario) -> list[Path]:
    """Return the files from which a scenario's values were read."""
    files = (definition_of(trait).file for trait in _measured(scenario).values())
    return [*(file for file in files if file), *(scenario.groups.files if scenario.groups else ())]
