"""From a scenario's tables to its checked sections."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.input_limits import SWEEP_KEYS
from ..base.sections import plain_keys, unknown_key
from ..distributions import Homogeneous
from ..model.run import Run
from ..tables.labels import Order
from .alternatives import parse_alternatives
from .draws import parse_draws
from .options import OPTIONS
from .options.disease import parse_disease
from .options.groups import parse_groups
from .options.imports import Imports
from .options.infectiousness import check_power
from .options.option import Context
from .options.population import check_latency, check_listed, parse_population
from .overrides import apply_overrides, has_value, parse_sweep, split_key, with_rivals
from .traits import parse_distribution

_NO_GROUPS = Order()
_REQUIRED = ("susceptibility", "disease")
_ALWAYS = ("population", "run", *_REQUIRED)
_OPTIONAL = {option.name: option.parse for option in OPTIONS if option.parse}
TABLES = ("population", *_REQUIRED, "groups", *_OPTIONAL, "run", "sweep", "alternatives", "draws")


def _is_seeded(imports: Imports | None, varied: Mapping[str, Any]) -> bool:
    """Return whether imports, or first cases who are exposed, start an outbreak at some point."""
    if any(any(varied[key]) for key in varied if key.startswith("population.initial_exposed")):
        return True
    if not imports:
        return False
    rates = varied.get("imports.rate", (imports.rate,))
    return any(rates) and any(end != 0 for end in varied.get("imports.until", (imports.until,)))


def parse_sections(
    tables: Mapping[str, Any], folder: Path, parts: dict[str, Any], varied: Mapping[str, Any]
) -> list[str]:
    """Check some tables, put their sections among the parts of a scenario, and check the whole.

    Relative paths start at `folder`. The keys that had to be settled are returned.
    """
    if "groups" in tables:
        parts["groups"] = parse_groups(tables["groups"], folder)
    if "susceptibility" in tables:
        given = tables["susceptibility"]
        parts["susceptibility"] = parse_distribution(given, "susceptibility", folder)
    groups, in_use, settled = parts["groups"], (parts["susceptibility"],), list[str]()
    if groups:
        in_use = tuple(groups.distributions.get(name, in_use[0]) for name in groups.names)
    context = Context(folder, groups.order if groups else _NO_GROUPS, in_use)
    for name in tables:
        if name in _OPTIONAL:
            parts[name] = _OPTIONAL[name](tables[name], context)
    if "population" in tables:
        is_seeded = _is_seeded(parts["imports"], varied)
        parts["population"], settled = parse_population(
            tables["population"], context, groups, is_seeded
        )
    if "disease" in tables:
        parts["disease"] = parse_disease(tables["disease"])
    if "run" in tables:
        parts["run"] = Run.parse(tables["run"])
    check_power(parts["infectiousness"], context)
    check_listed(parts["population"].size, context, groups)
    check_latency(parts["population"], parts["disease"].latent_period)
    return settled


def parse_tables(given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Check a whole scenario, and return each of TABLES and the keys that were "settled"."""
    tables = plain_keys(given, "The scenario")
    for name in tables:
        if name not in TABLES:
            raise InputError(unknown_key("", name, list(TABLES)))
    sweep = parse_sweep(tables.get("sweep", {}))
    alternatives = parse_alternatives(tables.get("alternatives", {}))
    draws = parse_draws(tables["draws"], folder) if "draws" in tables else None
    if draws and (both := with_rivals(draws.values).intersection(sweep)):
        raise InputError(f"{both.pop()} is both swept and drawn. Keep one of those.")
    if len(sweep) + bool(alternatives) + bool(draws) > SWEEP_KEYS:
        raise InputError(
            f"Alternatives and draws count among a sweep's {SWEEP_KEYS} keys. Drop one."
        )
    added = {split_key(key)[0] for changes in alternatives.values() for key in changes}
    added.difference_update(tables, _ALWAYS)
    values: dict[str, Any] = {**sweep, **(draws.values if draws else {})}
    values = {key: values[key] for key in values if split_key(key)[0] not in added}
    only_varied = {key: values[key][0] for key in values if not has_value(tables, key)}
    if draws and not has_value(tables, "run.replicates"):
        only_varied["run.replicates"] = 1
    if only_varied:
        tables = apply_overrides(tables, only_varied)
    unused = {}
    if "groups" in tables:
        groups = tables["groups"] = parse_groups(tables["groups"], folder)
        if len(groups.distributions) == len(groups.names) and "susceptibility" not in tables:
            unused["susceptibility"] = tables["susceptibility"] = Homogeneous()
    for name in _REQUIRED:
        if name not in tables:
            raise InputError(
                f"The table [{name}] is missing. `hetabm init` prints a whole scenario."
            )
    parts: dict[str, Any] = dict.fromkeys(TABLES)
    settled = parse_sections({"population": {}, "run": {}, **tables}, folder, parts, values)
    parts |= {"sweep": sweep, "alternatives": alternatives, "draws": draws}
    return parts | {"settled": frozenset((*settled, *only_varied, *unused)), "_added": added}
