"""Studies of convergence, over bins and over sizes."""

import pytest

import hetabm
from scenarios import gamma, tables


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
