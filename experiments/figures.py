"""Figures 1 to 4 of Rose et al. Lines are analytic; dots are simulated people.

The parameters are those of the authors' repository, aapeterson/contagion-figures.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import hetabm

from .common import BETAS, COLOURS, GAMMAS, LINEAR, Output, label, panels, scenario
from .h1n1 import FINAL_SIZES, REPRODUCTION_NUMBERS


def _of_power(power: float) -> hetabm.Distribution:
    """The population whose infection rate goes as S to this power."""
    return hetabm.Homogeneous() if power == 1 else hetabm.Gamma(1 / (power - 1))


def _survivors(
    distribution: hetabm.Distribution, size: float, phi: list[float]
) -> list[pd.DataFrame]:
    """For each φ, the density of ε among the simulated people left, and the continuum's."""
    study = hetabm.sculpt(scenario(distribution, 2, size, 0), phi=phi)
    edges, tables = np.array(study["density_edges"]), []
    for row in study["rows"]:
        eps = (edges[1:] + edges[:-1]) / 2 * row["mean"]
        densities = {
            "simulated": np.array(row["density"]) / row["mean"],
            "continuum": distribution.density(eps, row["phi"]),
        }
        tables.append(
            pd.DataFrame({"phi": row["phi"], "mean": row["mean"], "eps": eps, **densities})
        )
    return tables


def _outbreak(one: hetabm.Scenario) -> pd.DataFrame:
    """The continuum, and the median of simulated outbreaks, with counts in per cent."""
    exact, runs = hetabm.simulate(one.replace({"run.engine": "continuum"})), hetabm.simulate(one)
    columns: dict[str, Any] = {"time": runs.time}
    for suffix, result in (("", exact), ("_simulated", runs)):
        middle, percent = result.median("replicate"), 100 / one.population.size
        columns[f"infected{suffix}"] = 100 - percent * middle.susceptible
        columns[f"infectious{suffix}"] = percent * middle.infectious
        columns[f"progress{suffix}"], columns[f"order{suffix}"] = middle.progress, middle.order
    return pd.DataFrame(columns)


def _draw(
    ax: Any, table: pd.DataFrame, y: str, colour: str, name: str, marker: str = "o", line: str = "-"
) -> None:
    ax.plot(table.time, table[y], line, color=colour, label=name)
    ax.plot(table.time[::8], table[f"{y}_simulated"][::8], marker, color=colour, markersize=3)


def figure1() -> Output:
    """Who is drawn, what binning does, and an exponential emerging from a linear density."""
    figure, ((a, b), (c, d)) = panels(2, 2)
    exponential, eps = hetabm.Exponential(), np.linspace(0, 5, 201)
    (before,) = _survivors(exponential, 1e6, [0])
    # Those who fall in a short stretch of progress are what the histogram loses over it.
    snapped = hetabm.simulate(
        scenario(exponential, 2, 1e6, 1e-4, snapshots=[0, 0.01], replicates=50)
    )
    lost = -snapped.snapshot_counts.sum("replicate").diff("snapshot").squeeze()
    cells = pd.DataFrame(
        {"low": lost.snapshot_bin, "high": lost.snapshot_bin_end, "share": lost / lost.sum()}
    )
    drawn = cells.query("0.1 < low < 5").eval(
        "eps = (low + high) / 2\nsimulated = share / (high - low)"
    )
    a.plot(
        eps,
        exponential.density(eps),
        before.eps,
        before.simulated,
        "o",
        color=COLOURS[0],
        markersize=3,
    )
    b.plot(
        eps,
        exponential.draw_probability(eps),
        drawn.eps,
        drawn.simulated,
        "o",
        color=COLOURS[1],
        markersize=3,
    )
    for ax, mean, title in ((a, 1, "A  the susceptible"), (b, 2, "B  those being infected")):
        ax.axvline(mean, color="0.5", linestyle=":", label=f"mean {mean}")
        label(ax, title, "susceptibility ε", "density")

    base = scenario(exponential, 1 + 7 * np.log(2) / 4, 1e6, 0.01, t_end=75, replicates=10)
    base = base.replace({"disease.infectious_period": 7})
    curves = _outbreak(base)[["time", "infected", "infected_simulated"]]
    with warnings.catch_warnings():  # too few bins are what this panel shows
        warnings.filterwarnings("ignore", ".*the bins do not stand well", hetabm.ResultWarning)
        binned = hetabm.simulate(
            base.replace(
                {
                    "run.engine": "binned",
                    "run.binning": "quantile",
                    "sweep": {"run.bins": [1, 2, 3, 10]},
                }
            )
        )
    for count, colour in zip(binned.run_bins.values.tolist(), COLOURS, strict=False):
        infected = curves[f"bins_{count}"] = (
            100 - binned.susceptible.sel(run_bins=count).values[0] / 1e4
        )
        c.plot(
            curves.time,
            infected,
            color=colour,
            label=f"{count} bin{'s' * (count > 1)}: {infected[-1]:.1f} %",
        )
    _draw(c, curves, "infected", "black", f"continuum: {curves.infected.iloc[-1]:.1f} %", line="--")
    label(c, "C  bins of equal population", "day", "ever infected (%)")

    grid, shares = np.linspace(0, 4, 4001), [0, 0.2, 0.4, 0.6, 0.8]
    tables = _survivors(LINEAR, 1e5, list(np.interp(shares, 1 - LINEAR.surviving(grid), grid)))
    for table, share, colour in zip(tables, shares, COLOURS, strict=True):
        mean = table["mean"][0]
        d.plot(eps, np.exp(-eps / mean) / mean, color=colour, linewidth=1)
        d.plot(
            table.eps, table.simulated, "o", color=colour, markersize=3, label=f"{share:.0%} drawn"
        )
    d.set_xlim(0, 3)
    label(d, "D  a linear start; lines are exponentials", "susceptibility ε", "density")
    return figure, {"a": before, "b": drawn, "c": curves, "d": pd.concat(tables)}


def figure2() -> Output:
    """Betas are sculpted into gammas, and gammas keep their shape."""
    figure, axes = panels(4, 8, 1.9, 1.7)
    eps, tables = np.linspace(0.001, 2.5, 500), []
    for column, (name, distribution) in zip(axes.T, {**BETAS, **GAMMAS}.items(), strict=True):
        column[0].set_title(name, fontsize="medium")
        for ax, table in zip(column, _survivors(distribution, 1e6, [0, 0.5, 2, 8]), strict=True):
            phi = table.phi[0]
            mean = table["mean"][0]
            gamma = hetabm.Gamma(distribution.limit_shape)
            # In units of the survivors' mean, so that the last row does not shrink to a spike.
            ax.plot(
                eps,
                mean * distribution.density(eps * mean, phi),
                color=COLOURS[0],
                label="continuum",
            )
            ax.plot(eps, gamma.density(eps), "--", color=COLOURS[1], label="limiting gamma")
            ax.plot(
                table.eps / mean,
                table.simulated * mean,
                "o",
                color="black",
                markersize=2,
                label="simulated",
            )
            ax.set(
                xlim=(0, 2.5), ylim=(0, 1.6), xlabel="ε / mean", ylabel=f"density at φ = {phi:g}"
            )
            ax.text(
                0.45, 0.9, f"mean {mean:.2f}", transform=ax.transAxes, ha="center", fontsize="small"
            )
            ax.label_outer()
            tables.append(table.assign(distribution=name))
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure, {"": pd.concat(tables)}


def figure3() -> Output:
    """Outbreaks and their order, for the same eight distributions."""
    figure, (a, b) = panels(1, 2, 5.6, 4.4)
    for power in (1, 1.5, 2, 3, 5):
        exact = hetabm.simulate(
            scenario(_of_power(power), 2, 1e6, 1e-4, t_end=20, engine="continuum")
        )
        infected = 100 - exact.susceptible[0] / 1e4
        a.plot(exact.time, infected, color="0.85", linewidth=5)
        a.text(20.3, infected[-1], f"p = {power}", va="center", color="0.4", fontsize="small")
    phi, outbreaks, orders = np.linspace(0, 8, 17), [], []
    for family, marker, line in ((BETAS, "o", "-"), (GAMMAS, "s", "--")):
        for (name, distribution), colour in zip(family.items(), COLOURS, strict=False):
            one = scenario(distribution, 2, 1e6, 1e-4, t_end=20, replicates=40)
            table = _outbreak(one)
            _draw(a, table, "infected", colour, name, marker, line)
            simulated = [row["order"] for row in hetabm.sculpt(one, phi=phi)["rows"]]
            b.plot(
                np.linspace(0, 8, 200),
                distribution.order(np.linspace(0, 8, 200)),
                line,
                color=colour,
            )
            b.plot(phi, simulated, marker, color=colour, markersize=3)
            b.plot(table.progress.iloc[-1], table.order.iloc[-1], "|", color="black", markersize=12)
            outbreaks.append(
                table.assign(distribution=name, final_size=hetabm.theory(one)["final_size"])
            )
            orders.append(
                pd.DataFrame(
                    {
                        "distribution": name,
                        "phi": phi,
                        "order": distribution.order(phi),
                        "simulated": simulated,
                    }
                )
            )
    a.set_xlim(0, 22.5)
    label(a, "A  R₀ = 2; grey: rate ∝ I·Sᵖ", "time (infectious periods)", "ever infected (%)")
    label(b, "B  ticks mark time 20", "progress φ", "order")
    return figure, {"a": pd.concat(outbreaks), "b": pd.concat(orders)}


def figure4() -> Output:
    """The 2009 H1N1 pandemic: alike at first, far apart in the end."""
    figure, (a, b, c) = panels(1, 3, 4.2, 3.8)
    r0, curves = float(np.median(REPRODUCTION_NUMBERS)), []
    for power, colour in zip((1, 2, 1 + 1 / 0.245), COLOURS, strict=False):
        table = _outbreak(scenario(_of_power(power), r0, 1e6, 1e-4, t_end=33, replicates=60))
        _draw(a, table, "infectious", colour, f"power {power:.3g}")
        _draw(b, table, "infected", colour, f"power {power:.3g}")
        curves.append(table.assign(power=power))
    a.set_yscale("log")
    label(a, f"A  R₀ = {r0:g}", "time (infectious periods)", "infectious (%)")
    label(b, "B", "time (infectious periods)", "ever infected (%)")

    sizes, sweep = [], {"sweep": {"disease.r0": sorted(set(REPRODUCTION_NUMBERS))}}
    for place, power in enumerate((1, 2, 5)):
        one = scenario(_of_power(power), r0, 1e8, 1e-5, engine="final_size", replicates=20).replace(
            sweep
        )
        exact = {
            p["point"]["disease.r0"]: 100 * p["final_size"] for p in hetabm.theory(one)["points"]
        }
        simulated = (
            hetabm.simulate(one).final_size.median("replicate").sel(disease_r0=REPRODUCTION_NUMBERS)
            / 1e6
        )
        sizes.append(
            pd.DataFrame(
                {
                    "power": power,
                    "r0": REPRODUCTION_NUMBERS,
                    "final_size": [exact[r] for r in REPRODUCTION_NUMBERS],
                    "simulated": simulated,
                }
            )
        )
        c.plot(
            place + np.linspace(-0.15, 0.15, 72), simulated, "o", color=COLOURS[place], markersize=2
        )
    boxes = [*(table.final_size for table in sizes), FINAL_SIZES]
    c.boxplot(
        boxes,
        positions=range(4),
        whis=(5, 95),
        showfliers=False,
        widths=0.5,
        medianprops={"color": "black"},
    )
    names = ("power 1", "power 2", "power 5", "serology")
    c.set_xticks(
        range(4),
        [f"{name}\n{np.median(box):.1f} %" for name, box in zip(names, boxes, strict=True)],
    )
    label(c, "C  over 72 estimates of R₀", "model, and its median", "final size (%)")
    return figure, {"ab": pd.concat(curves), "c": pd.concat(sizes)}
