"""An option that nothing has taken on yet is declined everywhere, and never ignored."""

import json

import pytest

import hetabm
from hetabm.scenario.options import OPTIONS
from hetabm.scenario.options.option import Effect, Option
from scenarios import run, tables


@pytest.fixture
def runs(monkeypatch):
    """A true result, after which every scenario has such an option."""
    runs = run(replicates=100)
    novelty = Option("novelty", lambda model, given: Effect(model))
    monkeypatch.setattr(hetabm.Scenario, "novelty", True, raising=False)
    monkeypatch.setattr("hetabm.scenario.scenario.OPTIONS", (*OPTIONS, novelty))
    return runs


def test_engines_and_theory_refuse_it(runs):
    with pytest.raises(hetabm.InputError, match=r"cannot take novelty\. No engine can"):
        run()
    for function in (hetabm.theory, hetabm.sculpt, lambda s: hetabm.converge(s, bins=[2, 4])):
        with pytest.raises(hetabm.InputError, match="no such theory for a scenario with novelty"):
            function(tables())
    assert len(hetabm.plot.outbreak(runs).lines) == 1


def test_it_goes_untested(runs):
    answer = hetabm.validate(runs)
    assert (answer["verdict"], answer["counts"]["passed"]) == ("inconclusive", 0)
    assert "novelty" in answer["untested"]
    assert all("with novelty" in row["note"] for row in answer["checks"])


@pytest.mark.parametrize(
    ("changes", "engine"),
    [
        ({"disease.infectious_shape": 2}, "gillespie"),
        ({"disease.infectious_shape": 1.5}, "sellke"),
        ({"sweep": {"disease.infectious_shape": [1, 1.5]}}, "sellke"),
    ],
)
def test_with_no_engine_named_an_exact_one_that_can_is_picked(changes, engine):
    scenario = hetabm.Scenario(tables()).replace(changes)
    picked, named = (
        hetabm.simulate(own, progress=False)
        for own in (scenario, scenario.replace({"run.engine": engine}))
    )
    assert picked.equals(named)
    assert json.loads(picked.attrs["scenario"])["run"]["engine"] == engine
    with pytest.raises(hetabm.InputError, match="gillespie engine cannot take"):
        run(engine="gillespie", infectious_shape=1.5)
