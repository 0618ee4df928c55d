"""What there is to test in a result: its scenario's keys and tables, and its variables."""

from ..population.makeup import makeups_of
from ..results.variables import VARIABLES
from ..scenario.in_use import options_in_use
from .case import ValidationCase

#: What decides who is infected by a given progress, and what decides how fast progress is made.
PEOPLE = ("susceptibility", "vaccination")
SPREAD = ("disease.r0", "infectiousness", "contact")
INDEPENDENCE = "independence of replicates"

#: If one of these goes untested, the checks that passed say little.
ESSENTIAL = ("susceptibility", "disease.r0", "disease.latent_period", "disease.infectious_period")


def to_test(case: ValidationCase) -> list[str]:
    """The parameters that have an effect on this result, and then its variables."""
    scenario, result = case.scenario, case.point.result
    latent = case.timed and scenario.disease.latent_period
    matters = {
        "population.size": True,
        "population.initial_infectious": True,
        "population.sampling": result.stochastic
        and not all(own.alike for own in makeups_of(scenario)),
        "susceptibility": True,
        "disease.r0": True,
        **dict.fromkeys(options_in_use(scenario), True),
        "disease.latent_period": latent,
        "disease.latent_shape": latent,
        "disease.infectious_period": case.timed,
        "disease.infectious_shape": True,
        **{name: name in result for name in VARIABLES},
        INDEPENDENCE: result.stochastic and result.replicates > 1,
    }
    return [name for name, present in matters.items() if present]
