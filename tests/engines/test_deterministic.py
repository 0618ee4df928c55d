"""The binned and continuum engines, and convergence between them."""

import numpy as np
import pytest
from scipy import stats

import hetabm
from hetabm.distributions.laws.law import Law
from hetabm.engines import engine_class
from hetabm.engines.seeds import Keys
from hetabm.running.plan import make_plan
from hetabm.scenario import model_of
from references import one_equation_a_bin
from scenarios import TIMED, gamma, named, run, tables
from tiers import long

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


@pytest.mark.parametrize("shape", [0.25, long(0.05)])
def test_a_million_stiff_bins(shape):
    keys = {"susceptibility": gamma(shape), "size": 1e9}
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
    engine = engine_class(settings["engine"])(model_of(scenario), Keys(1, 2), np.zeros(1, np.uint8))
    assert engine.run(0, 5)["final_size"].max() > 500


@pytest.mark.parametrize("engine", ENGINES)
def test_contact_that_changes_long_after_the_outbreak_or_revives_it(engine):
    keys = {"engine": engine, "binning": "gauss", "size": 1e12, "initial_infectious": 1}
    for contact in (
        {"times": [365, 2000], "levels": [0.5, 1]},
        {"times": [1, 200], "levels": [0, 1]},
    ):
        assert run(contact=contact, **keys).final_size.item() / 1e12 == pytest.approx(0.6, abs=1e-9)
