"""An option that nothing has taken on yet is declined everywhere, and never ignored."""

import pytest

import hetabm
from hetabm.scenario import options
from scenarios import run, tables


@pytest.fixture
def runs(monkeypatch):
    """A true result, after which every scenario has such an option."""
    runs = run(replicates=100)
    monkeypatch.setitem(options._IN_USE, "novelty", lambda scenario: True)
    return runs


def test_engines_and_theory_refuse_it(runs):
    with pytest.raises(hetabm.InputError, match=r"cannot take novelty\. No engine can"):
        run()
    for function in (hetabm.theory, hetabm.sculpt, lambda s: hetabm.converge(s, bins=[2, 4])):
        with pytest.raises(hetabm.InputError, match="no theory for a scenario with novelty"):
            function(tables())
    assert len(hetabm.plot.outbreak(runs).lines) == 1


def test_it_goes_untested(runs):
    answer = hetabm.validate(runs)
    assert (answer["verdict"], answer["counts"]["passed"]) == ("inconclusive", 0)
    assert "novelty" in answer["untested"]
    assert all("with novelty" in row["note"] for row in answer["checks"])
