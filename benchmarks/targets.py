"""The rows that need nothing but hetabm."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import hetabm

from .baselines import bin_equations, binomial_loop, exponential_bins
from .measure import Row, best, extra_bytes, in_draws, major_size, runner, usual, write_scenario

EXACT = ("gillespie", "sellke")
FIXED = {"population.sampling": "fixed"}
WORKLOADS: dict[str, dict[str, object]] = {
    "usual": {},
    "mild": {"susceptibility.shape": 0.25, "disease.r0": 1.45, "run.t_end": 100.0},
    "k = 0.05": {"susceptibility.shape": 0.05},
    "k = 3": {"susceptibility.shape": 3},
    "beta": {"susceptibility": {"kind": "beta", "a": 1, "b": 2}},
    "lognormal": {"susceptibility": {"kind": "lognormal", "cv": 1}},
    "a survey": {  # counts of contacts, with a heavy tail
        "susceptibility": {
            "kind": "empirical",
            "values": np.random.default_rng(1).lognormal(2, 1, 38_000).round(),
        }
    },
}
_USUAL_LAWS = ("k = 3", "beta", "lognormal")  # with which most people are infected


def _an_event(
    size: float, replicates: int, changes: dict[str, object], repeats: int = 11
) -> tuple[float, float, str]:
    """Seconds per event, the same in draws, and the details."""
    run = runner(usual(size, replicates, changes))
    runs = run()
    seconds, draw = in_draws(run, repeats)
    each = seconds / float(runs.events.sum())
    detail = f"{each * 1e9:.1f} ns, a draw {draw * 1e9:.1f} ns; size {major_size(runs, size):.4f}"
    return each, each / draw, detail


def exact(folder: Path) -> Iterator[Row]:
    """The cost of an event."""
    for engine in EXACT:
        own, unit = {"run.engine": engine}, "draws per event"
        _, draws, detail = _an_event(1e6, 32, own | FIXED)
        yield Row(f"{engine}, N = 1e6, fixed people", draws, unit, detail, high=3)
        _, draws, detail = _an_event(1e6, 32, own)
        yield Row(f"{engine}, N = 1e6, fresh people", draws, unit, detail, high=4)
        for name, changes in list(WORKLOADS.items())[1:]:
            _, draws, detail = _an_event(1e6, 16, own | changes, 3)
            most = 4 if name in _USUAL_LAWS else None
            yield Row(f"{engine}, N = 1e6, fresh people, {name}", draws, unit, detail, high=most)
        _, draws, detail = _an_event(1e6, 32, own | WORKLOADS["mild"] | FIXED, 3)
        yield Row(f"{engine}, N = 1e6, fixed people, mild", draws, unit, detail)


def marginal(folder: Path) -> Iterator[Row]:
    """The engine that draws nobody, on workloads that are hard for the others."""
    own: dict[str, object] = {"run.engine": "marginal"}
    for name, changes in WORKLOADS.items():
        _, draws, detail = _an_event(1e6, 64, own | changes, 5)
        yield Row(f"marginal, N = 1e6, {name}", draws, "draws per event", detail, high=2.5)

    dying = {"disease.r0": 0.9, "population.initial_infectious": 1}
    seconds, draw = in_draws(runner(usual(1e6, 10_000, own | dying)), 5)
    detail = f"{seconds * 100:.1f} µs"
    yield Row("marginal, R₀ = 0.9", seconds / 10_000 / draw, "draws each", detail, high=2000)

    _, draws, detail = _an_event(1e5, 32, own | {"disease.latent_period": 2}, 5)
    yield Row("marginal, N = 1e5, a latent period", draws, "draws per event", detail, high=4)
    billion, trillion = best(*(runner(usual(size, 1, own)) for size in (1e9, 1e12)), repeats=3)
    detail = f"{trillion * 1e3:.0f} ms and {billion * 1e3:.0f} ms"
    yield Row("marginal, N = 1e12", trillion / billion, "x its time at 1e9", detail, high=13)
    extra = extra_bytes(usual(1e12, 1, own), usual(1e9, 1, own), folder)
    yield Row("marginal, N = 1e12", extra / 1e6, "MB over 1e9", high=5)


def extended(folder: Path) -> Iterator[Row]:
    """The cost of an event with a latent period and coupled infectiousness."""
    couplings = {
        "δ = ε": {"power": 1},
        "δ by copula": {"kind": "gamma", "shape": 0.5, "correlation": 0.5},
    }
    for engine, sampling in product(EXACT, ("fixed", "fresh")):
        own = {"run.engine": engine, "population.sampling": sampling}
        latent = [{"disease.latent_period": 2, "infectiousness": c} for c in couplings.values()]
        runs = [runner(usual(1e6, 12, own | changes)) for changes in [{}, *latent]]
        events = [float(run().events.sum()) for run in runs]
        plain, *others = np.array(best(*runs)) / events * 1e9
        for name, each in zip(couplings, others, strict=True):
            work = f"{engine}, latent period, {name}, {sampling}"
            detail = f"{each:.1f} and {plain:.1f} ns"
            yield Row(work, each / plain, "x plain", detail, high=4)


def contact_matrix(count: int) -> np.ndarray:
    """For equal groups, each of which mostly meets its neighbours."""
    places = np.arange(count) / count
    activity = 1 - 0.5 * places
    return np.outer(activity, activity) * (0.1 + np.exp(-8 * np.abs(places[:, None] - places)))


def groups(folder: Path) -> Iterator[Row]:
    """The cost of an event in the general loop, with fresh people."""
    found = {}
    for count in (16, 256, 1000):
        table = {"sizes": [1] * count, "contacts": contact_matrix(count)}
        found[count], draws, detail = _an_event(1e6, 4, {"groups": table}, 11)
        most = 12 if count == 16 else None
        yield Row(
            f"gillespie, N = 1e6, {count:,} groups", draws, "draws per event", detail, high=most
        )
    yield Row("gillespie, N = 1e6, 256 groups", found[256] / found[16], "x cost at 16", high=2)
    ages = {"groups": {"sizes": [1] * 16, "contacts": contact_matrix(16)}}
    doses = {"coverage": 0.6, "efficacy": 0.8, "start": 2, "end": 8, "protection_period": 10}
    each, _, detail = _an_event(1e6, 4, ages | {"vaccination": doses}, 11)
    yield Row(
        "the same with a rollout, 16 groups", each / found[16], "x cost without", detail, high=1.25
    )


def waning(folder: Path) -> Iterator[Row]:
    """The same when immunity wanes, over a short run and one ten times as long."""
    for name, period, end in (("SIS", 0, 25.0), ("immune for 10", 10, 150.0)):
        for factor in (1, 10):
            own = {
                "immunity.period": period,
                "run.t_end": factor * end,
                "run.points": 200 * factor + 1,
            }
            work = f"gillespie, N = 1e6, {name}, to t = {factor * end:,.0f}"
            _, draws, detail = _an_event(1e6, 1, own, 7 if factor == 1 else 2)
            yield Row(work, draws, "draws per event", detail, high=12)
            size = extra_bytes(usual(1e6, 1, own), usual(1e3, 1, own), folder)
            yield Row(work, size / 1e6, "bytes per person", high=64)
    _, draws, detail = _an_event(1e6, 1, {"fluctuation.period": 1, "run.t_end": 15.0}, 3)
    yield Row("gillespie, N = 1e6, redraws once a period", draws, "draws per event", detail)


def huge(folder: Path) -> Iterator[Row]:
    """N = 1e8."""
    for engine in EXACT:
        for sampling in ("fixed", "fresh"):
            own = {"run.engine": engine, "population.sampling": sampling}
            work = f"{engine}, N = 1e8, {sampling} people"
            small = _an_event(1e6, 32, own, 3)[0]
            each, _, detail = _an_event(1e8, 2, own, 2)
            yield Row(work, each / small, "x cost at 1e6", detail, high=2)
            size = extra_bytes(usual(1e8, 1, own), usual(1e3, 1, own), folder)
            yield Row(work, size / 1e8, "bytes per person", high=32)


def early(folder: Path) -> Iterator[Row]:
    """Outbreaks of two cases on average. Sorting a million people would take milliseconds."""
    dying = {"disease.r0": 0.5, "population.initial_infectious": 1, "run.points": 2}
    for name, changes in (("fixed", FIXED), ("alike", {"susceptibility.kind": "homogeneous"})):
        runs = [runner(usual(size, 50_000, dying | changes)) for size in (1e4, 1e6)]
        small, large = best(*runs, repeats=3)
        detail = f"{large / 50_000 * 1e6:.1f} µs a replicate"
        yield Row(
            f"early extinction, {name} people, N = 1e6",
            large / small,
            "x cost at 1e4",
            detail,
            high=3,
        )


def leaping(folder: Path) -> Iterator[Row]:
    """tau_leap and final_size."""
    run = runner(
        usual(1e8, 200, {"run.engine": "tau_leap", "run.bins": 100, "run.binning": "quantile"})
    )
    runs, true = (
        run(),
        runner(
            usual(1e8, 1, {"run.engine": "binned", "run.bins": 100, "run.binning": "quantile"})
        )(),
    )
    loop = partial(binomial_loop, 10**8, 100, exponential_bins(100), 1)
    ours, theirs = best(run, loop)
    detail = f"{ours / 200 * 1e3:.2f} ms and {theirs * 1e3:.1f} ms"
    yield Row(
        "tau_leap, 100 bins, N = 1e8, against a NumPy loop",
        theirs * 200 / ours,
        "x faster",
        detail,
        low=3,
    )
    for name, found in zip(("final_size", "peak_infectious"), loop(), strict=True):
        errors = [abs(value / true[name].item() - 1) for value in (float(runs[name].mean()), found)]
        detail = f"{100 * errors[0]:.2g} % and {100 * errors[1]:.2g} %"
        yield Row(f"  its error in {name}", errors[0] / errors[1], "x the loop's", detail, high=1)

    for sampling in ("fixed", "fresh"):
        own = {"population.sampling": sampling}
        leap, direct = (
            runner(usual(1e7, 8, own | {"run.engine": e})) for e in ("tau_leap", "gillespie")
        )
        detail = f"size {major_size(leap(), 1e7):.4f}"
        ours, theirs = best(leap, direct)
        yield Row(
            f"tau_leap, N = 1e7, {sampling} people, against gillespie",
            theirs / ours,
            "x faster",
            detail,
            low=2,
        )

    run = runner(usual(1e9, 100_000, {"run.engine": "final_size"}))
    size = major_size(run(), 1e9)
    seconds, draw = in_draws(run)
    detail = f"{seconds * 10:.2f} µs; size {size:.6f}"
    yield Row("final_size, N = 1e9", seconds / 1e5 / draw, "draws each", detail, high=1500)


def binned(folder: Path) -> Iterator[Row]:
    """Against solve_ivp, which is handed its bins. Its implicit methods need bins² of memory."""
    own: dict[str, object] = {"run.engine": "binned", "run.bins": 10**4}
    values = exponential_bins(10**4)
    true = bin_equations(1e6, 100, values, "DOP853", 3e-14)
    error = np.abs(runner(usual(1e6, 1, own))().infectious.values[0] / 1e6 - true).max()
    rivals = {}
    for method in ("RK45", "DOP853"):
        for rtol in 10.0 ** -np.arange(8, 14):  # the loosest that is within ten times our error
            solve = partial(bin_equations, 1e6, 100, values, method, rtol)
            if np.abs(solve() - true).max() <= 10 * error:
                break
        rivals[method, rtol] = best(solve)[0]
    method, rtol = min(rivals, key=rivals.__getitem__)
    for bins in (10**4, 10**6):
        own["run.bins"] = bins
        run = runner(usual(1e6, 1, own))
        solve = partial(bin_equations, 1e6, 100, exponential_bins(bins), method, rtol)
        ours, theirs = best(run, solve, repeats=15 if bins < 1e5 else 1)
        detail = f"{ours * 1e3:.1f} ms; {method} at rtol {rtol:.0e}, {theirs * 1e3:,.0f} ms"
        yield Row(
            f"binned, {bins:,} bins, against solve_ivp", theirs / ours, "x faster", detail, low=10
        )
    size = extra_bytes(usual(1e6, 1, own), usual(1e6, 1, own | {"run.bins": 5000}), folder)
    yield Row(f"binned, {bins:,} bins", size / bins, "bytes per bin", high=100)


def fitting(folder: Path) -> Iterator[Row]:
    """Three parameters with their intervals, from a wrong guess, at N = 1e5 with half reported."""
    free = ["disease.r0", "susceptibility.cv", "population.initial_infectious"]

    def arguments(rows: int, changes: dict[str, object], delay: float = 0) -> dict[str, Any]:
        grid = {"disease.infectious_period": 6, "run.t_end": 150, "run.points": rows + 1}
        true = usual(1e5, 1, grid | changes)
        runs, guess = runner(true)(), true.replace({"disease.r0": 4, "susceptibility.cv": 0.5})
        generator, times = np.random.default_rng(1), runs.time.values
        counts = generator.binomial(-np.diff(runs.susceptible.values[0]), 0.5)
        options = {"time": "time", "count": "count", "free": free, "reporting": 0.5}
        options |= {"observed": "incidence", "overdispersion": 0}
        if delay:
            days = np.repeat(times[1:] - times[1] / 2, counts)
            counts = np.histogram(days + generator.gamma(4, delay / 4, days.size), times)[0]
            options |= {"delay": delay, "delay_shape": 4}
        return {"scenario": guess, "table": {"time": times[1:], "count": counts}, **options}

    def fit(rows: int, changes: dict[str, object], delay: float = 0) -> Callable[[], object]:
        return partial(hetabm.fit_outbreak, **arguments(rows, changes, delay))

    def joint_fit(count: int) -> Callable[[], object]:
        each = (arguments(150, {"run.seed": seed}) | {"free": free[2:]} for seed in range(count))
        return partial(hetabm.fit_outbreaks, {str(n): one for n, one in enumerate(each)}, free[:2])

    models: dict[str, dict[str, object]] = {
        "SIR": {},
        "SEIR, δ = ε": {"disease.latent_period": 2, "infectiousness.power": 1},
        "lognormal": WORKLOADS["lognormal"],
    }
    for name, changes in models.items():
        seconds, draw = in_draws(fit(150, changes), 3)
        work, most = f"a fit to 150 daily counts, {name}", 200 if name == "SIR" else None
        yield Row(work, seconds / draw / 1e6, "million draws", f"{seconds:.2f} s", high=most)
    short, long = best(fit(1500, {}), fit(15_000, {}), repeats=2)
    detail = f"{short:.2f} s and {long:.1f} s"
    yield Row("a fit to 15,000 counts", long / short, "x one to 1,500", detail, high=12)
    plain, delayed = best(fit(150, {}), fit(150, {}, 20), repeats=3)
    detail = f"{delayed:.2f} s"
    yield Row("a fit with a delay of 4 stages", delayed / plain, "x one without", detail, high=4)
    few, many = best(joint_fit(2), joint_fit(16), repeats=2)
    detail = f"{few:.1f} s and {many:.1f} s"
    yield Row("a joint fit of 16 outbreaks", many / few, "x that of 2", detail, high=10)


def files(folder: Path) -> Iterator[Row]:
    """Workers, writing and start-up."""
    to_file = {"output": folder / "runs.h5", "overwrite": True}
    for size, replicates in ((1e4, 20_000), (1e6, 200)):
        scenario = usual(size, replicates)
        one, two, unwritten = best(
            runner(scenario, **to_file),
            runner(scenario, workers=2, **to_file),
            runner(scenario),
            repeats=3,
        )
        yield Row(
            f"two workers against one, to a file, N = {size:,.0f}", one / two, "x faster", low=1.8
        )
        if size == 1e4:
            detail = f"{one:.2f} s, and {unwritten:.2f} s in memory"
            yield Row(
                "writing the file, N = 1e4",
                100 * (1 - unwritten / one),
                "% of the run",
                detail,
                high=20,
            )

    path = write_scenario(usual(1e3, 10), folder / "small.toml")
    calls = (
        ["-m", "hetabm", "run", path, "-o", folder / "small.h5", "--overwrite"],
        ["-c", "import numba, h5py, scipy.special"],
    )
    ours, floor = best(
        *(
            partial(subprocess.run, [sys.executable, *call], check=True, capture_output=True)
            for call in calls
        ),
        repeats=9,
    )
    yield Row(
        "a small `hetabm run`",
        ours / floor,
        "x the imports",
        f"{ours:.2f} s and {floor:.2f} s",
        high=2,
    )
