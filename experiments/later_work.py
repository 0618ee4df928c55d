"""Studies of the work that followed the paper: structure, change, vaccines and doses."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hetabm

from .common import COLOURS, Output, label, panels, scenario

AGES = Path(__file__).with_name("ages.toml")
# Rotavirus in adult volunteers (Ward et al. 1986).
ROTAVIRUS = {
    "dose": 0.009 * 10.0 ** np.arange(8),
    "exposed": [7, 7, 7, 11, 7, 8, 7, 3],
    "infected": [0, 0, 1, 8, 6, 7, 5, 3],
}


def along(answer: Any, key: str) -> np.ndarray:
    """A figure of each point of a sweep, in per cent."""
    return 100 * np.array([point[key] for point in answer["points"]])


def herd_immunity() -> Output:
    """Age and activity lower the threshold, and distancing can stop an outbreak just at it."""
    both, alike = hetabm.Scenario.from_file(AGES), {"susceptibility": hetabm.Homogeneous()}
    populations = {
        "all alike": both.replace({**alike, "groups": None}),
        "age": both.replace(alike),
        "activity": both.replace({"groups": None}),
        "age and activity": both,
    }
    figure, (a, b) = panels(1, 2)
    thresholds = pd.DataFrame(index=pd.Index(np.arange(1.25, 4.1, 0.25), name="r0"))
    for (name, own), colour in zip(populations.items(), COLOURS, strict=False):
        answer = hetabm.theory(own.replace({"sweep": {"disease.r0": thresholds.index}}))
        thresholds[name] = along(answer, "herd_immunity")
        a.plot(thresholds[name], color=colour, label=name)
    label(a, "The threshold", "R₀", "infected at herd immunity (%)")

    lifted = {
        "contact": {"times": [0, 80], "levels": [1, 1]},
        "imports": {"rate": 2e-5, "until": 100},  # which start a second wave, if one is possible
        "sweep": {"contact.levels[0]": np.linspace(0.5, 1, 21)},
        "run": {"replicates": 20, "seed": 1, "t_end": 100, "points": 501},
    }
    runs = hetabm.simulate(both.replace(lifted))
    waves = {
        "by the time it is lifted": 1e5 - runs.susceptible.sel(time=80),
        "in the end": runs.final_size,
    }
    sizes = pd.DataFrame(
        {name: own.mean("replicate").to_pandas() / 1e3 for name, own in waves.items()}
    )
    for name, colour in zip(sizes, COLOURS, strict=False):
        b.plot(sizes[name], "o", color=colour, markersize=4, label=name)
    b.axhline(thresholds.loc[2.5, "age and activity"], color="0.35", ls=":", label="the threshold")
    label(b, "Age and activity, R₀ = 2.5", "contact level, until it is lifted", "infected (%)")
    return figure, {"": thresholds.reset_index(), "_waves": sizes.reset_index()}


def lasting_threshold() -> Output:
    """The share who are not susceptible when R = 1, if immunity wanes or ε fluctuates."""
    base = scenario(hetabm.Gamma(1), 2.5, 1e5, 1e-3, replicates=4, t_end=100, points=1001)
    waning = base.replace({"immunity.period": 10})
    figure, (a, b) = panels(1, 2)

    shapes = pd.DataFrame(index=pd.Index([0.125, 0.25, 0.5, 1, 2, 4, 8, 16], name="shape"))
    sweep = {"sweep": {"susceptibility.shape": shapes.index}}
    shapes["first wave"] = along(hetabm.theory(base.replace(sweep)), "herd_immunity")
    # For each who is infectious, ten are immune.
    shapes["settled"] = 11 * along(hetabm.theory(waning.replace(sweep)), "endemic_prevalence")
    late = hetabm.simulate(waning.replace(sweep)).susceptible.sel(time=slice(60, 100))
    shapes["settled, simulated"] = 100 - late.mean(["replicate", "time"]) / 1e3

    periods = pd.DataFrame(index=pd.Index(np.geomspace(0.25, 256, 11), name="period"))
    sweep = {"sweep": {"fluctuation.period": periods.index}}
    short = base.replace({**sweep, "run.t_end": 12, "run.replicates": 8})
    for name, engine in (("first wave", "binned"), ("first wave, simulated", "gillespie")):
        runs = hetabm.simulate(short.replace({"run.engine": engine}))
        at_peak = runs.susceptible.interp(time=runs.peak_time)
        periods[name] = 100 - at_peak.mean("replicate") / 1e3
    periods["settled"] = 11 * along(hetabm.theory(waning.replace(sweep)), "endemic_prevalence")
    late = hetabm.simulate(waning.replace(sweep)).susceptible.sel(time=slice(60, 100))
    periods["settled, simulated"] = 100 - late.mean(["replicate", "time"]) / 1e3

    names = {"first wave": "in the first wave", "settled": "once settled, if immunity wanes"}
    for ax, table in ((a, shapes), (b, periods)):
        ax.axhline(60, color="0.35", linestyle=":", label="all alike")
        for (name, words), colour in zip(names.items(), COLOURS, strict=False):
            ax.semilogx(table[name], color=colour, label=words)
            ax.plot(table.filter(like=f"{name}, simulated"), "o", color=colour, markersize=4)
        ax.set_ylim(0, 65)
    label(a, "Each keeps their ε", "gamma shape k", "not susceptible when R = 1 (%)")
    label(b, "ε is drawn anew; k = 1", "mean time between draws (infectious periods)", "")
    return figure, {"": shapes.reset_index(), "_fluctuation": periods.reset_index()}


def leaky_vaccine() -> Output:
    """A vaccine that always halves the risk seems to wane, as the controls are sculpted faster."""
    trial = {
        "groups": {"names": ["control", "vaccine"], "sizes": [1, 1]},
        "vaccination": {"coverage": [0, 1], "efficacy": 0.5},
    }
    kinds = {
        "all alike": hetabm.Homogeneous(),
        "k = 1": hetabm.Gamma(1),
        "k = 0.2": hetabm.Gamma(0.2),
    }
    (figure, ax), tables = panels(1, 1, 5.6, 3.8), []
    for (name, people), colour in zip(kinds.items(), COLOURS, strict=False):
        one = scenario(people, 2.5, 1e6, 1e-3, replicates=20, t_end=16, points=17).replace(trial)
        runs = hetabm.simulate(one).mean("replicate")
        hazards = -np.log(runs.susceptible_by_group).diff("time")
        seen = 1 - hazards.sel(group="vaccine") / hazards.sel(group="control")
        cases = -20 * runs.susceptible_by_group.diff("time")  # of all replicates
        error = (1 - seen) * np.sqrt((1 / cases).sum("group"))
        phi = runs.progress.rolling(time=2).mean()[1:]
        expected = 1 - 0.5 * people.mean(0.5 * phi.values) / people.mean(phi.values)
        ax.plot(seen.time - 0.5, 100 * expected, color=colour, label=name)
        ax.errorbar(seen.time - 0.5, 100 * seen, 196 * error, fmt="o", color=colour, markersize=4)
        columns = {"time": seen.time - 0.5, "simulated": seen, "error": error, "theory": expected}
        tables.append(pd.DataFrame({"people": name, **columns}))
    ax.set_ylim(0, 55)
    label(
        ax,
        "The true efficacy stays 50 %",
        "time (infectious periods)",
        "efficacy by the hazard ratio (%)",
    )
    return figure, {"": pd.concat(tables)}


def _in_turn(sizes: np.ndarray, order: np.ndarray, span: float) -> dict[str, np.ndarray]:
    """The times at which groups are vaccinated one after another, at a steady rate of doses."""
    times = span * np.append(0, np.cumsum(sizes[order])) / sizes.sum()
    return {"start": times[:-1][np.argsort(order)], "end": times[1:][np.argsort(order)]}


def whom_first() -> Output:
    """The same doses at the same pace avert more or fewer infections, by who gets them first."""
    ages = hetabm.Scenario.from_file(AGES).groups
    plans = {
        "the oldest first": _in_turn(ages.sizes, np.arange(6)[::-1], 10),
        "all ages at once": {"start": 0, "end": 10},
        "ages with most contacts first": _in_turn(
            ages.sizes, np.argsort(-ages.contacts.sum(1)), 10
        ),
        "the most susceptible of each age": {"start": 0, "end": 10, "target": "most_susceptible"},
    }
    shapes = pd.Index([0.25, 0.5, 1, 2, 4, 16], name="shape")
    base = scenario(hetabm.Gamma(1), 2.5, 1e6, 1e-4, replicates=10, points=2, t_end=1).replace(
        {"groups": ages.table(), "sweep": {"susceptibility.shape": shapes}}
    )

    def infected(changes: dict[str, Any]) -> pd.DataFrame:
        one = base.replace(changes)
        points, runs = hetabm.theory(one)["points"], hetabm.simulate(one).mean("replicate")
        columns = {
            "everyone": [point["final_size"] for point in points],
            "the oldest": [point["final_size_by_group"]["5"] for point in points],
            "everyone, simulated": runs.final_size / 1e6,
            "the oldest, simulated": runs.final_size_by_group[:, -1]
            / points[0]["group_sizes"]["5"],
        }
        return pd.DataFrame(columns, shapes)

    (figure, axes), unvaccinated, tables = panels(1, 2), infected({}), []
    for (name, plan), colour in zip(plans.items(), COLOURS, strict=False):
        vaccination = {"coverage": 0.5, "efficacy": 0.8, **plan}
        averted = 100 * (1 - infected({"vaccination": vaccination}) / unvaccinated)
        for ax, whom in zip(axes, ("everyone", "the oldest"), strict=True):
            ax.semilogx(averted[whom], color=colour, label=name if ax is axes[0] else None)
            ax.plot(averted[f"{whom}, simulated"], "o", color=colour, markersize=4)
            ax.set_ylim(0, 100)
        tables.append(averted.reset_index().assign(plan=name))
    label(axes[0], "Among everyone", "gamma shape k", "infections averted (%)")
    label(axes[1], "Among the oldest", "gamma shape k", "")
    return figure, {"": pd.concat(tables)}


def dose_to_outbreak() -> Output:
    """From dose-response counts to k, and from its interval to that of an outbreak."""
    fit = hetabm.fit_doses(ROTAVIRUS, dose="dose", exposed="exposed", infected="infected")
    shape, (figure, (a, b, c)) = fit["estimates"]["shape"], panels(1, 3, 4.3)
    hetabm.plot.fit(fit, a)
    hetabm.plot.profile(fit, b)

    # The final size rises with k, so the ends of k's interval give the ends of its own.
    shapes = [shape["interval"][0], shape["value"], shape["interval"][1]]
    one = scenario(fit["susceptibility"], 2.5, 1e5, 1e-3, replicates=100, t_end=14)
    runs = hetabm.simulate(one.replace({"sweep": {"susceptibility.shape": shapes}}))
    low, best, high = 100 - runs.susceptible.median("replicate") / 1e3
    c.plot(runs.time, best, color=COLOURS[0], label=f"k = {shape['value']:.2f}")
    c.fill_between(
        runs.time, low, high, color=COLOURS[0], alpha=0.2, lw=0, label="its 95 % interval"
    )
    alike = hetabm.simulate(
        one.replace({"susceptibility": hetabm.Homogeneous(), "run.engine": "continuum"})
    )
    c.plot(alike.time, 100 - alike.susceptible[0] / 1e3, ":", color="0.35", label="classic SIR")
    c.set_ylim(0, 125)
    c.set_yticks(range(0, 101, 20))
    label(c, "An outbreak with R₀ = 2.5", "time (infectious periods)", "infected so far (%)")
    sizes = runs.final_size.mean("replicate") / 1e5
    return figure, {"": pd.DataFrame({"shape": shapes, "final_size": sizes})}
