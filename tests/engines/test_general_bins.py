"""The compiled equations of bins with every option, against SciPy and against formulas."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hetabm
from hetabm.continuum.endemic import Endemic
from scenarios import AGES, SIS, gamma, model, run, tables
from tiers import long

pytestmark = pytest.mark.usefixtures("unwarned")


@pytest.mark.parametrize(("immune", "lasting"), [(3, 2), (1e-5, 2), (3, 1e-4)])
def test_against_one_equation_for_each_bin_and_state(immune, lasting):
    values, weights = np.array([0.01, 1, 3000]), np.array([0.5, 0.4999, 1e-4])
    law = {"kind": "discrete", "values": values, "weights": weights}
    values = values / (values @ weights)

    def slope(time, flat):
        new, exposed, ill, away, back = state = flat.reshape(5, 3)
        hazards = values * (2.5 / 1.2 * (ill.sum() + 0.4 * exposed.sum()) + 0.001)
        flows = hazards * new, 2 * exposed, ill, away / immune, 0.7 * hazards * back
        changes = [-flows[0], flows[0] + flows[4] - flows[1], *-np.diff(flows[1:], axis=0)]
        return (changes + (np.outer(state.sum(axis=1), weights) - state) / lasting).ravel()

    keys = {"immunity": {"period": immune, "susceptibility": 0.7}, "imports": {"rate": 0.001}}
    keys |= {"fluctuation": {"period": lasting}, "latent_period": 0.5, "latent_infectiousness": 0.4}
    runs = run(engine="binned", binning="gauss", susceptibility=law, t_end=20, points=11, **keys)
    start = np.outer([0.995, 0, 0.005, 0, 0], weights).ravel()
    plain = solve_ivp(slope, (0, 20), start, "LSODA", runs.time, rtol=1e-12, atol=1e-15).y
    new, exposed, ill, away, back = 2000 * plain.reshape(5, 3, -1).sum(axis=1)
    expected = {"susceptible": new + back, "exposed": exposed, "infectious": ill, "recovered": away}
    for name, counts in expected.items():
        np.testing.assert_allclose(runs[name][0], counts, rtol=1e-8, atol=1e-8)
    assert runs.final_size.item() == pytest.approx(2000 - new[-1], rel=1e-8)


@pytest.mark.parametrize(
    "keys",
    [
        {"immunity": {"period": 5}},
        {"immunity": SIS, "susceptibility": gamma(0.05), "latent_period": 0.5},
        {"immunity": {"period": 5}, "fluctuation": {"period": 2}, "groups": AGES},
        {"immunity": SIS, "susceptibility": {"kind": "lognormal", "cv": 3}, "binning": "gauss"},
    ],
    ids=str,
)
def test_an_endemic_state_is_followed_for_any_time(keys):
    keys = {"engine": "binned", "bins": 20, "t_end": 1e15, **keys}
    runs = run(**keys)
    np.testing.assert_allclose(
        runs.susceptible + runs.infectious + runs.get("exposed", 0) + runs.recovered,
        2000,
        rtol=1e-8,
    )
    expected = Endemic(model(**keys), binned=True).infectious().sum()
    assert runs.infectious[0, -1] == pytest.approx(expected, rel=1e-8)


def test_the_theory_of_an_endless_run():
    answer = hetabm.theory(tables(immunity={"period": 5}, t_end=1e12))
    assert answer["final_size"] == pytest.approx(1, abs=1e-6)


def test_of_peaks_that_tie_the_first_counts():
    keys = {"size": 2e4, "response": {"start": 0.005, "stop": 0.001, "level": 0.2}}
    times = [
        run(engine="binned", bins=bins, binning="gauss", **keys).peak_time.item()
        for bins in (16, 32)
    ]
    assert [*times, hetabm.theory(tables(**keys))["peak_time"]] == pytest.approx(
        [1.548] * 3, abs=1e-3
    )


@pytest.mark.parametrize("stop", [0.0099, long(0.00999)])
def test_a_narrow_response_holds_prevalence_at_its_threshold(stop):
    keys = {"size": 2e4, "response": {"start": 0.01, "stop": stop, "level": 0.2}, "t_end": 30}
    curve = run(engine="binned", bins=12, binning="gauss", **keys).infectious.sel(time=slice(4, 25))
    assert stop * 2e4 * (1 - 1e-9) <= curve.min() < curve.max() <= 200 * (1 + 1e-9)


def test_a_response_that_switches_without_end_is_refused(monkeypatch):
    monkeypatch.setattr("hetabm.model.bin_solver._MOST_SWITCHES", 500)
    with pytest.raises(hetabm.InputError, match=r"Set response\.stop further below"):
        run(engine="binned", bins=4, response={"start": 0.01, "stop": 0.00999, "level": 0.2})
