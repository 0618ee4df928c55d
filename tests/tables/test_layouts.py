"""Random tables in random layouts give back their numbers, or are refused. Never other numbers."""

import csv
import datetime as dt
import io
import random

import numpy as np
import pytest

import hetabm
from files import workbook
from hetabm.tables.counts import Reading, read_counts
from hetabm.tables.doses import read_experiments
from scenarios import tables

TITLES = ["Survey of contacts", "Table 2: People by age, 2020", "Source; doi:10.1/x", "# a note"]
NOTES = ["", "seen twice", "a; b", "late, 2 days", "Köln"]
LABELS = [
    ["0-4", "5-17", "18-39", "40-64", "65+"],
    ["under 5", "5 to 17", "18 to 39", "40 to 64", "65 and over"],
    ["north", "south", "east", "far west", "île"],
    ["Isle of Wight East", "Isle of Wight West", "North Wales", "Kent", "Isle of Man"],
]


def written(rows, draw):
    """The bytes of some rows, as one of many programs would save them."""
    margin = [[title] for title in draw.sample(TITLES, draw.choice([0, 0, 1, 2]))]
    margin += [[]] * draw.randrange(2) * bool(margin)
    if draw.random() < 0.1:
        return workbook(data=margin + rows)
    separator, point = draw.choice([",.", ",.", ",,", ";,", ";.", "\t.", "\t,", "|.", " .", " ,"])
    is_grouped, text = draw.random() < 0.2, io.StringIO()

    def spelt(cell):
        if isinstance(cell, str):
            return cell
        number = f"{cell:,}" if is_grouped else str(cell)
        return number if point == "." else number.translate(str.maketrans(",.", ".,"))

    text.writelines("".join(line) + "\n" for line in margin)
    quoting = draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n")
    writer.writerows([spelt(cell) for cell in row] for row in rows)
    lines = text.getvalue().replace("\n", draw.choice(["\n", "\r\n"]))
    return lines.encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def with_header(columns, draw, is_fixed=False):
    """The rows of some named columns, perhaps shuffled, and beside notes or row numbers."""
    count, columns = len(next(iter(columns.values()))), list(columns.items())
    columns += [("note", draw.choices(NOTES, k=count))] * (draw.random() < 0.3)
    if not is_fixed:
        draw.shuffle(columns)
    columns = [("", list(range(count)))] * (draw.random() < 0.2) + columns
    return [list(row) for row in zip(*([name, *cells] for name, cells in columns), strict=True)]


def amounts(count, draw):
    """Whole numbers or fractions. None is like 1.234, which nobody could tell from 1234."""
    digits = draw.choice([None, None, 1, 2])
    values = [round(draw.uniform(1, draw.choice([9, 900])), digits) for _ in range(count)]
    return values if digits else [1_234_567 if draw.random() < 0.1 else value for value in values]


def values(path, draw):
    truth = amounts(draw.randint(1, 12), draw)
    path.write_bytes(written(with_header({"risk": truth}, draw), draw))
    table = {"kind": "empirical", "file": path, "column": "risk"}
    return hetabm.Scenario(tables(susceptibility=table)).to_dict()["susceptibility"][
        "values"
    ], truth


def sizes(path, draw):
    labels = draw.choice(LABELS)
    truth = amounts(5, draw)
    if draw.random() < 0.3:
        truth[0] = 2020  # which makes the first row look like a title with a year
    rows = with_header({"group": labels, "people": truth}, draw, is_fixed=True)
    path.write_bytes(written(draw.choice([rows, rows, rows[1:], [labels, truth]]), draw))
    return hetabm.Scenario(tables(groups={"sizes_file": path})).groups.sizes, truth


def matrix(path, draw):
    labels = draw.choice(LABELS)[-draw.randint(2, 5) :]
    truth = np.reshape(
        np.array(amounts(len(labels) ** 2, draw), object), (len(labels), -1)
    ).tolist()
    sided = [[label, *row] for label, row in zip(labels, truth, strict=True)]
    long = [[a, b, n] for a, *row in sided for b, n in zip(labels, row, strict=True)]
    forms = [truth, sided, [labels, *truth], [["", *labels], *sided], [["a", "b", "n"], *long]]
    path.write_bytes(written(draw.choice(forms), draw))
    groups = {"file": path, "sizes": [9] * len(labels), "rows": "respondents"}
    return hetabm.Scenario(tables(groups=groups)).groups.contacts, truth


def counts(path, draw):
    first = dt.date(2021, 1, 1) + dt.timedelta(draw.randrange(700))
    form = draw.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d %b %Y", "%b %d, %Y", "%d.%m.%Y"])
    truth = [draw.randrange(900) for _ in range(draw.randint(3, 20))]
    days = [(first + dt.timedelta(n)).strftime(form) for n in range(len(truth))]
    path.write_bytes(written(with_header({"day": days, "n": truth}, draw), draw))
    found = read_counts(path, Reading("day", "n"), {})
    return [found.times, found.values], [range(1, len(truth) + 1), truth]


def doses(path, draw):
    truth = {"dose": amounts(4, draw), "exposed": [20] * 4, "infected": draw.sample(range(20), 4)}
    path.write_bytes(written(with_header(truth, draw), draw))
    ((_, found),) = read_experiments(path, {name: name for name in truth}, None, {})
    return found, list(truth.values())


@pytest.mark.parametrize("kind", [values, sizes, matrix, counts, doses])
@pytest.mark.parametrize("count", [200, pytest.param(5000, marks=pytest.mark.long)])
def test_a_table_is_read_rightly_or_refused(tmp_path, kind, count):
    refusals = 0
    for seed in range(count):
        try:
            found, truth = kind(tmp_path / "table.csv", random.Random(seed))
        except hetabm.InputError:
            refusals += 1
        else:
            assert np.array_equal(found, truth), seed
    assert refusals < 0.15 * count


def test_a_first_row_that_may_be_a_title_is_refused_and_either_advice_settles_it(tmp_path):
    def read(text):
        (tmp_path / "sizes.csv").write_text(text)
        groups = {"sizes_file": tmp_path / "sizes.csv"}
        return hetabm.Scenario(tables(groups=groups)).groups.sizes.tolist()

    first, rest = "Isle of Wight East,2020\n", "north,500\nsouth,700\n"
    with pytest.raises(hetabm.InputError, match=r"line 1: .* may be a title"):
        read(first + rest)
    assert read("place,people\n" + first + rest) == [2020, 500, 700]
    assert read(rest) == read(first + "place,people\n" + rest) == [500, 700]
