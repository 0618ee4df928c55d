"""Tables as people save them: the clean result, or a message that names the cause."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from files import saved, workbook
from hetabm import InputError, InputWarning
from hetabm.base import input_limits

VALUES = [0.5, 2.0, 0.0, 12.25]
CLEAN = "id,risk,place\n1,0.5,Köln\n2,2,Oslo\n3,0,Rome\n4,12.25,Bern\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


ROWS = [["id", "risk"], *enumerate(VALUES)]
SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252", "cp1250")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons": SEMICOLONS,
    "sep line": "sep=;\n" + SEMICOLONS,
    "quoted decimal commas": CLEAN.replace("0.5", '"0,5"').replace("12.25", '"12,25"'),
    "title": "Survey of risk, 2020\nSmith et al.; doi:10.1/x\n\n" + CLEAN,
    "title that is the name": "Risk,,\n" + CLEAN,
    "comments": "# made by a script\n" + CLEAN + "# the end\n",
    "empty rows": CLEAN.replace("\n2", "\n\n  \n,,\n2") + ",,\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "case and spaces": CLEAN.replace("risk", " RISK\xa0").replace(",", " , "),
    "quoted text": CLEAN.replace("Oslo", '"Oslo, ""old""\ntown"'),
    "exponents": CLEAN.replace("0.5", "5E-01"),
    "R write.csv": '"","risk"\n"1",0.5\n"2",2\n"3",0\n"4",12.25\n',
    "R write.table": '"risk" "age"\n"1" 0.5 7\n"2" 2 8\n"3" 0 9\n"4" 12.25 9\n',
    "R write.table, commas": '"risk"\n"1",0.5\n"2",2\n"3",0\n"4",12.25\n',
    "one column": "risk\n0.5\n2\n0\n12.25\n",
    "one column, decimal commas": "risk\n0,5\n2,0\n0,0\n12,25\n",
    "NumPy savetxt": "# id risk\n1 0.5\n2 2\n3 0\n4 12.25\n",
    "workbook": workbook(notes=[["about risk"]], data=[["A title"], [], *ROWS, []]),
    "workbook of text": workbook(data=[["risk"], *[[str(value)] for value in VALUES]]),
    "structured array": saved(np.array(ROWS[1:], [("id", int), ("Risk", float)])),
}


@pytest.mark.parametrize("name", SAME)
@pytest.mark.filterwarnings("error")
def test_the_clean_result(read, name):
    assert read(SAME[name]) == [VALUES]


BARE = {
    "no header": "0.5\n2\n0\n12.25\n",
    "decimal commas": "0,5\n2\n0\n12,25\n",
    "array": saved(VALUES),
    "column array": saved(np.array(VALUES, "f4")[:, None]),
    "workbook": workbook(data=[[value] for value in VALUES]),
}


@pytest.mark.parametrize("name", BARE)
def test_a_bare_column(read, name):
    assert read(BARE[name], column=None) == read(BARE[name]) == [VALUES]


@pytest.mark.parametrize(
    "content",
    [
        SAME["one column"],
        SAME["R write.csv"],
        SAME["one column, decimal commas"],
        "Survey 2020\nthe risk\n0.5\n2\n0\n12.25",
    ],
)
def test_the_only_column_needs_no_name(read, content):
    assert read(content, column=None) == [VALUES]


@pytest.mark.parametrize(
    ("name", "page"), [("риск", "cp1251"), ("感受性", "cp932"), ("n", "utf-16-be")]
)
def test_other_encodings_are_stated(read, name, page):
    with pytest.raises(InputError, match="encoding"):
        read(content := f"id,{name}\n1,3\n".encode(page), column=name)
    assert read(content, column=name, encoding=page) == [[3]]
    with pytest.raises(InputError, match="unknown encoding"):
        read(content, column=name, encoding="klingon")


@pytest.mark.parametrize(("name", "page"), [("größe", "cp1252"), ("≥65", "utf-8"), ("R₀", "utf-8")])
def test_a_short_text_with_signs_needs_no_encoding(read, name, page):
    assert read(f"id,{name}\n7,3\n".encode(page), column=name) == [[3]]


def test_missing_cells_are_counted_but_not_for_listed_people(read):
    content = "risk,count\n1,5\nNA,6\n,7\n2,\n#N/A,1\n3,9\n"
    with pytest.warns(InputWarning, match="Skipped 4 of 6 values in table.csv"):
        assert read(content, weight_column="count") == [[1, 3], [5, 9]]
    with pytest.raises(InputError, match="line 3: 'NA' is no value"):
        read(content, kind="people")


def test_a_heading_that_might_be_a_value_is_refused_until_it_is_named(read):
    with pytest.raises(InputError, match="'about 5' is not a number"):
        read("about 5\n1\n", column=None)
    assert read("about 5\n1\n", column="about 5") == read("wave 5\n1\n", column=None) == [[1]]


def test_what_settles_a_doubtful_number(read):
    assert read("id;risk\n1;1,234\n2;0,5\n") == [[1.234, 0.5]]
    assert read("id;risk\n1;1,234\n", decimal=",") == [[1.234]]
    assert read('id,risk\n1,"1,234"\n', decimal=".") == [[1234]]
    assert read("id;risk\n1;655.129\n2;1.204.318\n") == [[655129, 1204318]]
    assert read("id,risk\n1,1.234\n") == [[1.234]]
    assert read('id,risk\n1,"1,234.5"\n2,1 000\n') == [[1234.5, 1000]]
    assert read("1,5\n2,5\n", column=None, decimal=",") == [[1.5, 2.5]]
    assert read(workbook(a=ROWS, b=[["risk"], [7]]), sheet="b") == [[7]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        *[
            (CLEAN.replace(",2,", f",{cell},"), f"table.csv, line 3: '{cell}'")
            for cell in ("2-5", "<1", "-2", "5%", "inf", "1_0", "1e999", "TRUE")
        ],
        (CLEAN.replace("0.5", "20+"), r"line 2: '20\+' is not a number"),
        (CLEAN.replace(",2,", ',"1,234",'), "line 3: '1,234' could be 1234 or 1.234"),
        ("id;risk\n1;1,234\n2;7\n", "line 2: '1,234' could be"),
        ("id;risk\n1;1.234\n2;7\n", "line 2: '1.234' could be"),
        ("id;risk\n1;1.5\n2;2,5\n", "line 3: '2,5' has a decimal comma"),
        (CLEAN.replace("0.5", "0,5"), "line 2: .* 4 cells for 3 columns"),
        (CLEAN.replace("3,0,Rome", "3"), "line 4: .* 1 cells"),
        (CLEAN.replace("Oslo", '"Oslo'), "line 3: a quote is never closed"),
        (CLEAN + "Total,14.75,\n", "line 6: 'Total' marks a summary row"),
        (
            CLEAN.replace("risk", "hazard"),
            "no column 'risk'. The columns are 'id', 'hazard' and 'place'",
        ),
        (CLEAN.replace("place", "risk"), "2 columns named 'risk'"),
        ("1,5\n2,5\n", "no header.*decimal"),
        ("inf\n1\n2\n", "line 1: 'inf'"),
        ("#DIV/0!\n1\n2\n", "line 1: '#DIV/0!'"),
        ("20+\n1\n2\n", r"line 1: '20\+'"),
        ("id,risk\n", "no values"),
        ("", "no column of numbers"),
        (b"\xd0\xcf\x11\xe0junk", "old or encrypted Excel"),
        (workbook(a=ROWS)[:900], "damaged"),
        (workbook(a=ROWS, b=ROWS), "several sheets. Choose 'a' or 'b'"),
        (workbook(a=[["risk"], [1], [True]]), "sheet 'a', row 3: 'True'"),
        (saved(np.ones((3, 2))), r"shape \(3, 2\)"),
        (saved(np.array([1, None])), "not a whole array"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
@pytest.mark.filterwarnings("ignore::hetabm.InputWarning")
def test_the_cause_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_too_many_rows_are_refused_unread(read, monkeypatch):
    monkeypatch.setattr(input_limits, "TABLE_ROWS", 100)
    with pytest.raises(InputError, match="limit of 100 rows"):
        read("risk\n" + "x\n" * 5000)


@settings(max_examples=200)
@given(
    st.lists(st.floats(1e-6, 1e9), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", "."), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.integers(0, 2),
)
def test_any_dialect_reads_back_exactly(read, values, marks, encoding, end, place):
    rows = [["größe", "n"], *[["7", "8"] for _ in range(len(values) + 1)]]
    for row, cell in zip(rows, ["risk", *map(repr, [*values, 0.5])], strict=True):
        row.insert(place, cell.replace(".", marks[1]))
    assert read(end.join(map(marks[0].join, rows)).encode(encoding), missing=[]) == [[*values, 0.5]]


@settings(max_examples=300)
@given(
    st.text('risk019,;.\t\n" -#e', max_size=30) | st.binary(max_size=20),
    st.sampled_from(["risk", None]),
)
@pytest.mark.filterwarnings("ignore::hetabm.InputWarning")
def test_any_bytes_are_read_or_refused(read, content, column):
    try:
        (values,) = read(content, column=column)
    except InputError:
        return
    assert all(0 <= value < np.inf for value in values)
