"""A dose-response experiment, read from a table."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ... import checks
from ...answers import GroupLabels
from ...checks import Floats
from ...errors import InputError, InputWarning
from ...reading.cells import tidy
from ...reading.records import Records, TableLike, read_records


class Experiment(NamedTuple):
    """So many hosts were given each dose, and so many of them were infected."""

    doses: Floats
    exposed: Floats
    infected: Floats

    def only(self, rows: Any) -> "Experiment":
        """Return the experiment with only these rows."""
        return Experiment(*(column[rows] for column in self))

    def pooled(self) -> "Experiment":
        """Return it with one row for each dose, which changes the likelihood by a constant."""
        doses, rows = np.unique(self.doses, return_inverse=True)
        return Experiment(doses, *(np.bincount(rows, counts).astype(float) for counts in self[1:]))

    def log_ways(self) -> float:
        """Return the sum of the logarithms of the binomial coefficients."""
        spared = self.exposed - self.infected
        return -float(
            (np.log1p(self.exposed) + special.betaln(self.infected + 1, spared + 1)).sum()
        )

    def saturated(self) -> float:
        """Return the log likelihood without coefficients, if each row had a chance of its own."""
        counts = np.array([self.infected, self.exposed - self.infected])
        return float(special.xlogy(counts, counts / self.exposed).sum())


def _label(cell: Any) -> float | str:
    """Read a group's label, as a number only if written as usual, so 007 and 7 stay apart."""
    text = checks.name("by", tidy(cell))
    whole = text.removesuffix(".0")
    try:
        return int(whole) if str(int(whole)) == whole else text
    except ValueError:
        pass
    try:
        return float(text) if str(float(text)) == text and np.isfinite(float(text)) else text
    except ValueError:
        return text


def _experiment(records: Records) -> Experiment:
    doses, exposed = records.numbers("dose"), records.counts("exposed")
    infected = records.counts("infected") if "infected" in records.cells else 0 * exposed
    records.reader.finish()
    for row in np.flatnonzero(infected > exposed)[:1]:
        counts = f"{infected[row]:,.0f} are infected, but only {exposed[row]:,.0f} were exposed"
        records.refuse(row, f"{counts}. Correct it, or see whether the two columns are swapped.")
    if (unknown := np.flatnonzero(np.isnan(exposed + infected))).size:
        more = f", with {unknown.size - 1:,} more like it" * (unknown.size > 1)
        fault = "the row lacks its number exposed or infected"
        message = f"{records.where(unknown[0])}: {fault}, and is left out{more}."
        warnings.warn(message, InputWarning, stacklevel=2)
    return Experiment(doses, exposed, infected)


def read_experiments(
    table: TableLike, columns: Mapping[str, str | None], **options: Any
) -> Iterator[tuple[GroupLabels, Experiment]]:
    """Yield each group's experiment, in order. Without a column of infected, nobody is."""
    named = {role: name for role, name in columns.items() if name is not None}
    records = read_records(table, {"dose": None, "exposed": None, **named}, **options).having(
        "dose"
    )
    whole, groups = _experiment(records), dict[float | str, list[int]]()
    for row, cell in enumerate(records.cells.get("by", ["all"] * whole.doses.size)):
        if not tidy(cell):
            records.refuse(row, f"the row has no {named['by']}. Fill it in, or delete the row.")
        if whole.exposed[row] > 0 and not np.isnan(whole.infected[row]):
            groups.setdefault(_label(cell), []).append(row)
    if not groups:
        raise InputError(f"{records.name} has no row in which anyone was exposed.")
    column = checks.name("by", str(named["by"])) if "by" in named else None
    for label, rows in groups.items():
        yield {column: label} if column else {}, whole.only(rows)
