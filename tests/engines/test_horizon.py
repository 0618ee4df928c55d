"""The progress that outbreaks are not expected to pass."""

import pytest

import hetabm
from hetabm.engines.ordered import horizon
from hetabm.scenario import model_of


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"susceptibility.shape": 0.25, "disease.r0": 1.45},
        {"infectiousness": {"power": 1}},
        {"vaccination": {"coverage": 0.3, "efficacy": 0.5}},
        {"contact": {"times": [0], "levels": [1.5]}},
    ],
)
def test_it_lies_just_beyond_where_outbreaks_end(changes):
    scenario = hetabm.Scenario(
        population={"size": 200_000, "initial_infectious": 50},
        susceptibility={"kind": "gamma", "shape": 1},
        disease={"r0": 2.5},
        run={"replicates": 100, "seed": 1, "t_end": 500, "points": 2},
    ).replace(changes)
    ends = hetabm.simulate(scenario).progress[:, -1]
    assert ends.mean() + 2 * ends.std() < horizon(model_of(scenario)) < 1.15 * ends.mean()


def test_an_outbreak_that_cannot_spread_goes_nowhere():
    scenario = hetabm.Scenario(
        population={"size": 10**6}, susceptibility=hetabm.Gamma(1), disease={"r0": 0.5}
    )
    assert 0 < horizon(model_of(scenario)) < 0.01
    assert horizon(model_of(scenario.replace({"disease.r0": 0}))) == 0
