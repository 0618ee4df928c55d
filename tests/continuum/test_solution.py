"""The continuum's solver, against closed forms and SciPy's."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import solve_ivp

import hetabm
from hetabm.continuum.mean_field import MeanField
from hetabm.continuum.solution import solve
from hetabm.scenario import model_of
from scenarios import AGES, ALIKE, gamma, lockdown, run, tables

some = st.sampled_from


def solved(times=(), tolerance=1e-11, **keys):
    theory = MeanField(model_of(hetabm.Scenario(tables(**keys))))
    return solve(theory, np.array(times, float), tolerance), theory


def test_the_classic_peak_in_closed_form():
    found, _ = solved(susceptibility=ALIKE, size=1e6, initial_infectious=100, r0=3)
    peak = 1e6 * (1 - (1 + np.log(3 * 0.9999)) / 3)
    assert found["peak_infectious"] == pytest.approx(peak, rel=1e-12)


def test_recovery_through_many_stages_keeps_its_precision_to_the_end():
    times = np.linspace(0, 2.5, 30)
    found, _ = solved(times, r0=0, infectious_shape=30)
    period = stats.gamma(30, scale=1 / 30)
    np.testing.assert_allclose(found.variables["infectious"], 10 * period.sf(times), rtol=1e-9)
    assert found["duration"] == pytest.approx(period.isf(0.05), rel=1e-11)


@pytest.mark.parametrize(
    ("shape", "lull", "error"), [(1, 200, 1e-9), (3, 90, 1e-9), (30, 5.5, 1e-6), (30, 18.5, 1e-5)]
)
def test_a_deep_lull_keeps_the_few_who_start_the_next_wave(shape, lull, error):
    times = np.linspace(0, lull, 30)
    solution, _ = solved(times, infectious_shape=shape, contact=lockdown(0, lull, 0))
    expected = 10 * stats.gamma(shape, scale=1 / shape).sf(times)
    np.testing.assert_allclose(solution.variables["infectious"], expected, rtol=error)
    second_wave = 1990 - 2000 / 2.5  # for k = 1, a wave from next to nobody spares N / R₀
    assert solution["final_size"] == pytest.approx(10 + second_wave, rel=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        {"infectious_shape": 5, "t_end": 1e6},
        {"infectious_shape": 20, "t_end": 135, "r0": 30, "latent_period": 2e-4, "groups": AGES},
    ],
)
def test_imports_may_go_on_long_after_everyone_has_been_infected(keys):
    end = keys["t_end"]
    solution, _ = solved([end / 2, end], susceptibility=ALIKE, imports={"rate": 350}, **keys)
    assert solution.variables["recovered"] == pytest.approx([2000, 2000], rel=1e-10)
    assert np.diff(solution.variables["progress"]) == pytest.approx(350 * end / 2, rel=1e-10)
    assert solution.trajectory.times.size < 10_000


def test_against_lsoda_with_a_stiff_latent_period_and_a_ramp():
    def slope(time, state):
        phi, exposed, infectious = state
        force = 4 * np.interp(time, [1, 6], [1, 0.3]) * infectious
        cases = (1 - 1e-4) * force * (1 + phi / 0.5) ** -1.5
        return [force, cases - exposed / 1e-4, exposed / 1e-4 - infectious]

    times = np.linspace(0, 20, 41)
    expected = solve_ivp(slope, (0, 20), [0, 0, 1e-4], "LSODA", times, rtol=1e-12, atol=1e-22).y
    contact = {"times": [1, 6], "levels": [1, 0.3], "between": "linear"}
    keys = {"size": 1e5, "r0": 4, "latent_period": 1e-4, "contact": contact}
    series = solved(times, susceptibility=gamma(0.5), **keys)[0].variables
    found = [series["progress"], series["exposed"] / 1e5, series["infectious"] / 1e5]
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@settings(max_examples=80)
@given(
    st.fixed_dictionaries(
        {
            "susceptibility": some(
                [
                    ALIKE,
                    gamma(0.01),
                    {"kind": "discrete", "values": [0, 1, 20]},
                    {"kind": "discrete", "values": [1, 1e12], "weights": [1, 1e-12]},
                ]
            ),
            "size": some([30, 1e12]),
            "initial_infectious": some([1e-9, 1, 30]),
            "r0": some([0, 0.5, 1.001, 3, 1e6]),
            "infectious_period": some([1e-9, 7]),
            "infectious_shape": some([1, 20]),
            "latent_period": some([0, 1e-9, 5, 1e9]),
            "tolerance": some([1e-14, 1e-11]),
        }
    )
)
def test_any_outbreak_ends_at_the_final_size_relation(keys):
    found, theory = solved(**keys)
    expected = keys["size"] * theory.final_size(theory.model.first_share)
    assert found["final_size"] == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "keys",
    [
        {"imports": {"rate": 0.01, "until": 3}, "initial_infectious": 0, "groups": AGES},
        {"imports": {"rate": 1e-4}, "contact": lockdown(2, 6, 0.2)},
        {"initial_recovered": 500, "latent_period": 2, "latent_infectiousness": 0.5},
    ],
    ids=["imports alone", "endless imports", "a wave and early spread"],
)
def test_the_closed_form_agrees_with_the_equations_of_each_bin(keys):
    keys = {**keys, "infectiousness": {"power": 1}, "t_end": 30, "points": 16, "bins": 8}
    bins = run(engine="binned", **keys)
    theory = MeanField(model_of(hetabm.Scenario(tables(**keys))), binned=True)
    variables = solve(theory, bins.time.values).variables
    for name in set(bins) - {"events"}:
        np.testing.assert_allclose(variables[name], bins[name][0], 1e-7, 1e-7, err_msg=name)
