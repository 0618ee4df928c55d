"""Studies of convergence, over bins and over sizes."""

import pytest

import hetabm
from scenarios import AGES, RESPONSE, gamma, run, tables, told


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


WANING = {"immunity": {"period": 4}, "t_end": 15}
MODELS = {
    "groups": {"groups": AGES},
    "an earlier wave and imports": {
        "initial_recovered": 200,
        "imports": {"rate": 1e-3, "until": 3},
    },
    "waning": WANING,
    "a response": {"response": RESPONSE, "size": 1e6, "initial_infectious": 1000},
    "redraws in groups": {"fluctuation": {"period": 3}, "groups": AGES},
}


@pytest.mark.parametrize("name", MODELS)
def test_bins_of_any_model_converge_to_a_finer_reference(name):
    study = hetabm.converge(tables(**MODELS[name]), bins=[16, 32, 64, 128], progress=False)
    assert study["order"]["trajectory"] > 0.9  # the widest bin decides the timing
    assert study["rows"][-1]["errors"]["trajectory"] > 10 * study["floor"]
    assert ("group_sizes" in study["order"]) == ("groups" in MODELS[name])


def test_the_error_with_redraws_is_that_from_the_known_size():
    keys = {"size": 1e6, "initial_infectious": 100, "fluctuation": {"period": 1}}
    study = hetabm.converge(tables(**keys), bins=[2, 4], progress=False)
    size = told(run, engine="binned", bins=4, binning="quantile", **keys)[0].final_size.item() / 1e6
    assert study["rows"][1]["errors"]["final_size"] == pytest.approx(size - 0.81228, abs=1e-5)


def test_gauss_bins_with_returns_reach_the_reference():
    study = hetabm.converge(tables(binning="gauss", **WANING), bins=[4, 256], progress=False)
    coarse, fine = (row["errors"]["trajectory"] for row in study["rows"])
    assert coarse > 1e-3
    assert fine < 1e-7


@pytest.mark.parametrize("name", MODELS)
def test_deviations_of_any_model_fall_as_the_root_of_n(name):
    keys = {"engine": "tau_leap", "bins": 24, "binning": "gauss", "replicates": 40, **MODELS[name]}
    study = hetabm.converge(tables(**keys), sizes=[1e7, 1e9], progress=False)
    assert -0.65 < study["exponent"]["final_size"] < -0.35


@pytest.mark.parametrize("keys", [{"groups": AGES}, WANING], ids=str)
def test_leaps_of_any_model_are_at_least_second_order(keys):
    keys = {"size": 1e12, "initial_infectious": 1e9, "bins": 8, "binning": "gauss", **keys}
    study = hetabm.converge(tables(**keys), tolerances=[0.01, 0.003, 0.001], progress=False)
    assert study["reference"] == "binned"
    assert study["order"]["peak"] > 1.5
