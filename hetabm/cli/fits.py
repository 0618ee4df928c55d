"""The commands under `hetabm fit`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import hetabm

from ..base.errors import InputError
from ..base.outputs import Output, as_path, check_output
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
Sheet = Annotated[Text, option("--sheet NAME", "The workbook's sheet.")]
Decimal = Annotated[Text, option("--decimal MARK", "The decimal mark.")]
Encoding = Annotated[Text, option("--encoding NAME", "A text's encoding.")]
Hidden = Annotated[Text, option("--hidden WHAT", "read or skip hidden rows.")]
Missing = Annotated[Texts, option("--missing CELL", "A cell with no value. Repeatable.")]
Where = Annotated[
    Texts, option("--where COLUMN=VALUE", "Keep the rows with this value. Repeatable.")
]
Check = Annotated[Whole, option("--check N", "Try the fit on so many simulated data sets.")]
Bounds = Annotated[Texts, option("--bounds KEY=[LOW,HIGH]", "Limit a free key. Repeatable.")]
Draws = Annotated[Whole, option("--draws N", "Also make so many joint draws.")]
Seed = Annotated[Whole, option("--seed N", "The seed for --check and --draws.")]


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
    dose: Annotated[str, option("--dose COLUMN", "The column of doses. Controls have 0.")],
    exposed: Annotated[
        Text,
        option(
            "--exposed COLUMN",
            "The column of hosts given each dose, unless cells are like 3/7 or yes.",
        ),
    ] = None,
    infected: Annotated[
        Text,
        option("--infected COLUMN", "The column of hosts infected. Leave it out to plan a study."),
    ] = None,
    by: Annotated[
        Text, option("--by COLUMN", "A column whose groups are each fitted apart.")
    ] = None,
    kind: Annotated[
        str, typer.Option("--kind", help="gamma, lognormal or beta.", metavar="KIND")
    ] = "gamma",
    background: Annotated[
        bool | None,
        option("--background/--no-background", "Say whether to fit infection without the dose."),
    ] = None,
    failures: Annotated[
        bool | None, option("--failures/--no-failures", "Say whether to fit doses that fail.")
    ] = None,
    bounds: Bounds = None,
    log_dose: Annotated[
        bool | None,
        option("--log-dose/--no-log-dose", "Say whether doses are logarithms to base 10."),
    ] = None,
    where: Where = None,
    check: Check = None,
    draws: Draws = None,
    truth: Annotated[
        Texts, option("--truth KEY=VALUE", "A value to plan from, as in cv=1. Repeatable.")
    ] = None,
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
    if infected is None:
        _refuse_outputs_of_a_plan(output)
    picture = picture_path(output, overwrite, table) if output else None
    given["truth"] = read_pairs("--truth", truth) or None
    answer = hetabm.fit_doses(**given)
    print_answer(answer, as_json, as_csv)
    if picture:
        save_study(answer, picture, "fit", "profile")


@app.command()
def outbreak(
    scenario: ScenarioFile,
    table: Table,
    free: Annotated[
        list[str], option("--free KEY...", "Keys to estimate, as in disease.r0 susceptibility.cv.")
    ],
    time: Annotated[
        Texts,
        option(
            "--time COLUMN", "The column of times, dates or weeks; twice for a year and a week."
        ),
    ] = None,
    count: Annotated[
        Text,
        option("--count COLUMN", "The column of reported counts. Leave it out to plan a study."),
    ] = None,
    observed: Annotated[
        Text, option("--observed WHAT", "incidence, onsets, removals or prevalence.")
    ] = None,
    reporting: Annotated[Number, option("--reporting SHARE", "The share that is reported.")] = None,
    overdispersion: Annotated[
        Number, option("--overdispersion X", "Fix the CV² of further noise.")
    ] = None,
    delay: Annotated[Number, option("--delay TIME", "The mean time until a report.")] = None,
    delay_shape: Annotated[
        Whole, option("--delay-shape N", "The gamma shape of that delay.")
    ] = None,
    method: Annotated[
        str, typer.Option(help="filter, or curve for the usual deterministic fit.", metavar="NAME")
    ] = "filter",
    bounds: Bounds = None,
    start: Annotated[
        Text, option("--start TIME", "The time or date of the scenario's start.")
    ] = None,
    end: Annotated[Text, option("--end TIME", "The last time or date to fit.")] = None,
    interval: Annotated[
        Number, option("--interval TIME", "The time between rows that have none.")
    ] = None,
    every: Annotated[Number, option("--every TIME", "Add the counts up into such periods.")] = None,
    period: Annotated[
        Text, option("--period NAME", "iso_week, mmwr_week, month, quarter or day.")
    ] = None,
    dated_by: Annotated[
        Text, option("--dated-by WHICH", "A period's first_day or last_day.")
    ] = None,
    cumulative: Annotated[
        bool | None,
        option("--cumulative/--not-cumulative", "Say whether the counts are running totals."),
    ] = None,
    per_case: Annotated[
        bool, option("--per-case", "Count the rows of a line list by date.")
    ] = False,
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
    save: Annotated[Text, option("--save SCENARIO.toml", "Write the fitted scenario.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    as_csv: Csv = False,
) -> None:
    """Fit a scenario to the reported counts of an outbreak."""
    given = _passed_on(locals())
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
    answer = hetabm.fit_outbreak(**given)
    print_answer(answer, as_json, as_csv)
    if saved:
        _save_scenario(answer["scenario"], saved, save)
    if picture:
        save_study(answer, picture, "fit", "profile")


@app.command()
def outbreaks(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="A TOML file of `shared` and a table for each outbreak."
        ),
    ],
    check: Check = None,
    draws: Draws = None,
    seed: Seed = None,
    workers: Workers = None,
    output: Picture = None,
    save: Annotated[
        Text, option("--save FOLDER", "Write each fitted scenario in this folder.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    as_csv: Csv = False,
) -> None:
    """Fit several outbreaks that share some of their values."""
    from .outbreaks_file import read_outbreaks, saved_paths

    entries, shared, sources = read_outbreaks(as_path(file, "FILE"))
    if any(_is_plan(**entry) for entry in entries.values()):
        _refuse_outputs_of_a_plan(output, save)
    picture = picture_path(output, overwrite, *sources) if output else None
    saved = saved_paths(save, entries, overwrite, sources) if save else {}
    answer = hetabm.fit_outbreaks(
        entries, shared, check=check, draws=draws, seed=seed, workers=workers, progress=True
    )
    print_answer(answer, as_json, as_csv)
    for name, each in saved.items():
        fitted = answer["outbreaks"][name]["scenario"]
        _save_scenario(fitted, each, Path(save or "", each.path.name))
    if picture:
        from ..plot.fits import outbreaks_page

        save_figure(outbreaks_page(answer), picture)
