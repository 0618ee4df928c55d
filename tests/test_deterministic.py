"""The binned and continuum engines, and convergence between them."""

import numpy as np
import pytest
from scipy import stats

import hetabm
from hetabm.engines import engine_class
from hetabm.laws.law import Law
from hetabm.population.seeds import Keys
from hetabm.running.plan import make_plan
from references import one_equation_a_bin
from scenarios import TIMED, gamma, named, run, tables

ENGINES = ["binned", "continuum"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("values", "weights"),
    [
        ([1.0], [1.0]),
        ([0, 0.5, 3], [0.25, 0.5, 0.25]),
        ([1e-6, 0.5, 5e5], [0.499, 0.501 - 1e-6, 1e-6]),
    ],
    ids=["one", "zero", "stiff"],
)
def test_against_one_equation_a_bin(engine, values, weights):
    susceptibility = {"kind": "discrete", "values": values, "weights": weights}
    found = run(
        engine=engine,
        susceptibility=susceptibility,
        binning="gauss",
        size=1,
        initial_infectious=1e-4,
        r0=4,
        t_end=20,
    ).squeeze()
    exact = one_equation_a_bin(
        np.array(values) / np.dot(values, weights), weights, 4, 1e-4, found.time.values
    )
    for name, curve in zip(
        ["susceptible", "infectious", "mean_susceptibility"], exact, strict=True
    ):
        np.testing.assert_allclose(found[name], curve, rtol=2e-8)


@pytest.mark.parametrize(
    "keys",
    [
        {"susceptibility": gamma(0.05), "r0": 15, "bins": 1024},
        {"susceptibility": {"kind": "beta", "a": 0.5, "b": 0.5}},
        {"susceptibility": {"kind": "lognormal", "cv": 1}, "bins": 128},
        {"susceptibility": stats.weibull_min(0.7)},
        {
            "susceptibility": {
                "kind": "empirical",
                "values": np.random.default_rng(1).poisson(2, 5000) ** 2,
            }
        },
        {
            "latent_period": 2,
            "latent_shape": 2,
            "infectious_shape": 3,
            "infectiousness": {"power": 1},
        },
        {"contact": {"times": [3, 40, 45], "levels": [0, 0, 2], "between": "linear"}, "t_end": 90},
        {"vaccination": {"coverage": 0.3, "efficacy": 0.8}},
        {"r0": 1},
        {"r0": 0},
    ],
    ids=lambda keys: "-".join(keys),
)
def test_gauss_bins_give_the_continuum(keys):
    keys = {"size": 1e6, "initial_infectious": 2.5, "bins": 48, "binning": "gauss", **keys}
    binned, exact = run(engine="binned", **keys), run(engine="continuum", **keys)
    assert binned.sizes["replicate"] == 1
    assert binned.final_size.item() == pytest.approx(exact.final_size.item(), abs=1e-9 * 1e6)
    for name in exact:
        assert binned[name].dtype == np.float64
        assert (binned[name] >= 0).all()
        np.testing.assert_allclose(binned[name], exact[name], atol=1e-6 * float(exact[name].max()))


def test_the_peak_and_final_size_do_not_come_from_the_grid():
    found = run(
        engine="binned", binning="gauss", size=1e12, initial_infectious=1, t_end=1, points=2
    )
    susceptible = 2.5**-0.5
    assert found.final_size.item() / 1e12 == pytest.approx(0.6, abs=1e-9)
    assert found.peak_infectious.item() / 1e12 == pytest.approx((1 - susceptible) ** 2, abs=1e-9)


def test_a_million_stiff_bins():
    keys = {"susceptibility": gamma(0.05), "size": 1e9}
    binned = run(engine="binned", bins=10**6, **keys)
    assert binned.final_size.item() == pytest.approx(
        run(engine="continuum", **keys).final_size.item(), rel=1e-8
    )


@pytest.mark.parametrize("settings", [*TIMED, {"engine": "binned"}], ids=named)
def test_no_engine_under_validation_asks_for_a_continuum_result(settings, monkeypatch):
    scenario = make_plan(hetabm.Scenario(tables(infectiousness={"power": 1}, **settings))).scenario
    classes = [Law]
    for cls in classes:
        classes += cls.__subclasses__()
        for name in {"tilt", "infected_share"} & set(vars(cls)):
            monkeypatch.setattr(cls, name, None)
    engine = engine_class(settings["engine"])(scenario, Keys(1, 2), np.zeros(1, np.uint8))
    assert engine.run(0, 5)["final_size"].max() > 500


@pytest.mark.parametrize(
    ("binning", "errors"),
    [
        ("quantile", [1.2e-2, 3.0e-3, 7.2e-4, 6.8e-7]),
        ("width", [0.5793, 0.4595, 0.1971, 2.2e-4]),
        ("gauss", [1.5e-4, 2.6e-8, 0, 0]),
    ],
)
def test_errors_of_each_binning(binning, errors):
    """The expected errors solve Z = 1 − Σ w e^(−R₀Zε) over bins made without hetabm."""
    scenario = tables(susceptibility=gamma(0.25), binning=binning, size=1e12)
    study = hetabm.converge(scenario, bins=[8, 16, 32, 1024], progress=False)
    assert [row["errors"]["final_size"] for row in study["rows"]] == pytest.approx(
        errors, rel=0.04, abs=1e-11
    )


def test_quantile_bins_are_second_order_and_the_bins_needed_suffice():
    study = hetabm.converge(tables(), bins=[16, 32, 64, 128, 256], accuracy=1e-5, progress=False)
    assert study["order"]["final_size"] == pytest.approx(2, abs=0.02)
    assert study["extrapolated"]
    needed = study["bins_needed"]
    check = hetabm.converge(tables(), bins=[needed // 2, 2 * needed], accuracy=1e-5, progress=False)
    assert (check["bins_needed"], check["extrapolated"]) == (2 * needed, False)


def test_errors_at_the_floor_are_not_fitted():
    study = hetabm.converge(tables(binning="gauss"), bins=[32, 64, 128], progress=False)
    assert set(study["order"].values()) == {None}


@pytest.mark.parametrize("engine", ["gillespie", "final_size"])
def test_deviations_fall_as_the_root_of_n(engine):
    study = hetabm.converge(
        tables(engine=engine, replicates=300), sizes=[2e3, 1e4, 5e4], progress=False
    )
    low, high = study["interval"]["final_size"]
    assert high - low < 0.1
    assert abs(study["exponent"]["final_size"] + 0.5) < high - low  # twice 1.96 standard errors


@pytest.mark.parametrize("engine", ENGINES)
def test_contact_that_changes_long_after_the_outbreak_or_revives_it(engine):
    keys = {"engine": engine, "binning": "gauss", "size": 1e12, "initial_infectious": 1}
    for contact in (
        {"times": [365, 2000], "levels": [0.5, 1]},
        {"times": [1, 200], "levels": [0, 1]},
    ):
        assert run(contact=contact, **keys).final_size.item() / 1e12 == pytest.approx(0.6, abs=1e-9)
