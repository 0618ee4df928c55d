"""The commands' arguments and options: how their text is read, and their outputs written."""

import json
import os
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..base import outputs
from ..base.errors import InputError, listing, printable

if TYPE_CHECKING:
    from ..scenario import Scenario


# The types of options that may be left out.
Text = str | None
Texts = list[str] | None
Number = float | None
Whole = int | None


def option(usage: str, text: str) -> Any:
    """Declare an option by its usage, such as "-o --output FILE", and its help."""
    *names, last = usage.split()
    names, value = ([*names, last], None) if last.startswith("-") else (names, last)
    return typer.Option(*names, help=text, metavar=value, show_default=False)


ScenarioFile = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A TOML file, or a result file to take the scenario from."
    ),
]
Picture = Annotated[Text, option("-o --output PICTURE", "Also draw this picture.")]
Changes = Annotated[
    Texts, option("--set KEY=VALUE", "Change a key, as in disease.r0=2. Repeatable.")
]
Overwrite = Annotated[bool, option("--overwrite", "Replace an existing output.")]


def _one_format(context: typer.Context, is_wanted: bool) -> bool:
    if is_wanted and context.meta.get("has_format"):
        raise InputError("Give only one of --json and --csv.")
    context.meta["has_format"] = is_wanted or context.meta.get("has_format")
    return is_wanted


Json = Annotated[bool, typer.Option("--json", help="Print JSON.", callback=_one_format)]
Csv = Annotated[bool, typer.Option("--csv", help="Print the rows as CSV.", callback=_one_format)]
Workers = Annotated[Whole, option("--workers N", "Cores to use; by default, all usable ones.")]


def read_pairs(flag: str, given: list[str] | None) -> dict[str, Any]:
    """Return the keys and values of a repeated KEY=VALUE option."""
    from ..scenario.toml_file import parse_value

    pairs: dict[str, Any] = {}
    for text in given or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not key:
            raise InputError(f"{flag} takes KEY=VALUE, as in disease.r0=2, not {text!r}.")
        if key.endswith((".file", "_file")):
            # A path that the shell completed starts at the working folder.
            value = value.strip("'\"")
            pairs[key] = os.path.abspath(value) if os.path.exists(value) else value
        elif key.endswith(("column", "sheet", "_over")) and not value.startswith('["'):
            pairs[key] = value.strip("'\"")
        else:
            key = key.replace('"', "")
            pairs[key] = parse_value(value, key) if value else None
    return pairs


def read_scenario(path: str, changes: list[str] | None, settles: bool = False) -> "Scenario":
    """Read a scenario with its --set overrides, and say which tables it read and what it chose.

    A run or a fit `settles` more, and says itself what it chose.
    """
    from ..results.scenarios import scenario_from
    from ..scenario.sources import accounts, choices

    scenario = scenario_from(path, read_pairs("--set", changes))
    for account in accounts(scenario) + ([] if settles else choices(scenario, is_planned=False)):
        print(account, file=sys.stderr)
    return scenario


def read_numbers(flag: str, text: str | None) -> Any:
    """Return the numbers of a list option, if it was given."""
    try:
        return None if text is None else [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"{flag} takes numbers, as in {flag} 1 2 4, not {text!r}.") from None


def print_answer(answer: Mapping[str, Any], as_json: bool, as_csv: bool) -> None:
    """Print an answer as its report, or as --json or --csv asks."""
    if as_csv:
        from ..analysis import frames

        print(frames.as_csv(frames.frame_of(answer).map(_for_a_terminal)), end="")
    else:
        print(json.dumps(answer, indent=2, allow_nan=False) if as_json else answer)


def _for_a_terminal(cell: object) -> object:
    return printable(cell) if isinstance(cell, str) else cell


def picture_path(output: str, overwrite: bool, *sources: outputs.PathLike) -> outputs.Output:
    """Check an output, before any work."""
    endings = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")
    checked = outputs.check_output(output, overwrite, *sources)
    if checked.path.suffix.lower() not in endings:
        raise InputError(f"The picture {output} needs one of the endings {listing(endings)}.")
    return checked


def save(figure: Any, output: outputs.Output) -> None:
    """Write a figure, whole or not at all."""
    with output.writing() as temporary:
        figure.savefig(temporary, format=output.path.suffix[1:].lower(), dpi=150)


def save_study(study: object, path: outputs.Output, *names: str) -> None:
    """Draw a study with the functions of `hetabm.plot` that have these names, side by side."""
    from matplotlib.figure import Figure

    from .. import plot as pictures

    figure = Figure(figsize=(2.4 + 4 * len(names), 4.4), layout="constrained")
    for index, name in enumerate(names, 1):
        getattr(pictures, name)(study, figure.add_subplot(1, len(names), index))
    save(figure, path)
