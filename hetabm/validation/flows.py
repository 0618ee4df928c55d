"""How many have entered and left each compartment, which curves of any scenario tell."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from .case import ValidationCase

Block = dict[str, NDArray[Any]]


class Flows(NamedTuple):
    """Counts so far, by replicate and time. The first cases are among the first two."""

    infections: NDArray[Any]
    onsets: NDArray[Any]
    recoveries: NDArray[Any]


def curves_for_flows(case: ValidationCase) -> tuple[str, ...]:
    """The variables that they are found from."""
    further = ("exposed",) * bool(case.scenario.disease.latent_period)
    return ("infectious", "infections" if case.scenario.immunity else "recovered", *further)


def flows_of(case: ValidationCase, block: Block) -> Flows:
    """From a block of those."""
    exposed, scenario = block.get("exposed", 0), case.scenario
    if scenario.immunity:
        onsets = block["infections"] - exposed
    else:
        earlier = scenario.population.initial_recovered or 0
        onsets = block["infectious"] + block["recovered"] - earlier
    return Flows(onsets + exposed, onsets, onsets - block["infectious"])
