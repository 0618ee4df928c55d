"""Runs one peer on the usual workload, in the peers' own environment, and prints JSON.

python peer_runs.py NAME VALUES_AS_JSON
"""

import json
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np

R0, END, POINTS = 2.5, 40.0, 201
STEP, STEPS = 0.1, 250  # of the peers that follow alike people in fixed steps
Replicate = Callable[[int], float]  # from a seed to a final size over N


def rebop(
    values: list[float], size: int, cases: int, contacts: Any = ((1.0,),), grid: Any = (END, POINTS)
) -> Replicate:
    """With sparse rates and only the totals recorded, as its documentation advises for size.

    Each of the equal groups has every class. A reaction for each pair of a class and a group is
    four times faster than a rate for each class that is given as an expression.
    """
    import rebop

    model, groups, start = rebop.Gillespie(), len(contacts), {}
    forces = np.array(contacts) * R0 * groups / size / np.abs(np.linalg.eigvals(contacts)).max()
    for group, row in enumerate(forces):
        for index, value in enumerate(values):
            start[name := f"S{group}_{index}"] = (size - cases) // (groups * len(values))
            for source, force in enumerate(row):
                model.add_reaction(force * value, [name, f"I{source}"], [f"I{group}", f"I{source}"])
        model.add_reaction(1.0, [f"I{group}"], ["R"])
        start[f"I{group}"] = cases // groups
    options = {
        "tmax": grid[0],
        "nb_steps": grid[1] - 1,
        "sparse": len(values) > 1,
        "var_names": ["I0", "R"],
    }
    return lambda seed: model.run(start, rng=seed, **options)["R"].values[-1] / size


def rebop_anew(values: list[float], size: int, cases: int) -> Replicate:
    """A village whose model is built for each run, as when each has its own parameters."""
    return lambda seed: rebop(values, size, cases, grid=(30, 51))(seed)


def batss(values: list[float], size: int, cases: int) -> Replicate:
    """With its exact batching of reactions, which its documentation advises for few species."""
    import batss

    infectious, recovered = batss.species("I R")
    classes = [batss.Specie(f"S{index}") for index in range(len(values))]
    reactions = [(infectious >> recovered).k(1.0)]
    for own, value in zip(classes, values, strict=True):
        reactions.append((own + infectious >> 2 * infectious).k(R0 * value))
    start = {**dict.fromkeys(classes, (size - cases) // len(values)), infectious: cases}

    def run(seed: int) -> float:
        model = batss.Simulation(start, reactions, simulator_method="crn", volume=size, seed=seed)
        model.run(END, END / (POINTS - 1), timer=False)
        return float(model.config_dict[recovered] / size)

    return run


def gillespy2(values: list[float], size: int, cases: int) -> Replicate:
    """With its compiled C++ solver, built once."""
    import gillespy2 as g

    model = g.Model()
    model.add_species([g.Species("I", cases), g.Species("R", 0)])
    model.add_parameter(g.Parameter("recovery", 1.0))
    model.add_reaction(g.Reaction("recover", {"I": 1}, {"R": 1}, rate="recovery"))
    for index, value in enumerate(values):
        model.add_species(g.Species(f"S{index}", (size - cases) // len(values)))
        model.add_parameter(g.Parameter(f"k{index}", R0 * value / size))
        model.add_reaction(
            g.Reaction(f"infect{index}", {f"S{index}": 1, "I": 1}, {"I": 2}, rate=f"k{index}")
        )
    model.timespan(g.TimeSpan.linspace(END, POINTS))
    solver = g.SSACSolver(model=model)
    return lambda seed: model.run(solver=solver, seed=seed)["R"][-1] / size


def starsim(values: list[float], size: int, cases: int) -> Replicate:
    """Person by person in steps of 0.1, mixing evenly through a pool, with rates per day."""
    import starsim as ss

    def run(seed: int) -> float:
        disease = ss.SIR(
            beta=ss.perday(R0),
            init_prev=ss.bernoulli(cases / size),
            dur_inf=ss.expon(scale=ss.days(1)),
            p_death=ss.bernoulli(0),
        )
        pool = ss.MixingPool(beta=1.0, n_contacts=ss.constant(1))
        times: dict[str, Any] = {"start": ss.days(0), "stop": ss.days(END), "dt": ss.days(0.1)}
        sim = ss.Sim(
            n_agents=size, diseases=disease, networks=pool, rand_seed=seed, verbose=0, **times
        )
        sim.init()
        sim.diseases.sir.rel_sus[:] = np.random.default_rng(seed).exponential(size=size)
        sim.run()
        return float(1 - sim.results.sir.n_susceptible[-1] / size)

    return run


def laser(values: list[float], size: int, cases: int) -> Replicate:
    """Alike people one by one in 250 steps, in one node, with Numba on one thread."""
    import numba
    from laser.core import PropertySet, distributions, random
    from laser.core.utils import grid
    from laser.generic import SIR, Model

    numba.set_num_threads(1)
    periods = distributions.exponential(scale=1 / STEP)

    def run(seed: int) -> float:
        random.seed(seed)
        node = grid(M=1, N=1, population_fn=lambda row, column: size)
        node["S"], node["I"], node["R"] = size - cases, cases, 0
        model = Model(node, PropertySet({"nticks": STEPS, "beta": R0 * STEP, "seed": seed}))
        model.components = [
            SIR.Susceptible(model),
            SIR.Recovered(model),
            SIR.Infectious(model, periods),
            SIR.Transmission(model, periods),
        ]
        model.run()
        return float(1 - model.nodes.S[-1, 0] / size)

    return run


def epiworldpy(values: list[float], size: int, cases: int) -> Replicate:
    """Alike people one by one in 250 steps, in its model of even mixing."""
    from epiworldpy.epimodels import ModelSIRCONN

    def run(seed: int) -> float:
        model = ModelSIRCONN("disease", size, cases / size, R0 * STEP, 1.0, STEP)
        model.verbose_off()
        model.run(STEPS, seed)
        return float(1 - model.get_db().get_today_total()["counts"][0] / size)

    return run


def epydemix(
    values: list[float], size: int, cases: int, contacts: Any = ((1.0,),), step: float = 1.0
) -> Replicate:
    """Equal groups by age for 300 days, latent for 3 and infectious for 4, in binomial steps."""
    from epydemix import EpiModel
    from epydemix.population import Population

    groups, population = len(contacts), Population()
    people, first = (size - cases) // (groups * len(values)), cases // groups
    population.add_population(
        [people * len(values) + first] * groups, list(map(str, range(groups)))
    )
    population.add_contact_matrix(np.array(contacts), "all")
    classes, rate = (
        [f"S{index}" for index in range(len(values))],
        R0 / 4 / np.abs(np.linalg.eigvals(contacts)).max(),
    )
    model = EpiModel(compartments=[*classes, "E", "I", "R"])
    model.set_population(population)
    for name, value in zip(classes, values, strict=True):
        model.add_transition(name, "E", "mediated", (rate * value, "I"))
    model.add_transition("E", "I", "spontaneous", 1 / 3)
    model.add_transition("I", "R", "spontaneous", 1 / 4)
    start = {
        name: np.full(groups, count)
        for name, count in {**dict.fromkeys(classes, people), "I": first}.items()
    }

    def run(seed: int) -> float:
        runs = model.run_simulations("2020-01-01", "2020-10-27", start, Nsim=1, dt=step, rng=seed)
        return float(runs.trajectories[0].compartments["R_total"][-1] / size)

    return run


def main() -> None:
    name = sys.argv[1]
    values, size, cases, replicates, repeats, *more = json.loads(sys.argv[2])
    peers = rebop, rebop_anew, batss, gillespy2, starsim, laser, epiworldpy, epydemix
    peer = next(run for run in peers if run.__name__ == name)
    peer(values, 1000, 100)(1)  # anything that compiles on first use
    run, times = peer(values, size, cases, *more), []
    for _ in range(repeats):
        start = time.perf_counter()
        sizes = [float(run(seed)) for seed in range(1, replicates + 1)]
        times.append((time.perf_counter() - start) / replicates)
    majors = [size for size in sizes if size > 0.1]
    release = version("laser-generic" if name == "laser" else name.removesuffix("_anew"))
    print(json.dumps({"seconds": min(times), "size": np.mean(majors), "version": release}))


if __name__ == "__main__":
    main()
