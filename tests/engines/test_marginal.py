"""The engine that never draws those who are not infected."""

import math

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import hetabm
from hetabm.engines import marginal as engine
from hetabm.engines.marginal_tables import marginal_tables
from hetabm_kernels.people.marginal import draw_infectiousness, hazards_to_thresholds
from hetabm_kernels.random_numbers.streams import new_stream, restart
from references import THREE_KINDS, averaged_over_people
from scenarios import ALIKE, gamma, lockdown, model, named, people, run, tables
from tiers import compiled
from verdicts import assert_law, assert_mean, assert_same_law

SURVEY = {"kind": "empirical", "values": np.random.default_rng(1).lognormal(size=6000).round(3)}


@pytest.mark.parametrize(
    ("keys", "reference"),
    [
        ({}, {}),
        ({"infectiousness": {"power": 1}}, {"power": 1}),
        (
            {"latent_period": 0.5, "contact": lockdown(0.4, 1.2, 0.1)},
            {"latent": (1, 0.5), "contact": lambda time: 0.1 if 0.4 <= time < 1.2 else 1},
        ),
    ],
    ids=["plain", "coupled", "latent and distanced"],
)
def test_master_equation(keys, reference, effort):
    few = {"size": 4, "initial_infectious": 1, "t_end": 3, "points": 7}
    runs = run(
        engine="marginal", susceptibility=THREE_KINDS, replicates=60_000 * effort, **few, **keys
    )
    law, curves = averaged_over_people(4, 2.5, runs.time.values, **reference)
    assert_law(runs.final_size.values, law)
    assert_mean(np.hstack([runs[name] for name in curves]), np.hstack(list(curves.values())))


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"susceptibility": gamma(0.05), "infectiousness": {"power": 0.5}},
        {"susceptibility": {"kind": "beta", "a": 1, "b": 2}, "infectiousness": gamma(0.3)},
        {"susceptibility": {"kind": "lognormal", "cv": 2}, "contact": lockdown(2, 6, 0.2)},
        {"susceptibility": SURVEY, "infectiousness": {"power": 1}, "latent_period": 1},
        {"vaccination": {"coverage": 0.4, "efficacy": 1}, "r0": 20, "infectious_shape": 3},
        {
            "vaccination": {"coverage": 0.2, "efficacy": 0.8, "target": "most_susceptible"},
            "infectiousness": {"power": 1},
            "r0": 8,
        },
    ],
    ids=lambda keys: "-".join(keys),
)
def test_it_agrees_with_gillespie(keys, effort):
    keys = {"size": 500, "replicates": 3000 * effort, "points": 2, **keys}
    ours, theirs = run(engine="marginal", **keys), run(seed=2, **keys)
    for name in ("final_size", "peak_infectious", "peak_time", "duration"):
        assert_same_law(ours[name], theirs[name])


@compiled
def thresholds_of(inverse, hazards):
    return hazards_to_thresholds(inverse, hazards)


@pytest.mark.parametrize("shape", [0.001, 0.25, 1, 50])
def test_the_table_inverts_a_gammas_survival(shape):
    inverse = marginal_tables(model(susceptibility=gamma(shape), r0=20)).inverse
    hazards = shape * np.log1p(np.geomspace(1e-11, 40, 5000) / shape)
    found = hazards.copy()
    assert thresholds_of(inverse, found) == hazards.size
    np.testing.assert_allclose(shape * np.log1p(found / shape), hazards, rtol=1e-11)


def test_the_immune_never_fall():
    keys = {"susceptibility": ALIKE, "vaccination": {"coverage": 0.3, "efficacy": 1}, "r0": 100}
    hazards = -np.log([0.9, 0.3 + 1e-9, 0.3 - 1e-9, 0.1])
    assert thresholds_of(marginal_tables(model(**keys)).inverse, hazards) == 2
    np.testing.assert_allclose(hazards[:2], -np.log([0.6 / 0.7, 1e-9 / 0.7]), rtol=1e-5)


def assert_table_inverts(values, weights, **keys):
    """Against the chance of infection as a plain sum."""
    table = {"kind": "discrete", "values": values, "weights": weights}
    inverse = marginal_tables(model(susceptibility=table, **keys)).inverse
    weights = np.divide(weights, sum(weights))
    values = np.divide(values, weights @ values)
    shares = -np.expm1(-np.outer(np.geomspace(1e-9, keys["r0"], 50), values)) @ weights
    found = -np.log1p(-(shares := shares[shares < weights[values > 0].sum() * (1 - 1e-9)]))
    assert thresholds_of(inverse, found) == shares.size
    np.testing.assert_allclose(-np.expm1(-np.outer(found, values)) @ weights, shares, rtol=1e-11)


@pytest.mark.parametrize("weights", [[0.2, 0.8], [0.4, 0.7]])
def test_some_people_cannot_be_infected(weights):
    assert_table_inverts([0, 1], weights, r0=2.5)
    keys = {"susceptibility": {"kind": "discrete", "values": [0, 1], "weights": weights}}
    keys |= {"size": 300, "replicates": 1000, "points": 2}
    assert_same_law(run(engine="marginal", **keys).final_size, run(seed=2, **keys).final_size)


@settings(max_examples=50)
@given(
    st.lists(st.tuples(st.floats(1e-3, 1), st.floats(1e-6, 1)), min_size=2, max_size=4), st.data()
)
def test_any_table_with_immune_people_inverts(kinds, data):
    values, weights = map(list, zip(*kinds, strict=True))
    assert_table_inverts([0, *values[1:]], weights, r0=data.draw(st.floats(0.1, 1000)))


@compiled
def infectiousness_of(marginal, stream, thresholds, out):
    restart(stream, 1, 0, 0)
    draw_infectiousness(marginal, stream, thresholds, out)


def test_a_cases_susceptibility_given_its_threshold(effort):
    """For a gamma of shape k it is the gamma of shape k + 1 and rate k + φ."""
    keys = {"susceptibility": gamma(0.3), "infectiousness": {"power": 1}}
    thresholds = np.geomspace(1e-3, 200, 200_000 * effort)
    out = np.empty_like(thresholds)
    infectiousness_of(marginal_tables(model(**keys)), new_stream(), thresholds, out)
    scaled = (out * (0.3 + thresholds)).reshape(10, -1).T
    assert_mean(
        np.hstack([scaled, scaled**2, np.exp(-scaled)]), np.repeat([1.3, 2.99, 2**-1.3], 10)
    )


def test_it_stores_nothing_of_those_it_never_drew(tmp_path):
    runs = run(tmp_path / "runs.h5", engine="marginal", size=20_000, replicates=200)
    assert set(run().data_vars) - set(runs.data_vars) == {"mean_susceptibility", "order"}
    assert hetabm.validate(runs)["verdict"] == "passed"
    assert len(hetabm.plot.overview(runs).axes) == 2
    hetabm.export(runs, tmp_path / "bands.csv", table="bands")
    with pytest.raises(hetabm.InputError, match="no order to draw"):
        hetabm.plot.order(runs)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"sampling": "fixed"}, "keep the same people"),
        ({"susceptibility": people([1, 2] * 1000)}, "take listed people"),
        ({"infectiousness": {**gamma(1), "correlation": 0.1}}, r"take infectiousness\.correlation"),
        ({"snapshots": [1]}, r"take run\.snapshots"),
    ],
)
def test_what_it_cannot_do_exactly_is_refused(keys, cause):
    with pytest.raises(hetabm.InputError, match=f"marginal engine cannot {cause}.*gillespie"):
        run(engine="marginal", **keys)


def test_outbreaks_that_die_out_among_billions():
    keys = {"size": 8e9, "r0": 0.5, "initial_infectious": 1, "latent_period": 1, "points": 2}
    assert_mean(run(engine="marginal", replicates=20_000, **keys).final_size, 2)


@pytest.mark.parametrize(
    "keys", [{"infectiousness": {"power": 1}}, {"latent_shape": math.inf}], ids=named
)
def test_threads_batches_and_a_queue_that_must_grow_change_no_bit(keys, monkeypatch):
    keys = {"engine": "marginal", "size": 60_000, "latent_period": 1, **keys}
    expected = run(replicates=40, workers=2, **keys).isel(replicate=slice(5))
    monkeypatch.setattr(engine, "_EVENTS_PER_CAPACITY", 1)
    xr.testing.assert_equal(run(replicates=5, **keys), expected)


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"susceptibility": gamma(0.02), "r0": 1.45}, 1),
        ({"susceptibility": gamma(0.25), "r0": 1.45}, 0),
        ({"sweep": {"disease.r0": [0.5, 0.9]}}, 1),
        ({"r0": 2.5}, 0),
        ({"r0": 0.9, "sampling": "fixed"}, 0),
        ({"r0": 0.9, "snapshots": [1]}, 0),
        ({"r0": 0.9, "engine": "marginal"}, 0),
    ],
)
def test_a_run_that_would_gain_from_it_says_so_once(keys, told, capsys, monkeypatch):
    hetabm.simulate(tables(**keys))
    assert "marginal" not in capsys.readouterr().err  # it is too short to matter
    monkeypatch.setattr("hetabm.running.advice._WORTH_SECONDS", 0)
    hetabm.simulate(tables(**keys))
    assert capsys.readouterr().err.count('run.engine = "marginal"') == told
