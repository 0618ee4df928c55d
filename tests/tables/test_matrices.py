"""Contact matrices and the groups' sizes, as people have them."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hetabm
from files import saved, workbook

NAMES, SIZES = ["[0,5)", "5-64", "65+"], [10, 70, 20]
MATRIX = [[1.5, 2, 3], [4, 5.25, 6], [7, 0, 9]]
FRAME = pd.DataFrame(MATRIX, NAMES, NAMES)
LONG = FRAME.stack().rename_axis(["age.group", "contact.age.group"]).rename("contacts")


def groups_of(size=1000, **keys):
    tables = {"population": {"size": size}, "susceptibility": hetabm.Gamma(1), "disease": {"r0": 2}}
    return hetabm.Scenario({**tables, "groups": keys}).groups


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    folder = tmp_path_factory.mktemp("matrices")

    def write(content, name="matrix.csv"):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return folder / name

    return write


def spaced(array):
    np.savetxt(text := io.StringIO(), array, header="contacts a day")
    return text.getvalue()


LABELLED = {
    "pandas": FRAME.to_csv(),
    "a corner": FRAME.rename_axis("age").to_csv(),
    "semicolons": FRAME.to_csv(sep=";", decimal=","),
    "a header alone": FRAME.to_csv(index=False),
    "a side alone": FRAME.to_csv(header=False),
    "R's row numbers": FRAME.set_axis([1, 2, 3]).to_csv(quoting=2),
    "R's V1": FRAME.set_axis(["V1", "V2", "V3"], axis=1).to_csv(quoting=2),
    "R's names": FRAME.set_axis(["X.0.5.", "X5.64", "X65."], axis=1).to_csv(quoting=2),
    "write.table": FRAME.to_csv(sep=" ", quoting=2, index_label=False),
    "shuffled": FRAME.iloc[[2, 0, 1], [1, 2, 0]].to_csv(sep="\t"),
    "a title and a note": f"Contacts,,,\n\n{FRAME.to_csv()}\nSource: a survey,,,\n",
    "labels last, and notes": FRAME.assign(note="seen", age=NAMES).to_csv(index=False),
    "long": LONG.to_csv(),
    "long, no header": LONG[::-1].to_csv(header=False),
    "long, more columns": LONG.reset_index().assign(iso="GBR").iloc[:, [3, 0, 1, 2]].to_csv(),
    "a workbook": workbook(
        notes=[["Read me"]],
        data=[
            ["Contacts"],
            [],
            [None, None, *NAMES],
            *([None, *r] for r in FRAME.to_records().tolist()),
        ],
    ),
}
BARE = {
    "commas": FRAME.to_csv(header=False, index=False),
    "decimal commas": FRAME.to_csv(header=False, index=False, sep=";", decimal=","),
    "savetxt": spaced(MATRIX),
    "npy": saved(np.array(MATRIX)),
    "pandas' numbers": pd.DataFrame(MATRIX).to_csv(),
    "pandas' header": pd.DataFrame(MATRIX).to_csv(index=False),
    "long by number": pd.DataFrame(MATRIX).stack().to_csv(header=False),
}


@pytest.mark.parametrize("form", [*LABELLED, *BARE])
def test_every_form_of_a_matrix(write, form):
    groups = groups_of(file=write({**LABELLED, **BARE}[form]), sizes=SIZES, names=NAMES)
    assert groups.contacts.tolist() == MATRIX


@pytest.mark.parametrize("form", LABELLED)
def test_sizes_are_matched_to_a_matrix_by_name(write, form):
    sizes = write('age,people\n65+,20\n"[0,5)",10\n5-64,70\n', "sizes.csv")
    groups = groups_of(file=write(LABELLED[form]), sizes_file=sizes)
    order = [NAMES.index(name) for name in groups.names]
    assert groups.sizes.tolist() == [SIZES[place] for place in order]
    assert groups.contacts.tolist() == FRAME.iloc[order, order].values.tolist()


@settings(max_examples=40)
@given(
    st.integers(1, 5),
    st.integers(0, 999),
    st.booleans(),
    st.sampled_from(",;\t"),
    st.integers(0, 3),
)
def test_small_matrices_with_labels_that_are_numbers(write, count, seed, whole, mark, form):
    values = np.random.default_rng(seed).integers(1, 4, (count, count)) * (1 if whole else 0.5)
    ages = [5 * place + 10 for place in range(count)]
    frame = pd.DataFrame(values, ages, ages).rename_axis("age" if form == 1 else None)
    forms = {2: frame.stack().rename_axis(["a", "b"]).rename("c")} if count > 1 else {}
    text = forms.get(form, frame).to_csv(sep=mark, header=form < 3, index=form < 3)
    assert groups_of(file=write(text), sizes=[9] * count).contacts.tolist() == values.tolist()


@pytest.mark.parametrize(
    ("content", "keys", "names"),
    [
        ("10\n70\n20\n", {}, ["0", "1", "2"]),
        ("people\n10\n70\n20\n", {}, ["0", "1", "2"]),
        ("10,70,20\n", {}, ["0", "1", "2"]),
        ("a,b,c\n10,70,20\n", {}, ["a", "b", "c"]),
        ("age,people\na;,10\nb,70\nc,20\n", {}, ["a;", "b", "c"]),
        ("0.000000,10.000000\n5.000000,70.0\n65.0000,20.0\n", {}, ["0", "5", "65"]),
        (
            '"","lower.age.limit","population"\n"1",0,10\n"2",5,70\n"3",65,20\n',
            {},
            ["0", "5", "65"],
        ),
        (
            "country;age;men;all\nUK;a;5;10\nUK;b;35;70\nUK;c;9;20\n",
            {"sizes_column": "All"},
            list("abc"),
        ),
        (
            workbook(a=[[1, 2]], b=[["a", 10], ["b", 70], ["c", 20]]),
            {"sizes_sheet": "b"},
            list("abc"),
        ),
    ],
)
def test_every_form_of_the_sizes(write, content, keys, names):
    groups = groups_of(sizes_file=write(content), **keys)
    assert (list(groups.names), groups.sizes.tolist()) == (names, SIZES)


def test_labelled_python_objects_are_matched_by_name():
    groups = groups_of(
        names=NAMES,
        contacts=FRAME.iloc[::-1, [1, 0, 2]],
        sizes=pd.Series(SIZES, NAMES)[::-1],
        susceptibility={"65+": 3, "5-64": 2, "[0,5)": 1},
    )
    assert (groups.contacts.tolist(), groups.sizes.tolist()) == (MATRIX, SIZES)
    assert groups.susceptibility.tolist() == [1, 2, 3]


def test_cells_without_a_value(write):
    path = write("1,NA,2\nNA,NA,NA\n3,NA,-\n")
    groups = groups_of(file=path, sizes=[5, 0, 5], missing=["-"])
    assert groups.contacts.tolist() == [[1, 0, 2], [0, 0, 0], [3, 0, 0]]
    with pytest.raises(hetabm.InputError, match="no value in the row '0' and the column '1'"):
        groups_of(file=path, sizes=[5, 5, 5], missing=["-"])


def test_pairs_that_a_long_table_leaves_out_have_no_contact(write):
    with pytest.warns(hetabm.InputWarning, match="leaves out 1 pairs"):
        groups = groups_of(file=write("from,to,c\na,a,1\na,b,2\nb,b,3\n"), sizes=[5, 5])
    assert groups.contacts.tolist() == [[1, 2], [0, 3]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2,3\n4,5,6\n", "not square: it has 2 rows and 3 columns"),
        ("1,2\n3,4\n5,6\n", "not square: it has 3 rows and 2 columns"),
        ("1,2,3\n4,5\n7,8,9\n", "line 2: the row has 2 cells, but the last has 3"),
        ("1,2,3\n4,-5,6\n7,8,9\n", "line 2: '-5' is negative"),
        ("1,2,3\n4,x,6\n7,8,9\n", "line 2: 'x' is not a number"),
        ("1,2\n3,4\n", "does not match groups.sizes: it has 2 groups for 3"),
        (",a,b,c\na,1,2,3\nb,4,5,6\nd,7,8,9\n", "lacks 'd' and has the unknown 'c'"),
        (",a,b,a\na,1,2,3\nb,4,5,6\na,7,8,9\n", "the group 'a' is there twice"),
        (LONG.to_csv() + "65+,65+,1\n", "line 11: the pair '65\\+', '65\\+' is there twice"),
        ("only,words\n", "holds no table of numbers"),
        (workbook(home=MATRIX, work=MATRIX), "several sheets. Choose 'home' or 'work'"),
        (("1," * 1500 + "1\n") * 1501, "limit of 1,000 groups"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_bad_matrix(write, content, message):
    with pytest.raises(hetabm.InputError, match=message):
        groups_of(file=write(content), sizes=SIZES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,10\nb,\nc,20\n", "line 2: the group has no size"),
        ("young,10\nadult,70\nvery old,\n", "line 3: the group has no size"),
        ("0-4,10\n5-9,70\n10+,\n", "line 3: the group has no size"),
        ("age,n\n0,10\n1,70\n2+,\nSource: census\n", "line 4: the group has no size"),
        ("0-4,\n5-9,70\n10+,20\n", "line 1: the group has no size"),
        ("group_name,value\n0,\n1,\n2,\n", "line 2: the group has no size"),
        ("region,population\n11,NA\n12,NA\n", "line 2: the group has no size"),
        ("a,10\nb,70\nTotal,80\n", "line 3: 'Total' is no group"),
        ("age,men,women\na,1,2\nb,3,4\n", "Give sizes_column: 'men' or 'women'"),
        ("0\n0\n", "must add up to a finite number above 0"),
        ("1\n" * 1001, "limit of 1,000 groups"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_sizes(write, content, message):
    with pytest.raises(hetabm.InputError, match=message):
        groups_of(sizes_file=write(content))


def test_an_empty_band_at_the_end_of_a_matrix_is_no_note(write):
    content = "Aged 0+\n,0-4,5-9,10+\n0-4,1,2,\n5-9,4,5,\n10+,,,\n"
    groups = groups_of(file=write(content), sizes=[5, 5, 0])
    assert groups.names == ("0-4", "5-9", "10+")
    assert groups.contacts.tolist() == [[1, 2, 0], [4, 5, 0], [0, 0, 0]]


@pytest.mark.parametrize("note", ["Notes,", "From the census,", "Census", ",\nCensus,"])
def test_a_note_below_the_sizes_is_no_group(write, note):
    assert groups_of(sizes_file=write(f"young,10\nold,70\n{note}\n")).names == ("young", "old")
