"""The scenario as a whole."""

import os
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..base.errors import InputError, prefixed, shown
from ..base.sections import Section, Unchanging, plain_keys, unknown_key
from ..distributions import Distribution, Empirical
from ..distributions.base import definition_of, table_of
from ..model.mixing import beta_of
from ..model.model import Model, OptionInUse, Stages
from ..model.people import Group
from ..model.run import Run
from ..model.start import Start, counts_of
from .alternatives import BASELINE, Changes, is_relative, keys_taken
from .by_group import BY_GROUP, ByName
from .draws import Draws, parse_draws
from .options import OPTIONS
from .options.contact import Contact
from .options.disease import Disease, with_beta
from .options.fluctuation import Fluctuation
from .options.groups import Groups
from .options.immunity import Immunity
from .options.imports import Imports
from .options.infectiousness import Infectiousness
from .options.outcomes import Outcomes
from .options.population import Population
from .options.response import Response
from .options.vaccination import Vaccination
from .overrides import TRAITS, apply_overrides, entry_of, parse_sweep, split_key, with_rivals
from .parsing import TABLES, parse_sections, parse_tables
from .toml_file import read_toml
from .traits import HERE, as_table, traits_of


class Scenario(Unchanging):
    """What to simulate: the tables of docs/scenario.md, checked, with any data files read.

    The tables are attributes, as in `scenario.disease.r0`, and never change. `settled` has the keys
    whose values hetabm chose, as they were left out. After any change they are chosen anew.

    Args:
        tables: A mapping from the name of each table to its keys.
        **more: Further tables, as keywords.

    Raises:
        InputError: A table or a key is unknown or missing, or has a value that cannot be used.

    Example:
        >>> tables = {"population": {"size": 1000}, "disease": {"r0": 2.5}}
        >>> hetabm.Scenario(tables, susceptibility=hetabm.Gamma(1)).disease.r0
        2.5
    """

    population: Population
    susceptibility: Distribution
    disease: Disease
    infectiousness: Infectiousness | None
    contact: Contact | None
    vaccination: Vaccination | None
    groups: Groups | None
    immunity: Immunity | None
    fluctuation: Fluctuation | None
    imports: Imports | None
    response: Response | None
    outcomes: Outcomes | None
    run: Run
    sweep: dict[str, tuple[float, ...]]
    alternatives: dict[str, Changes]
    draws: Draws | None
    settled: frozenset[str]
    _added: set[str]  # the tables that only some alternatives have
    _files: tuple[Path, ...]

    def __init__(self, tables: Mapping[str, Any] | None = None, /, **more: Any) -> None:
        if isinstance(tables, str | os.PathLike):
            raise InputError("Scenario takes tables. To read a file, use Scenario.from_file(path).")
        tables = plain_keys({} if tables is None else tables, "The scenario")
        _fill(self, {**tables, **more}, HERE)

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None
    ) -> "Scenario":
        """Read a scenario from a TOML file, whose own paths start at its folder.

        Args:
            path: The file.
            changes: Keys to set in it, as for `replace`.

        Returns:
            The checked scenario.

        Raises:
            InputError: The file cannot be read, or its scenario cannot be used.

        Example:
            >>> hetabm.Scenario.from_file("outbreak.toml", {"disease.r0": 3}).disease.r0
            3.0
        """
        path = Path(os.path.expanduser(path))
        tables = _changed(read_toml(path), {} if changes is None else changes, path.parent)
        return read_from(scenario_in(path.parent, tables, cls), path)

    def replace(self, changes: Mapping[str, Any]) -> "Scenario":
        """Make a copy with some keys or whole tables set.

        Args:
            changes: The new values, by dotted keys or by the names of tables. None removes one.

        Returns:
            The checked copy.

        Raises:
            InputError: A key is unknown, or the changed scenario cannot be used.

        Example:
            >>> scenario = hetabm.Scenario.from_file("outbreak.toml")
            >>> scenario.replace({"population.size": 500}).population.size
            500
        """
        changed = Scenario(_changed(_without(_given(self, TABLES), self.settled), changes, HERE))
        return read_from(changed, *self._files)

    def to_dict(self) -> dict[str, Any]:
        """Give the scenario as plain tables.

        Returns:
            Its tables, with any values that were read from a file. Fixed defaults are filled in,
            and the keys that hetabm settles are there only if they were stated.

        Example:
            >>> hetabm.Scenario.from_file("outbreak.toml").to_dict()["disease"]["infectious_period"]
            1.0
        """
        return dict(_copied(_without(all_values(self), unstated(self))))

    def __repr__(self) -> str:
        return f"Scenario({_without(all_values(self), unstated(self))!r})"


def _fill(scenario: Scenario, tables: Mapping[str, Any], folder: Path) -> None:
    """Give a new scenario its sections, and check that what varies can be applied to them."""
    vars(scenario).update(parse_tables(tables, folder))
    files = [definition_of(trait).file for trait in measured(scenario).values()]
    files += scenario.groups.files if scenario.groups else ()
    files.append(scenario.draws.file if scenario.draws else None)
    vars(scenario)["_files"] = tuple(filter(None, files))
    first, in_baseline = _first_values(scenario), branch(scenario, BASELINE)[1]
    idle = first.keys() - in_baseline
    for name, changes in scenario.alternatives.items():
        own, taken = branch(scenario, name, folder)
        scenario.alternatives[name] = _without_files(
            changes, own, set(taken).intersection(in_baseline)
        )
        vars(scenario)["_files"] += files_read(own)
        idle.difference_update(taken)
    if idle:
        raise InputError(
            f"{min(idle)} is swept or drawn, but would change nothing: the baseline lacks its "
            "table, and each alternative that has it sets that key itself or does not take it."
        )
    if first:
        varied(scenario, {key: first[key] for key in in_baseline})


def _first_values(scenario: Scenario) -> dict[str, float]:
    first = {key: values[0] for key, values in scenario.sweep.items()}
    return first | (scenario.draws.row(scenario.draws.numbers[0]) if scenario.draws else {})


def branch(scenario: Scenario, name: str, folder: Path = HERE) -> tuple[Scenario, list[str]]:
    """Return an alternative without its relative changes, and the varied keys that hold in it.

    It keeps what has been settled of [run], and settles the rest anew.
    """
    first, added = _first_values(scenario), scenario._added  # noqa: SLF001
    if name == BASELINE:
        return scenario, [key for key in first if split_key(key)[0] not in added]
    changes = scenario.alternatives[name]
    left_open = (key for key in scenario.settled if not key.startswith("run."))
    tables = _without(_given(scenario, TABLES[:-3]), left_open)
    with prefixed(f"In the alternative {name!r}: "):
        tables = apply_overrides(tables, {k: x for k, x in changes.items() if not is_relative(x)})
        taken = keys_taken(first, changes, plain_keys(tables, name), added)
        own = scenario_in(folder, apply_overrides(tables, {key: first[key] for key in taken}))
        if (own.groups and own.groups.names) != (scenario.groups and scenario.groups.names):
            raise InputError(
                "The groups and their names cannot change, as all alternatives share them."
            )
        if list(own.outcomes or ()) != list(scenario.outcomes or ()):
            raise InputError("The outcomes' names cannot change, as all alternatives share them.")
    return own, taken


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict):
        return all(
            type(key) is str and "file" not in key and _is_plain(x) for key, x in value.items()
        )
    if isinstance(value, list | tuple):
        return len(value) <= 100 and all(map(_is_plain, value))
    return value is None or isinstance(value, str | int | float | np.number)


def _without_files(changes: Changes, own: Scenario, still_varied: Iterable[str]) -> Changes:
    """Return an alternative's changes with what they came to, in place of files and objects.

    A whole table leaves out the keys that are still swept or drawn, which it would else override.
    """
    left_out = {split_key(key)[:2] for key in still_varied}
    values, result = all_values(own), Changes()
    opened = {split_key(k)[0] for k, x in changes.items() if not _is_plain({k: x})}
    for dotted, value in changes.items():
        name, key, _ = split_key(dotted)
        if name not in opened or is_relative(value) or value is None or "[" in dotted:
            result[dotted] = deepcopy(value)
        elif name in TRAITS or not key:
            result[name] = {k: x for k, x in values[name].items() if (name, k) not in left_out}
        elif (found := value_of(own, dotted)) is not None:
            result[dotted] = found
        else:  # it says how to read the groups' sizes or contacts
            read = (
                "sizes" if key.startswith("sizes") or "contacts" not in values[name] else "contacts"
            )
            result[f"{name}.{read}"] = values[name][read]
    return result


def value_of(scenario: Scenario, dotted: str) -> Any:
    """Return the value of a dotted key, whichever of its rivals was stated, or else None."""
    name, key, index = split_key(dotted)
    if name == "disease" and key in ("r0", "beta"):
        return model_of(scenario).r0 if key == "r0" else beta_of(model_of(scenario))
    if not (section := vars(scenario).get(name)):
        return None
    table = section.table() if hasattr(section, "table") else section
    table = as_table(table, name) if name in TRAITS else table
    if table.get("kind") == "gamma":
        table = {"shape": table.get("cv", 1) ** -2, "cv": table.get("shape", 1) ** -0.5} | table
    value = entry_of(table, key)
    if index is None:
        return value
    return value[index] if np.ndim(value) and index < len(value) else None


def measured(scenario: Scenario) -> dict[str, Empirical]:
    """Return the distributions that are made of measured values, by what they are of."""
    infectiousness = scenario.infectiousness and scenario.infectiousness.distribution
    traits = {"Susceptibility": scenario.susceptibility, "Infectiousness": infectiousness}
    for name, trait in scenario.groups.distributions.items() if scenario.groups else ():
        traits[f"Susceptibility in {name}"] = trait
    return {name: trait for name, trait in traits.items() if isinstance(trait, Empirical)}


def files_read(scenario: Scenario) -> tuple[Path, ...]:
    """Return every file that a scenario, or one that it was made from, was read from."""
    return scenario._files  # noqa: SLF001


def read_from(scenario: Scenario, *files: Path) -> Scenario:
    """Return a copy that has some further files among its inputs."""
    inputs = (*files_read(scenario), *(file.absolute() for file in files))
    return unchecked(scenario, _files=tuple(dict.fromkeys(inputs)))


def _given(scenario: Scenario, names: Iterable[str]) -> dict[str, Any]:
    """Return the tables that make some sections again, with what has been settled so far."""
    tables = {name: table for name in names if (table := vars(scenario).get(name))}
    return {
        name: table.stated() if isinstance(table, Section | Outcomes) else table
        for name, table in tables.items()
    }


def _without(tables: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    """Remove some dotted keys or whole tables, and the tables that are left empty."""
    result = apply_overrides(tables, removed := dict.fromkeys(keys))
    for name in {key.partition(".")[0] for key in removed}:
        result[name] = {key: x for key, x in (result[name] or {}).items() if x is not None}
    return {name: table for name, table in result.items() if table != {}}


def all_values(scenario: Scenario) -> dict[str, Any]:
    """Return a scenario as tables that hold every value, whether it was stated or not."""
    tables = {name: table for name in TABLES if (table := getattr(scenario, name))}
    for name, section in tables.items():
        table = section.table() if hasattr(section, "table") else section
        tables[name] = as_table(table, name) if name in TRAITS else table
    if scenario.groups and (own := scenario.groups.distributions):
        tables["groups"]["distributions"] = {name: table_of(own[name]) for name in own}
    return tables


def unstated(scenario: Scenario) -> list[str]:
    """Return the keys that hetabm settles, and that have a value which the user did not state."""
    left_open = (f"run.{key}" for key in scenario.run.table() if scenario.run.leaves_open(key))
    return sorted(scenario.settled.union(left_open))


def with_settled(scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    """Return a copy in which some keys of [run] that were left open have these values."""
    settled = scenario.settled.union(f"run.{key}" for key in values)
    return unchecked(scenario, run=scenario.run.model_copy(update=values), settled=settled)


def pinned(scenario: Scenario) -> Scenario:
    """Return a copy whose settled values count as stated, and so outlast a change."""
    return unchecked(scenario, settled=frozenset())


def changed_tables(scenario: Scenario, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the tables that some changes touch, with those whose lists go by the groups."""
    names = {split_key(key)[0] for key in changes}
    if not names.issubset(TABLES):
        raise InputError(unknown_key("", min(names.difference(TABLES)), list(TABLES)))
    given = _given(scenario, names.union(BY_GROUP) if "groups" in names else names)
    return apply_overrides(given, changes)


def varied(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """Return one point of a scenario, which has these changes and keeps what has been settled."""
    point = unchecked(scenario, settled=scenario.settled.difference(changes))
    vars(point).update(sweep={}, alternatives={}, draws=None)
    if "population.size" in point.settled and any("groups.sizes" in key for key in changes):
        changes = {**changes, "population.size": None}  # it is their sum
    parse_sections(changed_tables(scenario, changes), HERE, vars(point), {})
    return point


_MODELS: WeakKeyDictionary[Scenario, Model] = WeakKeyDictionary()

ScenarioLike = Scenario | Mapping[str, Any] | str | os.PathLike[str]


def as_scenario(given: ScenarioLike) -> Scenario:
    """Return a scenario, given one or its tables."""
    if isinstance(given, Scenario):
        return given
    if isinstance(given, Mapping):
        return Scenario(given)
    raise InputError(f"The scenario must be a Scenario, a mapping or a path, not {shown(given)}.")


def scenario_in(
    folder: Path, tables: Mapping[str, Any], cls: type[Scenario] = Scenario
) -> Scenario:
    """Check some tables whose relative paths start at a folder."""
    scenario = cls.__new__(cls)
    _fill(scenario, tables, folder)
    return scenario


def model_of(scenario: Scenario) -> Model:
    """Return what a scenario means. It is made once, and takes no account of a sweep."""
    if scenario not in _MODELS:
        _MODELS[scenario] = make_model(scenario)
    return _MODELS[scenario]


def make_model(scenario: Scenario) -> Model:
    """Make the model of a scenario: the paper's SIR, to which each option in use is applied."""
    population, disease = scenario.population, scenario.disease
    traits, is_drawn_once = traits_of(scenario.susceptibility), population.sampling == "fixed"
    periods = disease.infectious_period, disease.infectious_shape
    model = Model(
        population.size,
        (Group(population.size, traits, is_drawn_once),),
        disease.r0 or 0.0,
        Stages(*periods, disease.latent_period, disease.latent_shape),
        scenario.run,
        Start(counts_of(population.initial_infectious)),
    )
    for name, apply, _ in OPTIONS:
        table, key, _index = split_key(name)
        if (given := getattr(scenario, table)) and key:
            given = getattr(given, key)
        if given is not None and (effect := apply(model, given)):
            in_use = OptionInUse(name, effect.keeps, effect.phrase or name)
            model = replace(effect.model, options=(*model.options, in_use))
    return with_beta(model, disease.beta) if disease.beta else model


def unchecked(scenario: Scenario, **sections: Any) -> Scenario:
    """Return a copy with these whole sections, for a search that may pass through any values."""
    copy = Scenario.__new__(Scenario)
    vars(copy).update(vars(scenario), **sections)
    return copy


def _copied(value: Any) -> Any:
    """Copy a value as plain tables, which can be changed without changing the scenario."""
    if isinstance(value, ByName):
        return dict(zip(value.names, value, strict=True))
    if isinstance(value, dict):
        return {key: _copied(inner) for key, inner in value.items()}
    return value.copy() if isinstance(value, np.ndarray) else value


def _changed(tables: Mapping[str, Any], changes: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Apply changes. A key that is set is no longer swept or drawn, for that would override it."""
    if not isinstance(changes, Mapping) or not all(isinstance(key, str) for key in changes):
        example = '{"disease.r0": 2}'
        raise InputError(
            f"The changes must be values by key, as in {example}, not {shown(changes)}."
        )
    result = apply_overrides(tables, changes)
    set_keys = with_rivals(plain_keys(changes, "The changes"))
    if result.get("sweep") is not None and "sweep" not in changes:
        result["sweep"] = {
            k: v for k, v in parse_sweep(result["sweep"]).items() if k not in set_keys
        }
    if result.get("draws") is not None and "draws" not in changes:
        result["draws"] = parse_draws(result["draws"], folder).without(set_keys)
    return result
