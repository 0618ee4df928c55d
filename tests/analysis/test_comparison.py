"""Paired alternatives, and what they avert."""

import io

import numpy as np
import pandas as pd
import pytest

import hetabm
from hetabm.scenario.points import Points
from scenarios import (
    AGES,
    MARGINAL,
    RESPONSE,
    command,
    gamma,
    lockdown,
    named,
    run,
    tables,
    told,
)
from tiers import long
from verdicts import assert_same_mean, assert_share

DOSES = {"coverage": 0.3, "efficacy": 0.8, "start": 4, "end": 30}
SMALL_CHANGES = {
    "distancing": {"contact": {"times": [4], "levels": [0.9]}},
    "rollout": {"vaccination": DOSES},
    "beforehand": {"vaccination": {"coverage": 0.05, "efficacy": 0.8}},
}
LEAPING = {"engine": "tau_leap", "size": 1e5, "bins": 8, "tolerance": 3e-3}
ENGINES = [
    {"size": 2000},
    {"engine": "sellke", "size": 2000, "groups": AGES},
    LEAPING,
    LEAPING | {"groups": AGES},
]
USUAL = {"susceptibility": gamma(1), "r0": 2.5, "t_end": 40, "points": 81}


@pytest.mark.parametrize("keys", ENGINES, ids=named)
def test_pairs_are_the_same_until_a_change_acts_and_alike_after(keys, samples, unwarned):
    alternatives = dict(SMALL_CHANGES)
    if "groups" in keys:
        alternatives["elders"] = {"vaccination": DOSES | {"coverage": [0, 0.1, 0.9]}}
    runs = run(
        **USUAL,
        **keys,
        initial_infectious=1,
        replicates=samples(400, 3000),
        alternatives=alternatives,
    )
    early = runs[[name for name in runs if "time" in runs[name].dims]].sel(time=slice(3.5))
    for name, found in hetabm.compare(runs)["alternatives"].items():
        assert found["final_size"]["correlation"] > 0.9, name
        same = early.sel(alternative=name, drop=True).drop_vars("major_cutoff", errors="ignore")
        base = early.sel(alternative="baseline", drop=True).drop_vars(
            "major_cutoff", errors="ignore"
        )
        assert same.equals(base) == (name != "beforehand")


CHANGES = {
    "at once": {"vaccination": {"coverage": 0.4, "efficacy": 0.7, "start": 1}},
    "beforehand": {"vaccination": {"coverage": 0.3, "efficacy": 0.9, "kind": "all_or_nothing"}},
    "fading": {
        "vaccination": DOSES | {"coverage": 0.7, "start": 0, "end": 3, "protection_period": 3}
    },
    "waning": {"immunity": {"period": 3}, "vaccination": DOSES | {"start": 1, "end": 5}},
    "responding": {"response": RESPONSE},
    "other people": {"susceptibility": {"kind": "lognormal", "cv": 2}},
}


# Pairs take the shortest leaps of any alternative, so their error is less than it would be alone.
# At this tolerance the two errors differ by under a standard error of the peak.
FINE_LEAPS = LEAPING | {"size": 20_000, "tolerance": 5e-4}


@pytest.mark.parametrize("keys", [{"size": 400}, long(FINE_LEAPS)], ids=named)
def test_pairing_leaves_each_alternative_its_own_law(keys, samples, unwarned):
    keys = (
        USUAL
        | keys
        | {"t_end": 12, "points": 7, "initial_infectious": 30, "replicates": samples(100, 3000)}
    )
    runs = run(**keys, alternatives=CHANGES)
    for name, changes in {"baseline": {}, **CHANGES}.items():
        alone = hetabm.simulate(hetabm.Scenario(tables(**keys | {"seed": 2})).replace(changes))
        paired, names = runs.sel(alternative=name), ("final_size", "peak_infectious", "events")
        totals = (
            np.c_[*(one[n] for n in names), one.mean_susceptibility[:, [0, 2]]]
            for one in (paired, alone)
        )
        assert_same_mean(*totals)
    base = runs.sel(alternative="baseline")
    assert (base.infections == keys["size"] - base.susceptible).all()
    assert hetabm.validate(runs, false_alarm=1e-4)["counts"]["failed"] == 0


@pytest.mark.parametrize(
    "keys",
    [MARGINAL, {"engine": "binned"}, {"engine": "continuum"}, {"engine": "final_size"}],
    ids=named,
)
def test_every_engine_compares_with_theory(keys, unwarned):
    alternatives = {"lower": {"disease.r0": {"scale": 0.8}}}
    runs = run(
        **USUAL, **keys, size=1e6, initial_infectious=50, replicates=10, alternatives=alternatives
    )
    found = hetabm.compare(runs)["alternatives"]["lower"]["final_size"]
    assert [found["difference"], found["share_averted"]] == pytest.approx([-1e5, 1 / 6], rel=0.02)


@pytest.mark.long
@pytest.mark.parametrize("replicates", [1, 5])
def test_intervals_hold_the_truth(replicates, samples):
    studies = samples(30, 800)
    draws = {"disease.r0": np.random.default_rng(3).uniform(2, 4, 40 * studies)}
    alternatives = {"lower": {"disease.r0": {"shift": -0.3}}}
    keys = {"engine": "final_size", "size": 1e4, "initial_infectious": 30, "replicates": replicates}
    runs = run(**keys, susceptibility=gamma(1), draws=draws, alternatives=alternatives)

    def found(runs):
        return hetabm.compare(runs)["alternatives"]["lower"]["final_size"]

    whole, parts = (
        found(runs),
        [found(runs.isel(draw=slice(n, None, studies))) for n in range(studies)],
    )
    for key in ("difference", "share_averted"):
        low, high = np.transpose([part[f"{key}_interval"] for part in parts])
        assert_share((low <= whole[key]) & (whole[key] <= high), 0.95, bias=0.005)


def test_until_counts_up_to_a_time_and_warns_of_a_reversal():
    alternatives = {"earlier": {"contact.times": {"shift": -2}}}
    keys = {"engine": "continuum", "size": 1e6, "initial_infectious": 100, "points": 401}
    runs = told(run, **USUAL | keys, contact=lockdown(6, 12, 0.4), alternatives=alternatives)[0]
    answer, warnings = told(hetabm.compare, runs, until=8)
    found, early = answer["alternatives"]["earlier"], runs.sel(time=slice(8))
    assert found["final_size"]["difference"] == pytest.approx(
        -early.susceptible[..., -1].diff("alternative").item()
    )
    assert found["peak_infectious"]["difference"] == pytest.approx(
        early.infectious.max("time").diff("alternative").item(), rel=1e-6
    )
    assert found["final_size"]["difference"] < 0 < runs.final_size.diff("alternative").item()
    assert any("changes final_size by" in text for text in warnings)
    reverse = told(hetabm.compare, runs, baseline="earlier", until=8)[0]["alternatives"]["baseline"]
    assert reverse["final_size"]["difference"] == -found["final_size"]["difference"]


def test_which_value_holds_where():
    alternatives = {
        "fixed": {"disease.r0": 9},
        "scaled": {"disease.r0": {"scale": 2}, "susceptibility.shape": {"scale": 4}},
        "vaccine": {"vaccination": {"coverage": 0.5}},
        "own vaccine": {"vaccination.coverage": 0.5, "vaccination.efficacy": 0.1},
        "lognormal": {"susceptibility": {"kind": "lognormal"}},
        "alike": {"susceptibility": hetabm.Homogeneous()},
        "imported": {"imports": {"rate": 0.1, "until": 1}},
    }
    draws = {"disease.r0": [2, 3], "vaccination.efficacy": [0.6, 0.7], "susceptibility.cv": [1, 2]}
    scenario = hetabm.Scenario(
        population={"size": 99},
        susceptibility={"kind": "gamma"},
        draws=draws,
        alternatives=alternatives,
    )
    for points in map(
        Points, (scenario, scenario.replace({}), hetabm.Scenario(scenario.to_dict()))
    ):
        at = {
            name: points.scenario_at({"alternative": name, "draw": 1})
            for name in points.axes["alternative"]
        }
        assert [one.disease.r0 for one in at.values()] == [3, 9, 6, 3, 3, 3, 3, 3]
        assert [one.vaccination.efficacy for one in at.values() if one.vaccination] == [0.7, 0.1]
        assert [repr(at[name].susceptibility) for name in ("scaled", "lognormal", "alike")] == [
            "Gamma(shape=1.0)",
            "Lognormal(cv=2.0)",
            "Homogeneous()",
        ]
        assert [one.population.initial_infectious for one in at.values()] == [1] * 7 + [0]


def test_a_file_as_typed_is_run_repeated_exported_and_drawn(tmp_path):
    (tmp_path / "risk.csv").write_text("risk\n" + "\n".join(map(str, range(1, 200))))
    (tmp_path / "s.toml").write_text("""
population = { size = 3000, initial_infectious = 30 }
susceptibility = { kind = "gamma", cv = 1 }
disease = { r0 = 3, infectious_period = 2 }
vaccination = { coverage = 0.2, efficacy = 1 }
run = { replicates = 6, seed = 1 }
[sweep]
population.initial_infectious = [30, 40]
[alternatives."=1+$a_$"]
disease.r0 = 2
[alternatives.survey]  # a comment
susceptibility = { kind = "empirical", file = "risk.csv" }
vaccination = false
""")
    assert command("run", "s.toml", "-o", "a.h5", cwd=tmp_path).returncode == 0
    (tmp_path / "risk.csv").unlink()
    runs = hetabm.load(tmp_path / "a.h5")
    assert runs.alternative.values.tolist() == ["baseline", "=1+$a_$", "survey"]
    assert hetabm.simulate(tmp_path / "a.h5").identical(runs)
    points = hetabm.theory(runs)["points"]
    assert (points[1]["point"]["alternative"], points[1]["r0"], points[1]["beta"]) == (
        "=1+$a_$",
        2,
        1,
    )
    assert points[2]["reproduction_number"] == 3
    assert "survey" in command("compare", "a.h5", "--until", 9, cwd=tmp_path).stdout
    hetabm.export(runs, tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv").alternative[6] == "'=1+$a_$"
    at = {"population.initial_infectious": 40}
    for chosen in (None, at, at | {"alternative": "=1+$a_$"}):
        told(hetabm.plot.overview, runs, at=chosen)[0].savefig(io.BytesIO())
    answer = hetabm.compare(runs)["points"][1]
    widths = [bar.get_width() for bar in hetabm.plot.averted(answer).patches]
    assert widths[0] == 100 * answer["alternatives"]["=1+$a_$"]["final_size"]["share_averted"]
    assert len(hetabm.plot.comparison(runs, at=at).lines) == 3


@pytest.mark.parametrize(
    ("alternatives", "cause"),
    [
        ({"baseline": {}}, "cannot be named 'baseline'"),
        ({"a": 3}, "must be a table of changes"),
        ({"a": {"run.seed": 3}}, "'a': run.seed cannot change"),
        ({"a": {"groups": AGES}}, "'a': The groups and their names cannot change"),
        ({"a": {"disease.ro": 3}}, "'a': Unknown key disease.ro"),
        ({"a": {"imports.rate": {"scale": 2}}}, "'a': imports.rate has no number in the baseline"),
        ({"a": {"disease.r0": {"shift": -9}}}, "'a': disease.r0 must be"),
        ({"a": {"disease": {"scale": 2}}}, "Only a key can be shifted"),
        ({"a": {"immunity.period": 2}}, "'a': With .immunity. that wanes"),
    ],
)
def test_bad_alternatives_are_refused(alternatives, cause):
    with pytest.raises(hetabm.InputError, match=cause):
        run(alternatives=alternatives, t_end=None)
