"""A scenario holds only what was stated, and values by name stay with their groups."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hetabm
from hetabm import InputError, Scenario
from hetabm.scenario.points import Points
from scenarios import gamma, people, run, tables
from verdicts import assert_share

BASE = {"susceptibility": gamma(1), "disease": {"r0": 2.5}}
NAMES = ["child", "adult", "elder"]
COVERAGE = {"adult": 0.5, "elder": 0.9, "child": 0.0}
OPEN = {"initial_infectious": None}


def points(scenario):
    return list(map(Points(scenario).scenario_at, Points(scenario).each("Checking")))


def by_name(scenario, values):
    return dict(zip(scenario.groups.names, values, strict=True))


def test_a_sweep_leaves_the_value_that_it_varies():
    scenario = Scenario(tables(sweep={"disease.r0": [1.5, 4]}))
    assert scenario.disease.r0 == scenario.to_dict()["disease"]["r0"] == 2.5
    found = hetabm.theory(scenario.replace({"sweep": {"susceptibility.shape": [1, 4]}}))["points"]
    assert [point["final_size"] for point in found] == pytest.approx([0.6, 0.80367], abs=1e-5)


def test_a_key_that_is_only_swept_goes_with_its_sweep():
    scenario = Scenario(tables(r0=None, sweep={"disease.r0": [2, 3], "fluctuation.period": [1, 2]}))
    assert scenario.replace({"sweep": {"disease.r0": [4]}}).fluctuation is None
    with pytest.raises(InputError, match=r"\[disease\] is missing"):
        scenario.replace({"sweep": None})


def test_what_follows_from_the_groups_follows_new_ones(tmp_path):
    town, city = tmp_path / "town.csv", tmp_path / "city.csv"
    town.write_text("place,year,people\na,1,2000\nb,1,8000\na,2,9\nb,2,9\n")
    city.write_text("place,year,people\nx,1,5\ny,1,6\nz,1,7\nx,2,1\n")
    keys = {"sizes_file": town, "sizes_column": "people", "sizes_where": {"year": 1}}
    scenario = Scenario(BASE, groups=keys)
    assert (scenario.population.size, "population.size" in scenario.settled) == (10_000, True)
    assert "size" not in scenario.to_dict()["population"]
    assert scenario.replace({"groups.sizes_where": {"year": 2}}).population.size == 18
    town.unlink()
    assert scenario.replace({"groups.sizes[1]": 5}).population.size == 2005
    assert scenario.replace({"groups.balance": True}).population.size == 10_000
    larger = scenario.replace({"groups.sizes_file": city})
    assert (larger.population.size, larger.groups.names) == (18, ("x", "y", "z"))


def test_new_listed_people_give_a_new_size():
    scenario = Scenario(BASE, susceptibility=people([1, 2, 3]))
    assert scenario.replace({"susceptibility": people([1, 2])}).population.size == 2


def test_a_distribution_that_served_nobody_is_not_handed_to_new_groups():
    groups = {"sizes": {"a": 500}, "distributions": {"a": gamma(1)}}
    with pytest.raises(InputError, match=r"\[susceptibility\] is missing"):
        Scenario(disease={"r0": 2}, groups=groups).replace({"groups": {"sizes": [5, 6]}})


@pytest.mark.parametrize("sizes", [[20, 60, 20], [0.25, 0.75], [1, 0], [1204.318, 2000]])
def test_sizes_that_may_not_be_people_need_a_stated_size(sizes):
    with pytest.raises(InputError, match=r"as in population\.size = \d"):
        Scenario(BASE, groups={"sizes": sizes})


def test_no_infectious_case_is_added_to_one_who_is_exposed(effort):
    keys = {**OPEN, "initial_exposed": 1, "r0": 2, "latent_period": 1}
    assert hetabm.theory(tables(**keys))["major_probability"] == pytest.approx(0.5)
    assert_share(run(replicates=1000 * effort, points=2, **keys).final_size > 200, 0.5)
    changed = Scenario(tables(**keys)).replace({"population.initial_exposed": None})
    assert changed.population.initial_infectious == 1


def test_no_case_is_added_to_imports(effort):
    """There are 0.2 imports in the mean, and each takes off with the chance 0.6."""
    keys = {**OPEN, "imports": {"rate": 1e-5, "until": 10}, "replicates": 1000 * effort}
    assert_share(run(points=2, **keys).final_size > 200, 1 - np.exp(-0.2 * 0.6))


@pytest.mark.parametrize(
    ("keys", "first"),
    [
        ({"imports": {"rate": 0, "until": 5}}, [1]),
        ({"imports": {"rate": 1, "until": 0}}, [1]),
        ({"initial_exposed": 0}, [1]),
        ({"sweep": {"imports.rate": [0, 1e-4]}}, [0, 0]),
        ({"latent_period": 1, "sweep": {"population.initial_exposed": [0, 3]}}, [0, 0]),
    ],
    ids=str,
)
def test_the_first_cases_are_settled_once_for_all_points(keys, first):
    found = points(Scenario(tables(**OPEN, **keys)))
    assert [point.population.initial_infectious for point in found] == first


SERIES = pd.Series(COVERAGE).rename_axis("group")


@pytest.mark.parametrize("coverage", [COVERAGE, SERIES, SERIES.to_xarray()], ids=type)
@given(first=st.permutations(NAMES), second=st.permutations(NAMES), place=st.integers(0, 2))
def test_values_stay_with_their_names(coverage, first, second, place):
    sizes = {"child": 200, "adult": 600, "elder": 300}
    groups = {"sizes": {name: sizes[name] for name in first}, "susceptibility": coverage}
    scenario = Scenario(BASE, groups=groups, vaccination={"coverage": coverage, "efficacy": 0.9})
    renamed = scenario.replace({"groups.names": second})
    assert by_name(renamed, renamed.groups.sizes) == sizes
    assert by_name(renamed, renamed.groups.susceptibility) == COVERAGE
    regrouped = {"groups": {"sizes": dict.fromkeys(second, 50)}}
    for changed in (renamed, Scenario(scenario.to_dict()).replace(regrouped)):
        assert by_name(changed, changed.vaccination.coverage) == COVERAGE
    key = f"vaccination.coverage[{place}]"
    swept = scenario.replace({**regrouped, "sweep": {key: [0.25]}})
    for changed in (*points(swept), scenario.replace({key: 0.25, **regrouped})):
        assert by_name(changed, changed.vaccination.coverage) == COVERAGE | {second[place]: 0.25}


def test_the_values_of_a_result_stay_with_their_names():
    from hetabm.results.scenarios import scenario_from

    groups = {"names": ["young", "old"], "sizes": [6, 4], "contacts": [[3, 1], [2, 4]]}
    runs = run(groups=groups, vaccination={"coverage": [0, 0.6], "efficacy": 1}, replicates=1)
    changed = scenario_from(runs, {"groups.names": ["old", "young"]})
    assert (changed.vaccination.coverage, changed.groups.sizes.tolist()) == ((0.6, 0), [4, 6])
    assert changed.groups.contacts.tolist() == [[4, 2], [1, 3]]


def test_a_list_beside_ages_that_are_sorted_as_text_is_refused_until_their_order_is_stated():
    ages = ["0-4", "5-17", "18-64"]
    matrix = pd.DataFrame(np.ones((3, 3)), sorted(ages), sorted(ages))
    groups = {"contacts": matrix, "sizes": dict.fromkeys(ages, 500)}
    listed = {"coverage": [0, 0.1, 0.8], "efficacy": 1}
    for keys in (
        {"vaccination": listed},
        {"groups": groups | {"sizes": [5, 6, 7]}},
        {"sweep": {"groups.susceptibility[1]": [2]}},
    ):
        with pytest.raises(InputError, match=r"order: they are 0-4, 18-64 and 5-17.*groups\.names"):
            Scenario(BASE | {"groups": groups} | keys)
    scenario = Scenario(BASE, groups=groups | {"names": ages}, vaccination=listed)
    assert by_name(scenario, scenario.vaccination.coverage)["18-64"] == 0.8
