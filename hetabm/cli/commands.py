"""The commands. What each needs is imported when it runs, so that the others start quickly."""

import logging
import sys
from contextlib import ExitStack
from importlib import resources
from typing import Annotated

import typer

import hetabm

from . import fits
from .options import (
    Changes,
    Csv,
    Json,
    Number,
    Overwrite,
    Picture,
    ScenarioFile,
    Text,
    Texts,
    Whole,
    Workers,
    option,
    picture_path,
    print_answer,
    read_numbers,
    read_pairs,
    read_scenario,
    save,
    save_study,
)

_MOST_SUMMARISED = 1000  # points. More would take as long as their run, and nobody could read them

ResultFile = Annotated[str, typer.Argument(metavar="FILE", help="A result of `hetabm run`.")]
Output = Annotated[str, option("-o --output FILE", "The file to write.")]
Cutoff = Annotated[
    Number,
    option(
        "--cutoff SIZE",
        "Final size from which an outbreak is major: people, or a fraction of N if below 1.",
    ),
]

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.add_typer(fits.app, name="fit")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"hetabm {hetabm.__version__}")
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
    scheduler: Annotated[Text, option("--scheduler ADDRESS", "Run on this Dask scheduler.")] = None,
    resume: Annotated[
        bool, option("--resume", "Complete or extend the output, if there is one.")
    ] = False,
    overwrite: Overwrite = False,
    cutoff: Cutoff = None,
) -> None:
    """Simulate a scenario to an HDF5 file, and print a summary.

    \b
    Choose the method with --set run.engine=NAME:
      gillespie   exact and person by person, with every option; the default
      sellke      the same, for periods of any shape
      marginal    exact and far faster, for fresh people who mix evenly
      final_size  exact final sizes alone
      tau_leap    within 0.1 %, for a whole country
      binned      deterministic, over bins, with every option
      continuum   the analytic curves
    """
    from ..base import checks
    from ..results.reader import open_result
    from ..running.cautions import issue
    from ..running.cautions.review import warnings_of
    from ..running.dask_client import connect
    from ..running.simulate import Runner

    if cutoff is not None:
        checks.number("--cutoff", cutoff, 0)
    resolved = read_scenario(scenario, changes, settles=True)
    if scheduler:
        logging.disable(logging.ERROR)  # Dask's tracebacks would bury the cause
    with ExitStack() as stack:
        client = stack.enter_context(connect(scheduler)) if scheduler else None
        path = Runner(resolved, workers, client, progress=True).to_file(output, resume, overwrite)
    print(f"Wrote {output}.", file=sys.stderr)
    with open_result(path) as result:
        if (points := result.pooled.size) <= _MOST_SUMMARISED:
            print(hetabm.summarise(path, cutoff=cutoff))
        else:
            issue(warnings_of(result))
            print(f"`hetabm show {output} --csv` summarises its {points:,} points.")
    if resolved.alternatives:
        print(f"`hetabm compare {output}` gives what each alternative averts.", file=sys.stderr)


@app.command("compile")
def compile_ahead(workers: Workers = None) -> None:
    """Compile every kernel now, so that no run has to wait for that."""
    from ..fitting.outbreaks.filtering import compile_filter
    from ..running.compiling import compile_kernels

    print("Compiling any kernels that are missing. This can take minutes.", file=sys.stderr)
    print(f"The kernels are in {compile_kernels(workers, compile_filter)}.")


@app.command()
def show(
    file: ResultFile, as_json: Json = False, as_csv: Csv = False, cutoff: Cutoff = None
) -> None:
    """Print a result's scenario, provenance and summary."""
    from ..analysis.summary.answer import Contents
    from ..results.reader import open_result

    summary = hetabm.summarise(file, cutoff=cutoff)
    with open_result(file) as result:
        answer = Contents(
            scenario=result.tables,
            settled=result.settled,
            provenance=result.provenance,
            summary=summary,
        )
    print_answer(answer, as_json, as_csv)


@app.command()
def compare(
    file: ResultFile,
    baseline: Annotated[
        str, option("--baseline NAME", "The alternative to compare with.")
    ] = "baseline",
    until: Annotated[Number, option("--until TIME", "Count only up to this time.")] = None,
    as_json: Json = False,
    as_csv: Csv = False,
) -> None:
    """Print what each alternative adds or averts, from its paired outbreaks."""
    print_answer(hetabm.compare(file, baseline=baseline, until=until), as_json, as_csv)


@app.command()
def theory(
    scenario: ScenarioFile, changes: Changes = None, as_json: Json = False, as_csv: Csv = False
) -> None:
    """Print the analytic results, beside the classic SIR's."""
    print_answer(hetabm.theory(read_scenario(scenario, changes)), as_json, as_csv)


@app.command()
def validate(
    file: ResultFile,
    as_json: Json = False,
    as_csv: Csv = False,
    false_alarm: Annotated[
        float, typer.Option(help="The chance that a true ensemble fails.", metavar="RATE")
    ] = 0.01,
) -> None:
    """Test a result against theory. The exit status is 1 if a check fails."""
    answer = hetabm.validate(file, false_alarm=false_alarm)
    print_answer(answer, as_json, as_csv)
    raise typer.Exit(int(answer["verdict"] == "failed"))


@app.command()
def converge(
    scenario: ScenarioFile,
    bins: Annotated[Text, option("--bins N...", "Numbers of bins, as in 8 16 32.")] = None,
    sizes: Annotated[Text, option("--sizes N...", "Population sizes, as in 1e3 1e4 1e5.")] = None,
    tolerances: Annotated[Text, option("--tolerances X...", "Tolerances of tau_leap.")] = None,
    accuracy: Annotated[
        float, typer.Option(help="The error for which to find the bins needed.", metavar="X")
    ] = 1e-6,
    changes: Changes = None,
    workers: Workers = None,
    output: Picture = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    as_csv: Csv = False,
) -> None:
    """Measure how errors fall with more bins, more people or shorter leaps."""
    from ..scenario.scenario import files_read

    model = read_scenario(scenario, changes)
    path = picture_path(output, overwrite, *files_read(model)) if output else None
    study = hetabm.converge(
        model,
        bins=read_numbers("--bins", bins),
        sizes=read_numbers("--sizes", sizes),
        tolerances=read_numbers("--tolerances", tolerances),
        accuracy=accuracy,
        workers=workers,
    )
    print_answer(study, as_json, as_csv)
    if path:
        save_study(study, path, "convergence")


@app.command()
def sculpt(
    scenario: ScenarioFile,
    phi: Annotated[
        Text, option("--phi X...", "Values of progress; by default they double.")
    ] = None,
    changes: Changes = None,
    output: Picture = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    as_csv: Csv = False,
) -> None:
    """See whether those who are still susceptible become a gamma."""
    from ..scenario.scenario import files_read

    model = read_scenario(scenario, changes)
    path = picture_path(output, overwrite, *files_read(model)) if output else None
    study = hetabm.sculpt(model, phi=read_numbers("--phi", phi))
    print_answer(study, as_json, as_csv)
    if path:
        save_study(study, path, "sculpting", "collapse")


@app.command()
def plot(
    file: ResultFile,
    output: Output,
    at: Annotated[
        Texts, option("--at KEY=VALUE", "Draw only this value of a swept key. Repeatable.")
    ] = None,
    cutoff: Cutoff = None,
    incidence: Annotated[
        bool, typer.Option("--incidence", help="Also draw the rate of new infections.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Draw a result over its theory."""
    path = picture_path(output, overwrite, file)
    point = read_pairs("--at", at)
    save(hetabm.plot.overview(file, at=point, cutoff=cutoff, incidence=incidence), path)


@app.command()
def export(
    file: ResultFile,
    output: Output,
    table: Annotated[
        str, typer.Option(help="replicates, trajectories, bands or cases.", metavar="KIND")
    ] = "replicates",
    replicate: Annotated[
        Whole, typer.Option(help="The replicate for --table cases.", metavar="R")
    ] = None,
    every: Annotated[Number, option("--every TIME", "The length of a period, such as 7.")] = None,
    quantiles: Annotated[
        Text, option("--quantiles P...", "Levels of the bands, as in 0.05 0.95.")
    ] = None,
    cutoff: Cutoff = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a result as tidy CSV."""
    hetabm.export(
        file,
        output,
        table=table,
        cutoff=cutoff,
        overwrite=overwrite,
        replicate=replicate,
        every=every,
        quantiles=read_numbers("--quantiles", quantiles),
    )
