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


def option(*names: str, text: str, value: str | None = None) -> Any:
    """Declare an option with this help, and this word for its value."""
    return typer.Option(*names, help=text, metavar=value, show_default=False)


ScenarioFile = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A TOML file, or a result file to take the scenario from."
    ),
]
ResultFile = Annotated[str, typer.Argument(metavar="FILE", help="A result of `hetabm run`.")]
Output = Annotated[str, option("-o", "--output", text="The file to write.", value="FILE")]
Picture = Annotated[
    str | None, option("-o", "--output", text="Also draw this picture.", value="PICTURE")
]
Changes = Annotated[
    list[str] | None,
    option("--set", text="Change a key, as in disease.r0=2. Repeatable.", value="KEY=VALUE"),
]
Overwrite = Annotated[bool, option("--overwrite", text="Replace an existing output.")]


def _one_format(context: typer.Context, is_wanted: bool) -> bool:
    if is_wanted and context.meta.get("has_format"):
        raise InputError("Give only one of --json and --csv.")
    context.meta["has_format"] = is_wanted or context.meta.get("has_format")
    return is_wanted


Json = Annotated[bool, typer.Option("--json", help="Print JSON.", callback=_one_format)]
Csv = Annotated[bool, typer.Option("--csv", help="Print the rows as CSV.", callback=_one_format)]
Every = Annotated[
    float | None, option("--every", text="The length of a period, such as 7.", value="TIME")
]
Quantiles = Annotated[
    str | None, option("--quantiles", text="Levels of the bands, as in 0.05 0.95.", value="P...")
]
Workers = Annotated[
    int | None, option("--workers", text="Cores to use; by default, all usable ones.", value="N")
]
Cutoff = Annotated[
    float | None,
    option(
        "--cutoff",
        text="Final size from which an outbreak is major: people, or a fraction of N if below 1.",
        value="SIZE",
    ),
]
Scheduler = Annotated[
    str | None, option("--scheduler", text="Run on this Dask scheduler.", value="ADDRESS")
]
Resume = Annotated[bool, option("--resume", text="Complete or extend the output, if there is one.")]
FalseAlarm = Annotated[
    float, typer.Option(help="The chance that a true ensemble fails.", metavar="RATE")
]
Bins = Annotated[str | None, option("--bins", text="Numbers of bins, as in 8 16 32.", value="N...")]
Sizes = Annotated[
    str | None, option("--sizes", text="Population sizes, as in 1e3 1e4 1e5.", value="N...")
]
Tolerances = Annotated[
    str | None, option("--tolerances", text="Tolerances of tau_leap.", value="X...")
]
Accuracy = Annotated[
    float, typer.Option(help="The error for which to find the bins needed.", metavar="X")
]
Phi = Annotated[
    str | None, option("--phi", text="Values of progress; by default they double.", value="X...")
]
At = Annotated[
    list[str] | None,
    option("--at", text="Draw only this value of a swept key. Repeatable.", value="KEY=VALUE"),
]
TableKind = Annotated[
    str, typer.Option(help="replicates, trajectories, bands or cases.", metavar="KIND")
]
Replicate = Annotated[
    int | None, typer.Option(help="The replicate for --table cases.", metavar="R")
]
Incidence = Annotated[
    bool, typer.Option("--incidence", help="Also draw the rate of new infections.")
]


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
            pairs[key.replace('"', "")] = parse_value(value) if value else None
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
