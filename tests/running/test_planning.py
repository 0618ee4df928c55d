"""What the user sees before a run starts."""

import hetabm
from scenarios import AGES, tables


def test_a_long_plan_shows_its_progress(capsys, monkeypatch):
    scenario = tables(groups=AGES, replicates=1, sweep={"disease.r0": [2, 3]})
    hetabm.simulate(scenario, progress=True)
    assert "Planning" not in capsys.readouterr().err
    monkeypatch.setattr("hetabm.base.progress._QUIET_SECONDS", 0)
    hetabm.simulate(scenario, progress=True)
    assert "Planning:  50%" in capsys.readouterr().err
    hetabm.simulate(scenario, progress=False)
    assert capsys.readouterr().err == ""
