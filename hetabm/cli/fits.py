"""The commands under `hetabm fit`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ..base.errors import InputError
from ..base.outputs import Output, as_path, check_output
from .options import (
    Changes,
    Csv,
    Json,
    Overwrite,
    Picture,
    ScenarioFile,
    Workers,
    option,
    picture_path,
    print_answer,
    read_pairs,
    read_scenario,
    save_study,
)
from .options import save as save_figure

app = typer.Typer(
    help="Estimate k from dose-response counts or from outbreaks.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Table = Annotated[str, typer.Argument(metavar="TABLE", help="A CSV file, a workbook or the like.")]
Sheet = Annotated[str | None, option("--sheet", text="The workbook's sheet.", value="NAME")]
Decimal = Annotated[str | None, option("--decimal", text="The decimal mark.", value="MARK")]
Encoding = Annotated[str | None, option("--encoding", text="A text's encoding.", value="NAME")]
Hidden = Annotated[str | None, option("--hidden", text="read or skip hidden rows.", value="WHAT")]
Missing = Annotated[
    list[str] | None, option("--missing", text="A cell with no value. Repeatable.", value="CELL")
]
Where = Annotated[
    list[str] | None,
    option("--where", text="Keep the rows with this value. Repeatable.", value="COLUMN=VALUE"),
]
Check = Annotated[
    int | None, option("--check", text="Try the fit on so many simulated data sets.", value="N")
]
Bounds = Annotated[
    list[str] | None,
    option("--bounds", text="Limit a free key. Repeatable.", value="KEY=[LOW,HIGH]"),
]
Draws = Annotated[int | None, option("--draws", text="Also make so many joint draws.", value="N")]
Seed = Annotated[int | None, option("--seed", text="The seed for --check and --draws.", value="N")]

Dose = Annotated[
    str, option("--dose", text="The column of doses. Controls have 0.", value="COLUMN")
]
LogDose = Annotated[
    bool | None,
    option("--log-dose/--no-log-dose", text="Say whether doses are logarithms to base 10."),
]
Exposed = Annotated[
    str | None,
    option(
        "--exposed",
        text="The column of hosts given each dose, unless cells are like 3/7 or yes.",
        value="COLUMN",
    ),
]
Infected = Annotated[
    str | None,
    option(
        "--infected",
        text="The column of hosts infected. Leave it out to plan a study.",
        value="COLUMN",
    ),
]
By = Annotated[
    str | None, option("--by", text="A column whose groups are each fitted apart.", value="COLUMN")
]
Kind = Annotated[str, typer.Option("--kind", help="gamma, lognormal or beta.", metavar="KIND")]
Background = Annotated[
    bool | None,
    option("--background/--no-background", text="Say whether to fit infection without the dose."),
]
Failures = Annotated[
    bool | None, option("--failures/--no-failures", text="Say whether to fit doses that fail.")
]
Truth = Annotated[
    list[str] | None,
    option("--truth", text="A value to plan from, as in cv=1. Repeatable.", value="KEY=VALUE"),
]

Time = Annotated[
    list[str] | None,
    option(
        "--time",
        text="The column of times, dates or weeks; twice for a year and a week.",
        value="COLUMN",
    ),
]
PerCase = Annotated[bool, option("--per-case", text="Count the rows of a line list by date.")]
Count = Annotated[
    str | None,
    option(
        "--count",
        text="The column of reported counts. Leave it out to plan a study.",
        value="COLUMN",
    ),
]
Free = Annotated[
    list[str],
    option("--free", text="Keys to estimate, as in disease.r0 susceptibility.cv.", value="KEY..."),
]
Observed = Annotated[
    str | None,
    option("--observed", text="incidence, onsets, removals or prevalence.", value="WHAT"),
]
Reporting = Annotated[
    float | None, option("--reporting", text="The share that is reported.", value="SHARE")
]
Overdispersion = Annotated[
    float | None, option("--overdispersion", text="Fix the CV² of further noise.", value="X")
]
Delay = Annotated[
    float | None, option("--delay", text="The mean time until a report.", value="TIME")
]
DelayShape = Annotated[
    int | None, option("--delay-shape", text="The gamma shape of that delay.", value="N")
]
End = Annotated[str | None, option("--end", text="The last time or date to fit.", value="TIME")]
Interval = Annotated[
    float | None, option("--interval", text="The time between rows that have none.", value="TIME")
]
Every = Annotated[
    float | None, option("--every", text="Add the counts up into such periods.", value="TIME")
]
Period = Annotated[
    str | None, option("--period", text="iso_week, mmwr_week, month, quarter or day.", value="NAME")
]
DatedBy = Annotated[
    str | None, option("--dated-by", text="A period's first_day or last_day.", value="WHICH")
]
Method = Annotated[
    str, typer.Option(help="filter, or curve for the usual deterministic fit.", metavar="NAME")
]
Start = Annotated[
    str | None, option("--start", text="The time or date of the scenario's start.", value="TIME")
]
Cumulative = Annotated[
    bool | None,
    option("--cumulative/--not-cumulative", text="Say whether the counts are running totals."),
]
Save = Annotated[
    str | None, option("--save", text="Write the fitted scenario.", value="SCENARIO.toml")
]
OutbreaksFile = Annotated[
    str,
    typer.Argument(metavar="FILE", help="A TOML file of `shared` and a table for each outbreak."),
]
SaveEach = Annotated[
    str | None, option("--save", text="Write each fitted scenario in this folder.", value="FOLDER")
]


def _read_where(given: list[str] | None) -> dict[str, list[str]] | None:
    """Return the values of each column, which stay text. A column may be given several."""
    where: dict[str, list[str]] = {}
    for text in given or ():
        column, equals, value = text.partition("=")
        if not equals or not column.strip():
            raise InputError(f"--where takes COLUMN=VALUE, as in region=North, not {text!r}.")
        where.setdefault(column.strip(), []).append(value)
    return where or None


def _passed_on(options: dict[str, Any]) -> dict[str, Any]:
    """Return those of a command's options that its function takes, under the same names."""
    own = ("changes", "output", "save", "overwrite", "as_json", "as_csv")
    given = {key: value for key, value in options.items() if key not in own}
    given["bounds"] = read_pairs("--bounds", given["bounds"])
    return given | {"where": _read_where(given["where"]), "progress": True}


def _is_plan(time: object = None, count: object = None, per_case: object = False, **_: Any) -> bool:
    """Return whether the arguments of `fit_outbreak` name a column of times, and no counts."""
    return time is not None and count is None and not per_case


def _refuse_outputs_of_a_plan(output: str | None, save: str | None = None) -> None:
    if output:
        raise InputError("A plan has no data, so there is nothing for -o to draw.")
    if save:
        raise InputError("A plan has no data, so there is no fitted scenario to --save.")


def _save_scenario(tables: dict[str, Any], output: Output, name: object) -> None:
    from ..scenario.toml_file import as_toml

    with output.writing() as temporary:
        temporary.write_text(as_toml(tables), "utf-8")
    print(f"Wrote {name}.", file=sys.stderr)


@app.command()
def doses(
    table: Table,
    dose: Dose,
    exposed: Exposed = None,
    infected: Infected = None,
    by: By = None,
    kind: Kind = "gamma",
    background: Background = None,
    failures: Failures = None,
    bounds: Bounds = None,
    log_dose: LogDose = None,
    where: Where = None,
    check: Check = None,
    draws: Draws = None,
    truth: Truth = None,
    seed: Seed = None,
    workers: Workers = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    hidden: Hidden = None,
    missing: Missing = None,
    output: Picture = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    as_csv: Csv = False,
) -> None:
    """Fit the share of hosts that each dose infects."""
    given = _passed_on(locals())
    from ..fitting.doses import fit_doses

    if infected is None:
        _refuse_outputs_of_a_plan(output)
    picture = picture_path(output, overwrite, table) if output else None
    given["truth"] = read_pairs("--truth", truth) or None
    answer = fit_doses(**given)
    print_answer(answer, as_json, as_csv)
    if picture:
        save_study(answer, picture, "fit", "profile")


@app.command()
def outbreak(
    scenario: ScenarioFile,
    table: Table,
    free: Free,
    time: Time = None,
    count: Count = None,
    observed: Observed = None,
    reporting: Reporting = None,
    overdispersion: Overdispersion = None,
    delay: Delay = None,
    delay_shape: DelayShape = None,
    method: Method = "filter",
    bounds: Bounds = None,
    start: Start = None,
    end: End = None,
    interval: Interval = None,
    every: Every = None,
    period: Period = None,
    dated_by: DatedBy = None,
    cumulative: Cumulative = None,
    per_case: PerCase = False,
    where: Where = None,
    changes: Changes = None,
    check: Check = None,
    draws: Draws = None,
    seed: Seed = None,
    workers: Workers = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    hidden: Hidden = None,
    missing: Missing = None,
    output: Picture = None,
    save: Save = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    as_csv: Csv = False,
) -> None:
    """Fit a scenario to the reported counts of an outbreak."""
    given = _passed_on(locals())
    from ..fitting.outbreaks import fit_outbreak
    from ..scenario.scenario import files_read

    if _is_plan(time, count, per_case):
        _refuse_outputs_of_a_plan(output, save)
    given["scenario"] = model = read_scenario(scenario, changes, settles=True)
    picture = picture_path(output, overwrite, table, *files_read(model)) if output else None
    saved = check_output(save, overwrite, table, *files_read(model)) if save else None
    if saved and saved == picture:
        raise InputError(f"-o and --save both name {save}. Give each a file of its own.")
    given["time"] = time[0] if time and len(time) == 1 else time or None
    given["free"] = [key for keys in free for key in keys.replace(",", " ").split()]
    answer = fit_outbreak(**given)
    print_answer(answer, as_json, as_csv)
    if saved:
        _save_scenario(answer["scenario"], saved, save)
    if picture:
        save_study(answer, picture, "fit", "profile")


@app.command()
def outbreaks(
    file: OutbreaksFile,
    check: Check = None,
    draws: Draws = None,
    seed: Seed = None,
    workers: Workers = None,
    output: Picture = None,
    save: SaveEach = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    as_csv: Csv = False,
) -> None:
    """Fit several outbreaks that share some of their values."""
    from ..fitting.outbreaks import fit_outbreaks
    from .outbreaks_file import read_outbreaks, saved_paths

    given = read_outbreaks(as_path(file, "FILE"))
    if any(_is_plan(**entry) for entry in given.outbreaks.values()):
        _refuse_outputs_of_a_plan(output, save)
    picture = picture_path(output, overwrite, *given.sources) if output else None
    saved = saved_paths(save, given, overwrite) if save else {}
    answer = fit_outbreaks(
        given.outbreaks,
        given.shared,
        check=check,
        draws=draws,
        seed=seed,
        workers=workers,
        progress=True,
    )
    print_answer(answer, as_json, as_csv)
    for name, each in saved.items():
        _save_scenario(
            answer["outbreaks"][name]["scenario"], each, Path(save or "", each.path.name)
        )
    if picture:
        from ..plot.fits import outbreaks_page

        save_figure(outbreaks_page(answer), picture)
