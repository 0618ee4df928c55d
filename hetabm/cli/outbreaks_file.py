"""The TOML file of `hetabm fit outbreaks`, and the scenario that is saved for each outbreak."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..base.errors import InputError, prefixed
from ..base.outputs import Output, as_path, check_output
from ..base.sections import plain_keys
from ..fitting.outbreaks.outbreak import whose
from ..results.scenarios import scenario_from
from ..scenario.scenario import files_read, scenario_in
from ..scenario.toml_file import read_toml


def read_outbreaks(path: Path) -> tuple[dict[str, Any], Any, list[Path]]:
    """Return the outbreaks, `shared` and all files read. Paths start at the file's folder."""
    tables, sources = read_toml(path), [path]
    if (shared := tables.pop("shared", None)) is None:
        raise InputError(f'{path} lacks shared. Start it with a line like shared = ["disease.r0"].')
    given, outbreaks = tables["outbreaks"] if list(tables) == ["outbreaks"] else tables, {}
    for name, table in given.items() if isinstance(given, dict) else ():
        with prefixed(whose(name)):
            outbreaks[name] = entry = plain_keys(table, "Its entry")
            for key in ("scenario", "table"):
                if isinstance(entry.get(key), str):
                    entry[key] = path.parent / as_path(entry[key], key)
                    sources.append(entry[key])
            if isinstance(scenario := entry.get("scenario"), dict):
                scenario = scenario_in(path.parent, scenario)
            if scenario is not None:
                entry["scenario"] = scenario_from(scenario)
                sources += files_read(entry["scenario"])
    return outbreaks, shared, sources


def saved_paths(
    folder: str, names: Iterable[str], overwrite: bool, sources: list[Path]
) -> dict[str, Output]:
    """Check where each outbreak's scenario is to go, before any work."""
    paths: dict[str, Output] = {}
    for name in names:
        path = as_path(folder, "--save") / (re.sub(r"[^\w-]+", "_", name) + ".toml")
        taken = {output.path.name.casefold(): other for other, output in paths.items()}
        if (other := taken.get(path.name.casefold())) is not None:
            raise InputError(f"{other!r} and {name!r} would both be saved as {path}. Rename one.")
        paths[name] = check_output(path, overwrite, *sources)
    return paths
