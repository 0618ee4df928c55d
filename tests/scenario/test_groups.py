"""The table [groups]."""

import contextlib
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hetabm
from hetabm.scenario.options.groups import KEYS
from scenarios import AGES, gamma, people, tables


def scenario(groups, **keys):
    return hetabm.Scenario(tables(groups=groups, **keys))


def test_sizes_give_the_population_unless_it_has_a_size():
    assert scenario({"sizes": [300, 700]}, size=None).population.size == 1000
    assert scenario({"sizes": [0.5, 0.25, 0.25]}, size=10).groups.people(10).tolist() == [5, 3, 2]


@given(st.lists(st.floats(0, 1e9), min_size=1, max_size=30), st.integers(10, 10**12))
def test_everyone_is_in_one_group(sizes, size):
    if sum(sizes) > 1e-200:
        found = scenario({"sizes": sizes}, size=size).groups.people(size)
        assert found.sum() == size
        assert np.abs(found - np.array(sizes) / sum(sizes) * size).max() < 1.001
        assert not found[np.equal(sizes, 0)].any()


def test_its_tables_make_it_again():
    groups = {**AGES, "rows": "contacts", "balance": True, "distributions": {"elder": gamma(4)}}
    first = scenario(
        groups, vaccination={"coverage": {"elder": 1, "adult": 0, "child": 0.5}, "efficacy": 1}
    )
    assert first.vaccination.coverage == (0.5, 0, 1)
    for twin in (hetabm.Scenario(first.to_dict()), pickle.loads(pickle.dumps(first))):
        np.testing.assert_equal(twin.to_dict(), first.to_dict())
    first.to_dict()["groups"]["contacts"][0, 0] = 99
    assert first.groups.contacts.tolist() == AGES["contacts"]


def test_a_file_takes_the_place_of_the_matrix(tmp_path):
    (path := tmp_path / "matrix.csv").write_text("1,2,3\n4,5,6\n7,8,9\n")
    assert scenario(AGES).replace({"groups.file": path}).groups.contacts[2, 2] == 9


def test_each_group_may_list_its_own_people():
    groups = {"sizes": [2, 1], "distributions": {"0": people([1, 3]), 1: people([1])}}
    found = scenario(groups, size=None, susceptibility=None, initial_infectious=1)
    assert found.population.size == 3


@pytest.mark.parametrize(
    ("groups", "keys", "message"),
    [
        ({"names": ["a"]}, {}, "groups.sizes is missing"),
        ({"sizes": [0.3, 0.7]}, {"size": None}, "population.size is missing"),
        ({**AGES, "contact": 1}, {}, "Did you mean contacts"),
        ({**AGES, "file": "a.csv"}, {}, "both contacts and file"),
        ({**AGES, "sheet": "a"}, {}, "groups.sheet says how to read a file"),
        ({**AGES, "names": ["a", "b"]}, {}, "groups.sizes does not match groups.names"),
        ({**AGES, "names": ["a", "b", "a"]}, {}, "'a' is there twice"),
        ({**AGES, "names": ["a", "b", "c\0"]}, {}, r"groups.names: .* holds '\\x00'"),
        ({"sizes": {"a": 1, "b\udc80": 1}}, {}, r"groups.sizes: .* holds '\\udc80'"),
        ({**AGES, "contacts": [[1, 2], [3]]}, {}, "not square"),
        ({**AGES, "contacts": [[1, 2, 3]] * 2}, {}, "not square"),
        ({**AGES, "contacts": [[1, 2, -3]] * 3}, {}, "row 1: entry 3 must be .* at least 0"),
        ({**AGES, "susceptibility": [1, 2]}, {}, "it has 2 groups for 3"),
        ({**AGES, "rows": "columns"}, {}, "Choose from respondents or contacts"),
        ({**AGES, "distributions": {"eldr": gamma(1)}}, {}, "Did you mean elder"),
        ({**AGES, "distributions": {"elder": gamma(0)}}, {}, "groups.distributions.elder.shape"),
        (AGES, {"susceptibility": people([1] * 2000)}, "'child' has 431 people, but"),
        (AGES, {"vaccination": {"coverage": [0, 1], "efficacy": 1}}, "it has 2 groups for 3"),
        (AGES, {"vaccination": {"coverage": [0, 1, 2], "efficacy": 1}}, "from 0 to 1"),
        (None, {"vaccination": {"coverage": [0, 1], "efficacy": 1}}, r"there are no \[groups\]"),
        ({"sizes": np.ones(1001)}, {}, "limit of 1,000 groups"),
    ],
)
def test_bad_input(groups, keys, message):
    with pytest.raises(hetabm.InputError, match=message):
        scenario(groups, **keys)


ANYTHING = st.recursive(
    st.one_of(
        st.none(), st.booleans(), st.integers(-2, 5), st.floats(), st.text("ab1", max_size=3)
    ),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(AGES["names"]), inner)
    ),
    max_leaves=9,
)


@given(st.sampled_from(KEYS), ANYTHING)
def test_any_value_is_taken_or_refused(key, value):
    with contextlib.suppress(hetabm.InputError):
        assert len(scenario({**AGES, key: value}).groups.names) == 3


def test_single_years_are_added_up_to_the_matrixs_bands():
    years = {**AGES, "sizes": np.arange(1, 10)}
    assert scenario({**years, "sizes_per_group": 2}).groups.sizes.tolist() == [3, 7, 35]
    labelled = {
        **years,
        "sizes": dict(zip("012345678", range(1, 10), strict=True)),
        "sizes_per_group": 4,
    }
    assert scenario(labelled).groups.names == ("child", "adult", "elder")
    assert scenario({**labelled, "names": None}).groups.names == ("0 to 3", "4 to 7", "8")
    for changes, message in (
        ({"names": None}, "set groups.sizes_per_group"),
        ({"sizes_per_group": 5}, "too few for 3 groups of 5"),
        ({"sizes_per_group": 2, "contacts": None}, "needs a contact matrix"),
    ):
        with pytest.raises(hetabm.InputError, match=message):
            scenario(years | changes)
