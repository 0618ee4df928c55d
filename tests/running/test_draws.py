"""Ensembles over a table of parameter sets."""

import numpy as np
import pandas as pd
import pytest

import hetabm
from scenarios import AGES, LEAPS, MARGINAL, command, gamma, run, tables, told
from tiers import long
from verdicts import assert_mean, assert_share, assert_variance

R0, K = "disease.r0", "susceptibility.shape"
VILLAGE = {"size": 1000, "initial_infectious": 8, "t_end": 30, "points": 31}


def uniform(count, seed=1):
    generator = np.random.default_rng(seed)
    return {R0: generator.uniform(2, 3, count), K: generator.uniform(0.5, 1.5, count)}


def drawn(count, output=None, **keys):
    keys = VILLAGE | {"susceptibility": gamma(1), "replicates": None} | keys
    return run(output, draws=uniform(count), **keys)


def test_the_mean_and_spread_of_large_outbreaks(samples):
    runs = drawn(samples(600, 6000), engine="final_size", size=1e9, initial_infectious=100)
    assert runs.final_size.dims == ("draw", "replicate")
    assert_mean(runs.final_size.values / 1e9, 0.58194)
    assert_variance(runs.final_size.values.ravel() / 1e9, 0.08059**2)
    spread = hetabm.summarise(runs)["final_size"]
    assert [spread["mean"], spread["sd"]] == pytest.approx(
        [runs.final_size.values.mean(), runs.final_size.values.std(ddof=1)]
    )


def test_equal_rows_have_streams_of_their_own():
    runs = run(
        draws={R0: [2.0] * 1500},
        replicates=None,
        engine="final_size",
        size=1e6,
        initial_infectious=1,
    )
    assert_share(runs.final_size >= runs.major_cutoff, 0.5)
    assert hetabm.summarise(runs)["majors"] == (runs.final_size >= runs.major_cutoff).sum()


def test_each_draw_is_major_by_its_own_cutoff():
    draws = {"population.size": [100, 1e6] * 20, R0: [6, 3] * 20}
    runs = run(draws=draws, replicates=5, engine="final_size", initial_infectious=1)
    sizes = runs.final_size.where(runs.final_size >= runs.major_cutoff)
    summary = told(hetabm.summarise, runs)[0]
    assert (summary["majors"], summary["draws"], summary["replicates"]) == (sizes.count(), 40, 200)
    assert summary["final_size"]["mean"] == pytest.approx(sizes.mean())


@pytest.mark.long
@pytest.mark.parametrize("replicates", [1, 8])
def test_pooled_intervals_hold_the_truth(replicates, samples):
    """Each study is forty rows of one large run, whose whole stands for the truth."""
    studies, generator = samples(40, 800), np.random.default_rng(4)
    draws = {R0: generator.uniform(1.3, 5, 40 * studies)}
    runs = run(
        draws=draws, replicates=replicates, engine="final_size", size=1e6, initial_infectious=1
    )
    whole, held = hetabm.summarise(runs), []
    for part in range(studies):
        one = told(hetabm.summarise, runs.isel(draw=slice(part, None, studies)))[0]
        pairs = (
            (one["final_size"]["mean_interval"], whole["final_size"]["mean"]),
            (one["major_probability_interval"], whole["major_probability"]),
        )
        held.append([low <= truth <= high for (low, high), truth in pairs])
    assert_share(np.array(held)[:, 0], 0.95, bias=0.005)
    assert_share(np.array(held)[:, 1], 0.965, bias=0.015)  # as Clopper and Pearson's is cautious


def test_a_sorted_table_gives_fair_quantiles(monkeypatch):
    monkeypatch.setattr("hetabm.analysis.summary.QUANTILE_SAMPLE", 100)
    draws = {R0: np.linspace(1.5, 4, 1000)}
    runs = run(draws=draws, replicates=None, engine="final_size", size=1e8, initial_infectious=99)
    assert hetabm.summarise(runs)["final_size"]["median"] == pytest.approx(
        runs.final_size.median().item(), rel=0.02
    )


@pytest.mark.parametrize(
    "keys",
    [
        {},
        MARGINAL | {"size": 1e6, "points": 101},
        {"engine": "final_size", "size": 1e7},
        long(LEAPS | {"size": 1e7, "points": 101, "contact": {"times": [6], "levels": [0.7]}}),
        long({"groups": AGES}),
        {"engine": "continuum"},
    ],
    ids=str,
)
def test_validate_passes_true_draws_and_fails_shuffled_ones(keys, unwarned):
    runs = drawn(4 if keys.get("engine") == "continuum" else 60 if "size" in keys else 400, **keys)
    assert hetabm.validate(runs, false_alarm=1e-4)["verdict"] == "passed"
    for name in ("disease_r0", "susceptibility_shape"):
        shuffled = runs.assign_coords({name: ("draw", np.roll(runs[name].values, 1))})
        assert hetabm.validate(shuffled, false_alarm=1e-4)["verdict"] == "failed"


def test_a_file_of_draws_is_read_repeated_selected_exported_and_drawn(tmp_path):
    (tmp_path / "posterior.csv").write_text("chain;R0;nu\n1;2,5;1\n1;3;0,5\n2;4;0,7\n1;2;1,2\n")
    table = {"file": tmp_path / "posterior.csv", "where": {"chain": 1}}
    table["columns"] = {R0: "R0", "susceptibility.cv": "nu"}
    sweep = {"population.initial_infectious": [20, 30]}
    runs = run(
        tmp_path / "runs.h5",
        **VILLAGE,
        susceptibility=gamma(1),
        draws=table,
        sweep=sweep,
        replicates=3,
    )
    (tmp_path / "posterior.csv").unlink()
    assert runs.infectious.dims == ("population_initial_infectious", "draw", "replicate", "time")
    assert runs.susceptibility_cv.values.tolist() == [1, 0.5, 1.2]
    assert hetabm.simulate(tmp_path / "runs.h5").identical(runs)
    assert hetabm.simulate(some := runs.sel(draw=[2, 0])).equals(some)
    at = {"population.initial_infectious": 30}
    assert len(hetabm.cases(some, 1, at=at | {"draw": 2})) == some.final_size[1, 0, 1]
    hetabm.export(runs, tmp_path / "runs.csv")
    rows = pd.read_csv(tmp_path / "runs.csv")
    assert rows.final_size.tolist() == runs.final_size.values.ravel().tolist()
    assert rows.disease_r0.tolist() == np.repeat([2.5, 3, 2], 3).tolist() * 2
    numbers = (
        hetabm.reproduction_number(runs)
        .isel(time=0)
        .mean(["replicate", "population_initial_infectious"])
    )
    assert numbers.values == pytest.approx([2.5, 3, 2], rel=0.1)
    assert len(hetabm.plot.outbreak(runs, at=at).lines) == 1  # with no curve of one row's theory
    assert len(hetabm.plot.outbreak(runs, at=at | {"draw": 1}).lines) == 3
    assert hetabm.plot.overview(runs, at=at).axes
    assert hetabm.plot.reproduction_number(runs, at=at).lines
    assert command("show", tmp_path / "runs.h5").returncode == 0


def test_theory_gives_each_row():
    frame = pd.DataFrame({R0: [2.0, 4.0]})
    points = hetabm.theory(tables(susceptibility=gamma(1), draws=frame))["points"]
    assert [point["point"] for point in points] == [{"draw": 0, R0: 2}, {"draw": 1, R0: 4}]
    assert [point["final_size"] for point in points] == pytest.approx([0.5, 0.75])


def test_a_key_that_is_set_is_no_longer_drawn():
    scenario = hetabm.Scenario(tables(susceptibility=gamma(1), draws=uniform(3), replicates=None))
    assert list(scenario.replace({"disease.beta": 2}).draws.values) == [K]
    assert (scenario.run.replicates, scenario.replace({"draws": None}).run.replicates) == (1, 100)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("disease.r0\n2\n\n-1\n", r"line 4, column 'disease.r0': disease.r0 must be"),
        ("disease.r0,population.size\n2,900\n3,\n", "line 3: the column 'population.size' has no"),
        ("disease.r0\n2\nhigh\n", "line 3: 'high' is not a number"),
        ("R0\n2\n", "heading 'R0', which is no key"),
        ("disease.ro\n2\n", "Did you mean r0"),
        ("run.t_end\n2\n", "cannot be drawn"),
        ("population.initial_infectious\n2\n1.5\n", "line 3, column .* fraction of a person"),
        ("disease.infectious_period\n2\n", "both swept and drawn"),
    ],
)
def test_a_bad_table_is_refused_before_any_work(text, cause, tmp_path):
    (tmp_path / "draws.csv").write_text(text)
    sweep = {"disease.infectious_period": [1]}
    with pytest.raises(hetabm.InputError, match=cause):
        run(tmp_path / "runs.h5", draws={"file": tmp_path / "draws.csv"}, sweep=sweep)
    assert [path.name for path in tmp_path.iterdir()] == ["draws.csv"]
