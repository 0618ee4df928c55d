"""The options that take a scenario beyond the paper's SIR.

Each module is the home of one table: its keys, its checks, what it adds to the model and which of
the model's properties it keeps.
"""

from . import (
    contact,
    disease,
    fluctuation,
    groups,
    immunity,
    imports,
    infectiousness,
    outcomes,
    population,
    response,
    vaccination,
)

#: In the order in which they are read and applied. Groups come first, as others refer to them.
OPTIONS = (
    groups.OPTION,
    infectiousness.OPTION,
    contact.OPTION,
    vaccination.OPTION,
    vaccination.DOSES,
    vaccination.LAPSES,
    immunity.OPTION,
    fluctuation.OPTION,
    imports.OPTION,
    response.OPTION,
    population.FIRST_EXPOSED,
    population.EARLIER_WAVE,
    disease.SPREAD_BY_THE_EXPOSED,
    outcomes.OPTION,
)
