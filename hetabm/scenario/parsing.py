"""From a scenario's tables to its checked sections."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..distributions import Homogeneous
from ..errors import InputError
from ..model.run import Run
from ..sections import plain_keys, unknown_key
from .options import OPTIONS
from .options.disease import parse_disease
from .options.groups import parse_groups
from .options.option import Context
from .options.population import check_latency, parse_population
from .overrides import apply_overrides, parse_sweep
from .traits import parse_distribution

_REQUIRED = ("susceptibility", "disease")
_OPTIONAL = {option.name: option.parse for option in OPTIONS if option.parse}
TABLES = ("population", *_REQUIRED, "groups", *_OPTIONAL, "run", "sweep")


def parse_tables(given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Check a scenario's tables, and return each of TABLES. Relative paths start at `folder`."""
    tables = plain_keys(given, "The scenario")
    for name in tables:
        if name not in TABLES:
            raise InputError(unknown_key("", name, list(TABLES)))
    sweep = parse_sweep(tables.get("sweep", {}))
    if sweep:  # a swept key needs no value of its own
        tables = apply_overrides(tables, {key: values[0] for key, values in sweep.items()})
    groups = parse_groups(tables["groups"], folder) if "groups" in tables else None
    if groups and len(groups.distributions) == len(groups.names):
        tables.setdefault("susceptibility", Homogeneous())  # which then serves nobody
    for name in _REQUIRED:
        if name not in tables:
            raise InputError(
                f"The table [{name}] is missing. `hetabm init` prints a whole scenario."
            )

    susceptibility = parse_distribution(tables["susceptibility"], "susceptibility", folder)
    names, distributions = (groups.names, groups.distributions) if groups else ((), {})
    in_use = tuple(distributions.get(name, susceptibility) for name in names)
    context = Context(folder, names, in_use or (susceptibility,))
    population = parse_population(tables.get("population", {}), context, groups)
    disease = parse_disease(tables["disease"])
    check_latency(population, disease.latent_period)
    return {
        "population": population,
        "susceptibility": susceptibility,
        "disease": disease,
        "groups": groups,
        **{
            name: parse(tables[name], context) if name in tables else None
            for name, parse in _OPTIONAL.items()
        },
        "run": Run.parse(tables.get("run", {})),
        "sweep": sweep,
    }
