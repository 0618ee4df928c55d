"""No change is lost in silence, however it is typed and whatever else is changed or varied."""

import numpy as np
import pytest

from hetabm import InputError, Lognormal, Scenario, simulate
from hetabm.cli.options import read_pairs
from hetabm.scenario.points import Points
from hetabm.scenario.scenario import all_values
from scenarios import gamma, tables

BASELINE = """
groups = { names = ["young", "old"], sizes = [400, 600] }
susceptibility = { kind = "gamma", shape = 2 }
disease = { r0 = 3, infectious_period = 5 }  # it's a.b = "c
vaccination = { coverage = 0.1, efficacy = 0.5, start = 2 }
outcomes."ICU beds" = { probability = 0.1, stay = 7 }
"""
R0, BEDS = {"disease.r0": 2}, {"outcomes.ICU beds.probability": 0.2}


def read(tmp_path, text):
    (path := tmp_path / "scenario.toml").write_text(BASELINE + text)
    return Scenario.from_file(path)


def alternative(scenario):
    return repr(all_values(Points(scenario).scenario_at({"alternative": "x"})))


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        ('[alternatives.x]\n"disease.r0" = 2', R0),
        ("[alternatives.x]\ndisease.r0 = 2", R0),
        ("[ Alternatives . 'x' ]\n\"disease\" . r0=2", R0),
        ("[alternatives]\nx.disease.r0 = 2", R0),
        ("[alternatives]\nx = { disease.r0 = 2 }", R0),
        ("alternatives.x.disease.r0 = 2", R0),
        ("alternatives = { x = { disease.r0 = 2 } }", R0),
        ("[alternatives.x]\ndisease.r0.shift = -1", R0),
        ('[alternatives.x]\noutcomes."ICU beds".probability = 0.2', BEDS),
        ("[alternatives.x]\nOutcomes.icu-beds.probability = 0.2", BEDS),
        (
            "[alternatives.x]\nvaccination.coverage.old = 0.9\nvaccination.coverage.young = 0.2\n"
            "vaccination.efficacy = 1",
            {"vaccination.coverage": {"old": 0.9, "young": 0.2}, "vaccination.efficacy": 1},
        ),
        ("[alternatives.x]\ndisease = { r0 = 2 }", {"disease": {"r0": 2}}),
        ("[alternatives.x.disease]\nr0 = 2", {"disease": {"r0": 2}}),
    ],
)
def test_a_change_in_any_spelling(tmp_path, text, changes):
    expected = read(tmp_path, "").replace(changes)
    assert alternative(read(tmp_path, text)) == repr(all_values(expected))


def test_a_change_on_the_command_line(tmp_path):
    baseline = read(tmp_path, "")
    scenario = baseline.replace(read_pairs("--set", ["alternatives.x={ disease.r0 = 2 }"]))
    assert alternative(scenario) == repr(all_values(baseline.replace(R0)))


@pytest.mark.parametrize("twin", ["disease.r0", '"disease.R0"'])
def test_a_key_that_is_changed_twice_is_refused(tmp_path, twin):
    with pytest.raises(InputError, match=r"'x'.* disease\.r0 twice"):
        read(tmp_path, f'[alternatives.x]\n"disease.r0" = 2\n{twin} = 4')


def last_point(**keys):
    points = Points(Scenario(tables() | keys))
    return points.scenario_at(points.labels(points.size - 1))


def test_a_key_outlasts_its_table():
    vaccine = {"coverage": 0.5, "efficacy": 0.5}
    changes = {"vaccination": vaccine, "vaccination.kind": "all_or_nothing"}
    assert Scenario(tables()).replace(changes).vaccination.kind == "all_or_nothing"
    changes = {"vaccination.coverage": 0.9, "vaccination": vaccine}
    assert last_point(alternatives={"x": changes}).vaccination.coverage == 0.9


def test_a_power_that_an_alternative_adds_is_swept():
    added = {"x": {"infectiousness": {"power": 1}}}
    point = last_point(alternatives=added, sweep={"infectiousness.power": [0.5, 2]})
    assert point.infectiousness.power == 2


def test_scaled_groups_change_a_size_that_was_left_out():
    keys = {"groups": {"sizes": [400, 600]}, "alternatives": {"x": {"groups.sizes": {"scale": 2}}}}
    assert last_point(population={}, **keys).population.size == 2000
    assert last_point(population={"size": 500}, **keys).population.size == 500


@pytest.mark.parametrize(
    ("changes", "key", "message"),
    [
        ({"imports.rate": 0.1}, "imports.rate", "would change nothing"),
        ({"infectiousness": {"kind": "gamma", "cv": 1}}, "infectiousness.vc", "change nothing"),
        ({"vaccination.coverage[0]": 0.9}, "vaccination.coverage", "no entry of it"),
    ],
)
def test_what_would_be_ignored_is_refused(changes, key, message):
    vaccine = {"coverage": [0.1, 0.2], "efficacy": 1}
    keys = {"groups": {"sizes": [1, 1]}, "vaccination": vaccine, "sweep": {key: [0.5, 0.7]}}
    with pytest.raises(InputError, match=message):
        last_point(alternatives={"x": changes}, **keys)


def test_keys_of_outcomes_stay_apart_in_a_result():
    outcomes = {name: {"probability": 0.1} for name in ("ICU <65", "ICU >65")}
    draws = {f"outcomes.{name}.probability": [0.2, 0.3] for name in outcomes}
    with pytest.raises(InputError, match="both be stored as outcomes_icu__65_probability"):
        simulate(tables() | {"outcomes": outcomes, "draws": draws})


@pytest.mark.parametrize("given", [Lognormal(3), {"kind": "lognormal", "cv": 3}])
def test_a_distribution_overrides_a_drawn_key_in_any_form(given):
    keys = {"alternatives": {"x": {"susceptibility": given}}}
    point = last_point(draws={"susceptibility.cv": [0.5, 2]}, **keys)
    assert point.susceptibility.cv == pytest.approx(3)


@pytest.mark.parametrize("form", [list, np.array])
def test_a_key_that_a_whole_table_leaves_out_is_drawn_in_any_form(form):
    keys = {"groups": {"sizes": [1, 1]}, "vaccination": {"coverage": 0.1, "efficacy": 1}}
    keys["infectiousness"] = gamma(1)
    changes = {
        "vaccination": {"coverage": form([0.2, 0.4]), "efficacy": 1},
        "infectiousness": {"kind": "discrete", "values": form([1.0, 2.0])},
    }
    draws = {"vaccination.start": [1, 2], "infectiousness.correlation": [0.1, 0.2]}
    point = last_point(alternatives={"x": changes}, draws=draws, **keys)
    assert (point.vaccination.start, point.infectiousness.correlation) == (2, 0.2)
