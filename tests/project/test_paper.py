"""The values behind the paper's figures, from the engines, and the experiments that draw them."""

import csv
import runpy
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import hetabm
from experiments.h1n1 import FINAL_SIZES, REPRODUCTION_NUMBERS
from scenarios import ALIKE, gamma, majors, run
from verdicts import FALSE_ALARM, assert_mean


def test_figure_1ab():
    exponential = hetabm.Exponential()
    means = [
        integrate.quad(lambda x, f=f: x * f(x), 0, np.inf)[0]
        for f in (exponential.density, exponential.draw_probability)
    ]
    assert means == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("bins", "percent"), [(1, 84.600), (2, 62.808), (3, 58.805), (10, 55.612), (None, 55.231)]
)
def test_figure_1c(bins, percent):
    keys = {
        "size": 100,
        "initial_infectious": 1,
        "infectious_period": 7,
        "r0": 1 + 7 * np.log(2) / 4,
    }
    runs = run(
        engine="binned" if bins else "continuum", bins=bins, binning="quantile", t_end=75, **keys
    )
    assert 100 - runs.susceptible.values[0, -1] == pytest.approx(percent, abs=5e-4)


def test_the_papers_own_continuum_in_figure_1c():
    """It takes ε̄ = S where S/S₀ is right, which is the same as lowering β by S₀ = 0.99."""
    beta = np.log(2) / 4 + 1 / 7
    for scale, percent in ((1.0, 54.767), (1 / 0.99, 55.231)):

        def slope(time, state, scale=scale):
            flow = scale * beta * state[1] * state[0] ** 2
            return [-flow, flow - state[1] / 7]

        left = integrate.solve_ivp(slope, (0, 75), [0.99, 0.01], rtol=1e-10, atol=1e-13).y[0, -1]
        keys = {"size": 100, "initial_infectious": 1, "infectious_period": 7, "t_end": 75}
        runs = run(engine="continuum", r0=7 * beta * scale * 0.99, **keys)
        assert [100 - 100 * left, 100 - runs.susceptible.values[0, -1]] == pytest.approx(
            [percent] * 2, abs=5e-4
        )


@pytest.mark.parametrize(
    ("distribution", "size"),
    [
        *zip(
            [hetabm.Beta(*p) for p in [(0.25, 35), (0.5, 0.5), (1, 1), (2, 2)]],
            [0.23246, 0.56557, 0.63923, 0.70277],
            strict=True,
        ),
        *zip(map(hetabm.Gamma, [0.25, 0.5, 1, 2]), [0.22930, 0.35961, 0.5, 0.61803], strict=True),
    ],
    ids=repr,
)
def test_figure_3(distribution, size):
    keys = {"susceptibility": distribution, "r0": 2, "size": 1e12, "binning": "gauss"}
    for engine in ("binned", "continuum", "final_size"):
        found = majors(run(engine=engine, **keys)).final_size.mean() / 1e12
        assert float(found) == pytest.approx(size, abs=6e-6)
    people = majors(run(**{**keys, "size": 50_000}, replicates=100, points=2))
    assert_mean(people.final_size / 50_000, size, bias=5e-4)


@pytest.mark.parametrize(
    ("susceptibility", "median"), [(ALIKE, 54.51), (gamma(1), 30.80), (gamma(0.25), 13.26)]
)
@pytest.mark.usefixtures("unwarned")
def test_figure_4c(susceptibility, median):
    distinct = sorted(set(REPRODUCTION_NUMBERS))
    runs = run(
        engine="binned",
        binning="gauss",
        bins=32,
        size=1e12,
        t_end=1,
        points=2,
        susceptibility=susceptibility,
        sweep={"disease.r0": distinct},
    )
    sizes = runs.final_size.sel(disease_r0=REPRODUCTION_NUMBERS) / 1e10
    assert float(sizes.median()) == pytest.approx(median, abs=0.005)
    assert len(REPRODUCTION_NUMBERS) == 72
    assert (np.median(REPRODUCTION_NUMBERS), np.median(FINAL_SIZES)) == pytest.approx((1.445, 21.5))


@pytest.fixture
def experiments(monkeypatch):
    def experiments(folder, *names):
        monkeypatch.setattr(sys, "argv", ["experiments", "-o", str(folder), *names])
        with warnings.catch_warnings(action="error", category=UserWarning):
            runpy.run_module("experiments", run_name="__main__")

    return experiments


@pytest.mark.long
def test_infection_and_random_vaccination_give_different_thresholds(experiments, tmp_path):
    experiments(tmp_path, "thresholds")
    with open(tmp_path / "thresholds.csv") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        k = float(row["shape"])
        assert float(row["infection_simulated"]) == pytest.approx(
            1 - 2.5 ** (-k / (k + 1)), abs=0.01
        )
        assert float(row["vaccination_simulated"]) == pytest.approx(0.6, abs=0.01)
    assert len(rows) > 3


@pytest.mark.long
def test_every_experiment_writes_a_picture_and_its_numbers(experiments, tmp_path):
    experiments(tmp_path)
    pictures = {path.stem for path in tmp_path.glob("*.png")}
    assert len(pictures) == 13
    assert all(any(tmp_path.glob(f"{name}*.csv")) for name in pictures)


@pytest.mark.long
def test_the_study_of_a_leaky_vaccine_agrees_with_its_theory(experiments, tmp_path):
    experiments(tmp_path, "leaky_vaccine")
    trial = pd.read_csv(tmp_path / "leaky_vaccine.csv")
    # The theory is for the middle of each period, which is within 0.005 of its mean.
    limits = stats.norm.isf(FALSE_ALARM / (2 * len(trial))) * trial.error + 0.005
    assert ((trial.simulated - trial.theory).abs() < limits).all()
    assert trial.theory.min() == pytest.approx(0.24, abs=0.005)


@pytest.mark.long
def test_the_study_of_whom_to_vaccinate_agrees_with_its_theory(experiments, tmp_path):
    experiments(tmp_path, "whom_first")
    averted = pd.read_csv(tmp_path / "whom_first.csv")
    # Chance in the first cases moves an outbreak against the doses, and so changes its size.
    for whom in ("everyone", "the oldest"):
        assert averted[f"{whom}, simulated"].values == pytest.approx(averted[whom].values, abs=2)


def test_the_study_of_doses_agrees_with_its_theory(experiments, tmp_path):
    experiments(tmp_path, "dose_to_outbreak")
    shapes, sizes = pd.read_csv(tmp_path / "dose_to_outbreak.csv").values.T
    assert shapes == pytest.approx([0.131, 0.253, 0.471], abs=1e-3)
    assert sizes == pytest.approx(1 - (1 + 2.5 * sizes / shapes) ** -shapes, abs=2e-3)
