"""The commands. Each imports what it needs when it runs, so that the others start quickly."""

import json
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import __version__
from ..errors import InputError, listing
from ..outputs import check_output, replacing
from . import reports

if TYPE_CHECKING:
    from ..scenario import Scenario

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _option(*names: str, text: str, value: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=value, show_default=False)


ScenarioFile = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A TOML file, or a result file to take the scenario from."
    ),
]
ResultFile = Annotated[str, typer.Argument(metavar="FILE", help="A result of `hetabm run`.")]
Output = Annotated[str, _option("-o", "--output", text="The file to write.", value="FILE")]
Picture = Annotated[
    str | None, _option("-o", "--output", text="Also draw this picture.", value="PICTURE")
]
Changes = Annotated[
    list[str] | None,
    _option("--set", text="Change a key, as in disease.r0=2. Repeatable.", value="KEY=VALUE"),
]
Overwrite = Annotated[bool, _option("--overwrite", text="Replace an existing output.")]
Json = Annotated[bool, _option("--json", text="Print JSON.")]
Workers = Annotated[
    int | None, _option("--workers", text="Threads; by default, all usable cores.", value="N")
]
Cutoff = Annotated[
    float | None,
    _option(
        "--cutoff",
        text="Final size from which an outbreak is major: people, or a fraction of N if below 1.",
        value="SIZE",
    ),
]


def _pairs(option: str, given: list[str] | None) -> dict[str, Any]:
    from ..scenario.toml_file import parse_value

    pairs: dict[str, Any] = {}
    for text in given or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not key:
            raise InputError(f"{option} takes KEY=VALUE, as in disease.r0=2, not {text!r}.")
        if key.endswith(".file"):  # a path that the shell completed starts at the working folder
            value = value.strip("'\"")
            pairs[key] = os.path.abspath(value) if os.path.exists(value) else value
        elif key.endswith(("column", ".sheet")):
            pairs[key] = value.strip("'\"")
        else:
            pairs[key.replace('"', "")] = parse_value(value) if value else None
    return pairs


def _scenario(path: str, changes: list[str] | None) -> "Scenario":
    from ..results.reader import scenario_from
    from ..scenario.sources import accounts

    scenario = scenario_from(path, _pairs("--set", changes))
    for account in accounts(scenario):
        print(account, file=sys.stderr)
    return scenario


def _numbers(option: str, text: str | None) -> Any:
    try:
        return None if text is None else [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"{option} takes numbers, as in {option} 1 2 4, not {text!r}.") from None


def _print(answer: dict[str, Any], as_json: bool, report: Callable[[dict[str, Any]], str]) -> None:
    print(json.dumps(answer, indent=2, allow_nan=False) if as_json else report(answer))


def _picture_path(output: str, overwrite: bool, source: str) -> Path:
    endings = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")
    path = check_output(output, overwrite, source)
    if path.suffix.lower() not in endings:
        raise InputError(f"The picture {output} needs one of the endings {listing(endings)}.")
    return path


def _save(figure: Any, path: Path) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=150)


def _draw_study(name: str, study: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    from .. import plot as pictures

    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    getattr(pictures, name)(study, figure.add_subplot())
    _save(figure, path)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"hetabm {__version__}")
        raise typer.Exit


@app.callback()
def _hetabm(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Epidemics in which every person has their own susceptibility.

    To start: hetabm init > outbreak.toml, then hetabm run outbreak.toml -o outbreak.h5
    """


@app.command()
def init() -> None:
    """Print a commented scenario to start from."""
    print(resources.files(__package__).joinpath("template.toml").read_text("utf-8"), end="")


@app.command()
def run(
    scenario: ScenarioFile,
    output: Output,
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Annotated[
        str | None, _option("--scheduler", text="Run on this Dask scheduler.", value="ADDRESS")
    ] = None,
    resume: Annotated[
        bool, _option("--resume", text="Complete or extend the output, if there is one.")
    ] = False,
    overwrite: Overwrite = False,
    cutoff: Cutoff = None,
) -> None:
    """Simulate a scenario to an HDF5 file, and print a summary."""
    from .. import checks
    from ..analysis.summary import summarise
    from ..running.dask_client import connect
    from ..running.simulate import Runner, output_path

    if cutoff is not None:
        checks.number("--cutoff", cutoff, 0)
    path = output_path(output, scenario, resume, overwrite)
    resolved = _scenario(scenario, changes)
    with ExitStack() as stack:
        client = stack.enter_context(connect(scheduler)) if scheduler else None
        Runner(resolved, workers, client, progress=True).to_file(path, resume, overwrite)
    print(f"Wrote {output}.", file=sys.stderr)
    print(reports.summary(summarise(path, cutoff=cutoff)))


@app.command()
def show(file: ResultFile, as_json: Json = False, cutoff: Cutoff = None) -> None:
    """Print a result's scenario, provenance and summary."""
    from ..analysis.summary import summarise
    from ..results.reader import open_result

    with open_result(file) as result:
        answer = {"scenario": result.tables, "provenance": result.provenance}
    _print({**answer, "summary": summarise(file, cutoff=cutoff)}, as_json, reports.show)


@app.command()
def theory(scenario: ScenarioFile, changes: Changes = None, as_json: Json = False) -> None:
    """Print the analytic results, beside the classic SIR's."""
    from ..analysis.theory import theory

    _print(theory(_scenario(scenario, changes)), as_json, reports.theory)


@app.command()
def validate(
    file: ResultFile,
    as_json: Json = False,
    false_alarm: Annotated[
        float, typer.Option(help="The chance that a true ensemble fails.", metavar="RATE")
    ] = 0.01,
) -> None:
    """Hold a result against theory. Exits with 1 if a check fails."""
    from ..validation.verdicts import validate

    answer = validate(file, false_alarm=false_alarm)
    _print(answer, as_json, reports.validation)
    raise typer.Exit(int(answer["verdict"] == "failed"))


@app.command()
def converge(
    scenario: ScenarioFile,
    bins: Annotated[
        str | None, _option("--bins", text="Numbers of bins, as in 8 16 32.", value="N...")
    ] = None,
    sizes: Annotated[
        str | None, _option("--sizes", text="Population sizes, as in 1e3 1e4 1e5.", value="N...")
    ] = None,
    tolerances: Annotated[
        str | None, _option("--tolerances", text="Tolerances of tau_leap.", value="X...")
    ] = None,
    accuracy: Annotated[
        float, typer.Option(help="The error for which to find the bins needed.", metavar="X")
    ] = 1e-6,
    changes: Changes = None,
    workers: Workers = None,
    output: Picture = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Measure errors and their order, over bins, sizes or tolerances."""
    from ..analysis.convergence import converge

    path = _picture_path(output, overwrite, scenario) if output else None
    study = converge(
        _scenario(scenario, changes),
        bins=_numbers("--bins", bins),
        sizes=_numbers("--sizes", sizes),
        tolerances=_numbers("--tolerances", tolerances),
        accuracy=accuracy,
        workers=workers,
    )
    _print(study, as_json, reports.convergence)
    if path:
        _draw_study("convergence", study, path)


@app.command()
def sculpt(
    scenario: ScenarioFile,
    phi: Annotated[
        str | None,
        _option("--phi", text="Values of progress; by default they double.", value="X..."),
    ] = None,
    changes: Changes = None,
    output: Picture = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Follow people or bins toward the gamma limit, if there is one."""
    from ..analysis.sculpting import sculpt

    path = _picture_path(output, overwrite, scenario) if output else None
    study = sculpt(_scenario(scenario, changes), phi=_numbers("--phi", phi))
    _print(study, as_json, reports.sculpting)
    if path:
        _draw_study("sculpting", study, path)


@app.command()
def plot(
    file: ResultFile,
    output: Output,
    at: Annotated[
        list[str] | None,
        _option("--at", text="Keep to a swept value. Repeatable.", value="KEY=VALUE"),
    ] = None,
    cutoff: Cutoff = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw a result over its theory."""
    from ..plot import overview

    path = _picture_path(output, overwrite, file)
    _save(overview(file, at=_pairs("--at", at), cutoff=cutoff), path)


@app.command()
def export(
    file: ResultFile,
    output: Output,
    table: Annotated[
        str, typer.Option(help="replicates, trajectories or bands.", metavar="KIND")
    ] = "replicates",
    cutoff: Cutoff = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a result as tidy CSV."""
    from ..analysis.export import export

    export(file, output, table=table, cutoff=cutoff, overwrite=overwrite)
