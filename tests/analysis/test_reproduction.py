"""The effective reproduction number, against closed forms and against the curves' own growth."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import hetabm
from hetabm.model.mixing import spectral_radii
from scenarios import AGES, ALIKE, RESPONSE, gamma, lockdown, run, tables
from verdicts import assert_mean

pytestmark = pytest.mark.usefixtures("unwarned")
BINS = {"engine": "binned", "bins": 40, "binning": "gauss", "size": 1e9, "initial_infectious": 1000}


@pytest.mark.parametrize(("power", "exponent"), [(0, 1.5), (1, 2), (2, 2.5)])
def test_a_gamma_follows_a_power_of_the_susceptible(power, exponent):
    """R = R₀ · S^(1 + (1 + p)/k), for δ = ε^p."""
    runs = run(susceptibility=gamma(2), infectiousness={"power": power}, **BINS)
    expected = 2.5 * (1 - 1e-6) * (runs.susceptible / runs.susceptible[0, 0]) ** exponent
    np.testing.assert_allclose(hetabm.reproduction_number(runs), expected, rtol=1e-7)


@pytest.mark.parametrize(
    "keys",
    [
        {"immunity": {"period": 3, "susceptibility": 0.6}},
        {"fluctuation": {"period": 2}, "initial_recovered": 2e8},
        {
            "contact": {**lockdown(2, 9, 0.3), "between": "linear"},
            "vaccination": {"coverage": 0.3, "efficacy": 0.5},
        },
    ],
    ids=str,
)
def test_it_is_the_growth_of_an_sir_outbreak(keys):
    """With one group and δ = 1, d ln I / dt = R − 1."""
    runs = run(t_end=15, points=3001, **BINS, **keys)
    growth = np.gradient(np.log(runs.infectious.values[0]), runs.time.values)
    gaps = np.abs(hetabm.reproduction_number(runs).values[0] - 1 - growth)
    assert np.quantile(gaps, 0.995) < 1e-4  # the others are at corners


@pytest.mark.parametrize(
    "infectiousness", [None, {"power": 1}, {**gamma(1), "correlation": 0.5}], ids=str
)
@pytest.mark.parametrize("earlier", [None, 1e8])
def test_it_starts_at_the_theorys_with_groups(infectiousness, earlier):
    groups = {**AGES, "susceptibility": [0.5, 1, 2], "infectiousness": [2, 1, 1]}
    keys = {
        **BINS,
        "groups": groups,
        "infectiousness": infectiousness,
        "initial_recovered": earlier,
    }
    keys |= {"bins": 400, "binning": "quantile"} if "correlation" in (infectiousness or {}) else {}
    first = hetabm.reproduction_number(run(t_end=1, **keys))[0, 0]
    assert first == pytest.approx(hetabm.theory(tables(**keys))["reproduction_number"], rel=2e-3)


@pytest.mark.parametrize("engine", ["gillespie", "marginal"])
def test_it_is_one_at_the_peak_of_exact_outbreaks(engine):
    runs = run(engine=engine, size=1e5, initial_infectious=100, t_end=10, points=501)
    numbers = hetabm.reproduction_number(runs).sel(time=runs.peak_time, method="nearest")
    assert_mean(numbers, 1, bias=0.01)


def test_sweeps_selections_and_files_keep_their_labels(tmp_path):
    runs = run(tmp_path / "runs.h5", susceptibility=ALIKE, sweep={"disease.r0": [1, 3]}, points=5)
    whole = hetabm.reproduction_number(tmp_path / "runs.h5")
    assert whole.dims == ("disease_r0", "replicate", "time")
    np.testing.assert_allclose(whole, runs.disease_r0 * runs.susceptible / 2000)
    chosen = {"disease_r0": 3, "replicate": [4, 7]}
    assert hetabm.reproduction_number(runs.sel(chosen)).identical(whole.sel(chosen))


def test_a_file_of_the_first_release_has_it():
    path = Path(__file__).parents[1] / "data/format-1.h5"
    numbers = hetabm.reproduction_number(path)
    assert numbers.dims[-2:] == ("replicate", "time")
    assert (numbers.isel(time=0) > numbers.isel(time=-1)).any()


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"response": RESPONSE}, "for how long the response was on, but not when"),
        ({"fluctuation": {"period": 1}, "infectiousness": {"power": 2}}, r"With \[fluctuation\]"),
        ({"engine": "final_size"}, "no curves over time"),
    ],
)
def test_where_it_is_not_determined_it_says_why(keys, reason):
    with pytest.raises(hetabm.InputError, match=reason):
        hetabm.reproduction_number(run(replicates=3, **keys))


def test_many_radii_at_once_even_where_the_power_method_fails():
    generator = np.random.default_rng(1)
    factors = generator.random((50, 3)) * (generator.random((50, 3)) > 0.2)
    for matrix in (generator.random((3, 3)), np.eye(3), np.roll(np.eye(3), 1, axis=0)):
        expected = np.abs(np.linalg.eigvals(factors[:, :, None] * matrix)).max(axis=1)
        np.testing.assert_allclose(spectral_radii(factors, matrix), expected, atol=1e-11)


def test_the_picture_marks_the_peak():
    runs = run(**BINS)
    ax = hetabm.plot.reproduction_number(runs, Figure().add_subplot())
    (mark,) = (line for line in ax.lines if "falls below 1" in line.get_label())
    assert mark.get_xdata()[0] == pytest.approx(runs.peak_time.item(), abs=0.01)


def test_the_reproduction_number_at_the_start_has_the_contact_of_time_0():
    keys = {"contact": {"times": [0], "levels": [0.3]}}
    answer = hetabm.theory(tables(**keys))
    assert answer["reproduction_number"] == answer["classic"]["reproduction_number"] == 0.75
    assert "These are of the deterministic course" in str(answer)
    assert "deterministic course" not in str(hetabm.theory(tables()))
