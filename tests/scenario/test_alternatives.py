"""However TOML spells a change, a dotted key changes one value and a table replaces a whole one."""

import pytest

from hetabm import InputError, Scenario
from hetabm.scenario.points import Points
from hetabm.scenario.scenario import all_values
from hetabm.scenario.toml_file import parse_value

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
    baseline, key = read(tmp_path, ""), "alternatives.x"
    scenario = baseline.replace({key: parse_value("{ disease.r0 = 2 }", key)})
    assert alternative(scenario) == repr(all_values(baseline.replace(R0)))


@pytest.mark.parametrize("twin", ["disease.r0", '"disease.R0"'])
def test_a_key_that_is_changed_twice_is_refused(tmp_path, twin):
    with pytest.raises(InputError, match=r"'x'.* disease\.r0 twice"):
        read(tmp_path, f'[alternatives.x]\n"disease.r0" = 2\n{twin} = 4')
