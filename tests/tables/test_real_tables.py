"""What real tables hold besides their values, and honest data that only looks like it."""

import bz2
import gzip
import io
import lzma
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

import hetabm
from files import archive, edited, sas_transport, saved, stata, workbook
from hetabm import InputError, InputWarning
from hetabm.base import input_limits
from hetabm.tables.suspects import likely_codes
from scenarios import tables

pytestmark = pytest.mark.filterwarnings("error::hetabm.InputWarning")

VALUES = [4, 1, 15, 2, 8]
HEAD, BODY = "id,risk\n", "".join(f"p{i},{value}\n" for i, value in enumerate(VALUES))
TEXT = (HEAD + BODY).encode()
ROWS = [["id", "risk"], *([f"p{i}", value] for i, value in enumerate(VALUES))]


def advice(read, content, **keys):
    """The keys that a refusal offers, each of which is to be a cure."""
    with pytest.raises(InputError) as caught:
        read(content, **keys)
    return list(map(tomllib.loads, re.findall(r'\w+ = (?:\[.*?\]|".*?")', str(caught.value))))


def column(values):
    return "risk\n" + "".join(f"{value}\n" for value in values)


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(TEXT),
        bz2.compress(TEXT),
        lzma.compress(TEXT),
        archive({"data/": "", "data/t.csv": TEXT, "__MACOSX/data/._t.csv": "x", ".DS_Store": "x"}),
        archive({"t.xlsx": workbook(a=ROWS)}),
        gzip.compress(saved(np.array([(value,) for value in VALUES], [("risk", int)]))),
        *(stata(version, id=list("abcde"), risk=VALUES) for version in (114, 117, 118)),
        stata(value_labels={"risk": {1: "one"}}, risk=VALUES),
        sas_transport("RISK", VALUES),
    ],
    ids=lambda content: "",
)
def test_other_formats(read, content):
    assert read(content) == [VALUES]


def test_zeros_and_missing_values_of_sas_and_stata(read):
    with pytest.warns(InputWarning, match="Skipped 1 of 4"):
        assert read(sas_transport("RISK", [0, None, 2.5, 1])) == [[0, 2.5, 1]]
    content = stata(risk=np.array([0.1, np.nan, 999.9], "f4"), n=[3, 4, 5])
    with pytest.warns(InputWarning, match="Skipped 2 of 3"):
        assert read(content, missing=[999.9], weight_column="n") == [[0.1], [3]]


def test_an_archive_of_several_files(read):
    content = archive({"a.csv": "risk\n7\n", "data/b.csv": TEXT})
    assert read(content, sheet="b.csv") == [VALUES]
    with pytest.raises(InputError, match=r"holds 'a.csv' and 'data/b.csv'. Choose .* sheet"):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"$FL2@(#) IBM SPSS" + bytes(99), "an SPSS file.*CSV"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "an R data file.*write.csv"),
        (gzip.compress(b"X\n\0\0\0\3\0\4"), "an R data file"),
        (archive({"mimetype": "", "content.xml": ""}), "OpenDocument"),
        (
            edited(workbook(a=ROWS), b"schemas.openxmlformats.org", b"purl.oclc.org/ooxml"),
            "Strict Open XML.*ordinary .xlsx",
        ),
        (gzip.compress(TEXT)[:-9], "cut short"),
        (stata(risk=VALUES)[:200], "damaged or unusual Stata file"),
        (bytes(12) + b"\xc2\xea\x81\x60" + bytes(400), "damaged or unusual SAS file"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_formats_that_are_not_read_are_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_limit_on_size_holds_after_unpacking(read, monkeypatch):
    monkeypatch.setattr(input_limits, "TABLE_BYTES", 1000)
    with pytest.raises(InputError, match="more than the limit of 1 kB, unpacked"):
        read(gzip.compress(column([1] * 5000).encode()))


@pytest.mark.parametrize(
    ("cell", "listed", "advice"),
    [
        ("*", ["*"], r'missing = \["\*"\]'),
        ("Refused", "refused", r'missing = \["Refused"\]'),
        ("-9", [-9], r"missing = \[-9\]"),
        ("-9.0", ["-9", 7], r"missing = \[-9.0\]"),
    ],
)
def test_a_refusal_names_the_missing_that_cures_it(read, cell, listed, advice):
    content = f"{HEAD}x,{cell}\n{BODY}"
    with pytest.raises(InputError, match=f"line 2: .*{advice}"):
        read(content)
    with pytest.warns(InputWarning, match="Skipped 1 of 6"):
        assert read(content, missing=listed) == [VALUES]
    with pytest.raises(InputError, match=r"line 2: .* is no value"):
        read(content, missing=listed, kind="people")


def test_missing_must_list_cells(read):
    with pytest.raises(InputError, match="missing must list numbers or text"):
        read(TEXT, missing=[[1]])


@pytest.mark.parametrize(
    "make",
    [column, lambda values: saved(np.array([(v,) for v in values], [("risk", int)]))],
    ids=["text", "array"],
)
def test_codes_for_no_answer(read, make):
    content = make([*VALUES * 20, 99999, 77777, 99999])
    assert advice(read, content) == [{"missing": [77777, 99999]}, {"missing": []}]
    skip, keep = advice(read, content, missing=[99999])
    with pytest.warns(InputWarning, match="Skipped 2 of 103"):
        assert read(content, **keep) == [[*VALUES * 20, 77777]]
    with pytest.warns(InputWarning, match="Skipped 3 of 103"):
        assert read(content, **skip) == [VALUES * 20]
    assert max(read(content, missing=[])[0]) == 99999


def test_codes_in_a_series():
    with pytest.raises(InputError, match=r"1 × 999.*to_numpy"):
        hetabm.Empirical(series := pd.Series([*VALUES, 999]))
    assert hetabm.Empirical(series.to_numpy()).order(0.0) > 4


@pytest.mark.parametrize(
    ("more", "codes"),
    [([99], [99]), ([98, 98], [98]), ([999.9], [999.9]), ([999] * 6 + [1500], [999])]
    + [(honest, []) for honest in ([99, 60], [88], [100_000], [999, 1500], [999] * 6 + [1000] * 3)],
    ids=str,
)
def test_which_values_are_likely_codes(more, codes):
    assert list(likely_codes(np.array([*VALUES, *more], float))) == codes


def test_heavy_tails_are_left_alone():
    generator = np.random.default_rng(1)
    samples = [np.floor(generator.pareto(1, size)) for size in [20, 200, 2000] * 400]
    assert sum(bool(likely_codes(sample)) for sample in samples) <= 3


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (",0\n" + "".join(f"{i},{value}\n" for i, value in enumerate(VALUES)), "0"),
        ("id,0,20\n" + "".join(f"p,20,{value}\n" for value in VALUES), "20"),
        ("2020\nid,2019,2020\n" + "".join(f"p,2020,{value}\n" for value in VALUES), "2020"),
        ("kind,risk\n" + "".join(f"risk,{value}\n" for value in VALUES), "risk"),
        (column(VALUES).replace("risk", "0"), "0"),
        (workbook(a=[["id", 7], *([7, value] for value in VALUES)]), "7"),
    ],
    ids=lambda given: "",
)
def test_a_heading_that_is_also_a_value(read, content, name):
    assert read(content, column=name) == [VALUES]


def test_a_value_is_not_taken_for_a_heading(read):
    with pytest.raises(InputError, match=r"no column '15'\. The columns are 'id' and 'risk'"):
        read(TEXT, column="15")


@pytest.mark.parametrize("first", [0, 2020])
def test_a_first_value_that_may_be_a_heading(read, first):
    content = column(VALUES).replace("risk", str(first))
    (keys,) = advice(read, content, column=None)
    assert read(content, **keys) == [VALUES]
    assert read(f"{first}\n{first}\n3\n", column=None) == [[first, first, 3]]


def test_a_title_that_may_have_been_taken_for_the_header(read):
    with pytest.raises(InputError, match="delete the title"):
        read("Survey, 2020\nid,2020\n" + BODY, column="2020")


@pytest.mark.parametrize(
    ("content", "line"),
    [
        (f"{HEAD}Total,30\n{BODY}", 2),
        (f"{HEAD}{BODY}Total (n=5),30\n", 7),
        (f"{HEAD}{BODY}Total,30\nSource: a survey,\n", 7),
        (f"{HEAD}{BODY}All,30\n", 7),
        (f"{HEAD}{BODY}All,6.0\n", 7),
        (f"{HEAD}{BODY}Mean,6\nSD,5.70\n", 7),
        (f"{HEAD}{BODY}S.D.,5.1\n", 7),
        (f"{HEAD}{BODY}Min,1\nMax,15\n", 7),
        (f"{HEAD}{BODY}North Total,30\n{BODY}South Total,30\n{BODY}", 7),
        (f"{HEAD}Subtotal,30\n{BODY}Subtotal,30\n{BODY}", 2),
        (f"{HEAD}{BODY},30\n", 7),
        (column([*VALUES, "", 30]), 8),
        (workbook(a=[*ROWS, [], [None, 30]]), 8),
        (workbook(a=[*ROWS, ["Total", 30], [], ["Source: a survey"]]), 7),
    ],
    ids=lambda given: "",
)
def test_summary_rows_are_refused(read, content, line):
    with pytest.raises(InputError, match=f"(line|row) {line}: .*summary row"):
        read(content)


def test_an_unmarked_sum_is_refused_until_missing_says_what_it_is(read):
    skip, keep = advice(read, content := column([*VALUES, 30]))
    with pytest.warns(InputWarning, match="Skipped 1 of 6"):
        assert (read(content, **skip), read(content, **keep)) == ([VALUES], [[*VALUES, 30]])


@pytest.mark.parametrize(
    "rows",
    [
        [("a", 1), ("b", 2), ("c", 3)],
        [(f"p{i}", value) for i, value in enumerate([1, 1, 2, 4, 8, 16, 32])],
        [("Ann", 3), ("Bo", 1), ("Max", 3)],
        [("NY", 3), ("OH", 1), ("SD", 9)],
        [("average", 2), ("good", 3), ("average", 2), ("poor", 1), ("average", 2)],
        [("Allen", 4), ("Summer", 1), ("All Saints", 9), ("Meanwood", 2)],
        [("partial", 3), ("total", 1), ("partial", 2), ("total", 8)],
    ],
    ids=lambda rows: rows[-1][0],
)
def test_honest_rows_are_left_alone(read, rows):
    content = HEAD + "".join(f"{name},{value}\n" for name, value in rows)
    assert read(content) == [[value for _, value in rows]]


def test_a_heading_over_several_columns(read):
    rows = [["risk", None], [0, 28], [10, 40], [20, 80]]
    merged = workbook(lambda sheet: sheet.merge_cells("A1:B1"), a=rows)
    for content in (merged, "id,risk,,age\n,0,28,\n1,10,40,5\n2,20,80,6\n"):
        with pytest.raises(InputError, match="1: the heading spans several columns"):
            read(content)
    title = workbook(lambda sheet: sheet.merge_cells("A1:B1"), a=[["A survey"], *ROWS])
    assert read(title) == [VALUES]


def test_comments_that_look_like_data(read):
    with pytest.raises(InputError, match="line 2: a comment looks like a row of data"):
        read(f"{HEAD}# 1,3\n# 2,1\n{BODY}")
    assert read(f"{HEAD}# first, the adults\n{BODY}") == [VALUES]


def test_hidden_rows(read):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = sheet.row_dimensions[5].hidden = True
        sheet.row_dimensions[20].hidden = True

    kept, skipped = advice(read, content := workbook(hide, a=ROWS))
    assert (read(content, **kept), read(content, **skipped)) == ([VALUES], [[4, 15, 8]])


def test_a_raised_letter_changes_no_later_cell(tmp_path):
    title = CellRichText("Census 2021", TextBlock(InlineFont(vertAlign="superscript"), "a"))
    (path := tmp_path / "t.xlsx").write_bytes(workbook(a=[[title], ["0-14", 5], ["15+", 9]]))
    assert hetabm.Scenario(tables(groups={"sizes_file": path})).groups.names == ("0-14", "15+")


def test_a_list_of_columns_is_added_up(read):
    content = "home,work,w\n1,2,5\n0,NA,6\n3,4,7\n"
    with pytest.warns(InputWarning, match="Skipped 1 of 3 values in table.csv, column home . work"):
        assert read(content, column=["home", "work"], weight_column="w") == [[3, 7], [5, 7]]


def test_formulas(read):
    content, unsaved = workbook(a=[["n", "risk"], [1, 5], [2, "=A3*2"]]), rb"<v ?/>|<v></v>"
    for never in (content, edited(content, unsaved, b"<v>0</v>")):
        with pytest.raises(InputError, match="row 3: the cell is a formula"):
            read(never)
    assert read(edited(content, unsaved, b"<v>4</v>")) == [[5, 4]]
    assert read(content, column="n") == [[1, 2]]


def test_all_the_codes_are_named_with_those_listed_already(read):
    content = column([1, 2, 3, 4] * 20 + [97, 98, 99, "*"])
    assert advice(read, content, missing=["*"])[0] == {"missing": ["*", 97, 98, 99]}


def test_a_code_in_an_array_of_short_floats(read):
    np.save(file := io.BytesIO(), np.array([1.5, 2, 3, 999.9], "f4"))
    assert advice(read, file.getvalue(), column=None)[0] == {"missing": [999.9]}
    with pytest.warns(InputWarning, match="Skipped 1 of 4"):
        assert read(file.getvalue(), column=None, missing=[999.9]) == [[1.5, 2, 3]]


@pytest.mark.parametrize(
    "content",
    [
        pd.Series([1, 2, 7, 4, 9], name="risk").describe().to_csv(),
        "id,risk\na,10\nb,NA\nc,40\nAll,73\n",
    ],
    ids=["statistics alone", "a total of withheld cells"],
)
def test_summaries_that_the_other_rows_cannot_bear_out(read, content):
    with pytest.raises(InputError, match="marks a summary row"):
        read(content)
