"""Everything that a result can hold. Files, Datasets, exports and validation all go by this."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from ..model.model import Model

TIME_UNIT = "time unit of infectious_period"


class Variable(NamedTuple):
    """A result has it if it has its dimensions, and if the run has what it needs."""

    units: str
    description: str
    dims: tuple[str, ...] = ()  # after the sweep's and the replicate
    counted: bool = False  # whole numbers, if the engine is stochastic
    timed: bool = True  # whether it needs an engine with a clock
    needs: Callable[[Model], object] | None = None  # must hold at some point


_CURVE = ("time",)

VARIABLES = {
    "susceptible": Variable("people", "susceptible, the vaccinated included", _CURVE, True),
    "exposed": Variable(
        "people",
        "infected but not yet infectious",
        _CURVE,
        True,
        needs=lambda model: model.stages.latent_period,
    ),
    "infectious": Variable("people", "infectious", _CURVE, True),
    "recovered": Variable("people", "recovered and immune", _CURVE, True),
    "infections": Variable(
        "1",
        "infections so far, the first cases included",
        _CURVE,
        True,
        needs=lambda model: model.returns.rate,
    ),
    "mean_susceptibility": Variable("1", "mean susceptibility of those still susceptible", _CURVE),
    "order": Variable(
        "1", "variance over squared mean of their susceptibility; NaN if undefined", _CURVE
    ),
    "progress": Variable(
        "1", "time integral of the infection rate of someone with susceptibility 1", _CURVE
    ),
    "final_size": Variable(
        "people", "ever infected, the first cases included", counted=True, timed=False
    ),
    "peak_infectious": Variable("people", "most infectious at once", counted=True),
    "peak_time": Variable(TIME_UNIT, "when that peak was first reached"),
    "duration": Variable(
        TIME_UNIT, "last recovery; if deterministic, when the infected fall below half a case"
    ),
    "events": Variable(
        "1",
        "infections, onsets, recoveries, returns, and changes of a susceptibility",
        counted=True,
    ),
    "response_duration": Variable(
        TIME_UNIT, "how long the response was on", needs=lambda model: model.timeline.response
    ),
    "snapshot_counts": Variable(
        "people",
        "still susceptible, by susceptibility; NaN if never reached",
        ("snapshot", "snapshot_bin"),
    ),
    "outcomes": Variable("1", "outcomes so far", ("time", "outcome"), True),
    "occupancy": Variable(
        "people", "in the stay that follows an outcome", ("time", "outcome"), True
    ),
    "final_outcomes": Variable(
        "1", "outcomes of all infections, however late they come", ("outcome",), True, False
    ),
    "protected_infections": Variable(
        "1",
        "all infections of those whom a vaccine protected, if an outcome's risk depends on that",
        counted=True,
        needs=lambda model: model.counts_protected,
    ),
}

#: The variables that a result with groups also holds for each, as susceptible_by_group and so on.
BY_GROUP = [name for name, row in VARIABLES.items() if row.dims == _CURVE] + ["final_size"]
BY_GROUP += ["outcomes", "occupancy", "final_outcomes", "protected_infections"]
VARIABLES |= {
    f"{name}_by_group": VARIABLES[name]._replace(dims=(*VARIABLES[name].dims, "group"))
    for name in BY_GROUP
}

#: The variables that have a value for each time, and those that have one for the whole outbreak.
CURVES = [name for name, variable in VARIABLES.items() if variable.dims == _CURVE]
TOTALS = [name for name, variable in VARIABLES.items() if not variable.dims]
#: The variables that any model has, and those that need something of it.
USUAL = [name for name, variable in VARIABLES.items() if not variable.needs]
_FURTHER = {name: variable.needs for name, variable in VARIABLES.items() if variable.needs}

_COORDINATES = {
    "snapshot": ("1", "progress at which a snapshot is taken"),
    "snapshot_bin": ("1", "lowest susceptibility in a cell of a snapshot"),
    "snapshot_bin_end": ("1", "susceptibility at which that cell ends"),
    "group": ("1", "name of the group"),
    "alternative": ("1", "name of the alternative"),
    "outcome": ("1", "name of the outcome"),
    "draw": ("1", "number of the set of parameters"),
    "time": (TIME_UNIT, "time since the first cases"),
    "replicate": ("1", "number of the replicate"),
    "major_cutoff": ("people", "final size from which theory calls an outbreak major, or 0"),
}


def described(name: str) -> dict[str, str]:
    """Return the attributes of a variable or a coordinate."""
    units, description = _COORDINATES.get(name) or VARIABLES[name][:2]
    return {"units": units, "description": description}


def further_variables(model: Model) -> list[str]:
    """Return the variables that a model has besides the usual ones."""
    return [name for name, needs in _FURTHER.items() if needs(model)]


def completed(batch: dict[str, Any], model: Model, names: Collection[str]) -> dict[str, Any]:
    """Add to a batch those of some variables that only other points of its run need."""
    for suffix, people in (("", model.size), ("_by_group", model.sizes)):
        if f"infections{suffix}" in names and not model.returns.rate:
            earlier = batch[f"recovered{suffix}"][:, :1]
            batch[f"infections{suffix}"] = people - earlier - batch[f"susceptible{suffix}"]
    if "response_duration" in names:
        batch.setdefault("response_duration", np.zeros(len(batch["final_size"])))
    return batch
