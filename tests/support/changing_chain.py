"""The master equation of a few listed people, with every option that changes during an outbreak."""

from collections import defaultdict
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from scenarios import SIS

EVERYTHING = {
    "immunity": {"period": 0.8, "susceptibility": 0.6},
    "fluctuation": {"period": 1.5},
    "imports": {"rate": 0.2},
    "response": {"start": 0.6, "stop": 0.1, "level": 0.3},
    "initial_recovered": 1,
    "latent_period": 0.5,
    "latent_infectiousness": 0.7,
    "infectiousness": {"power": 1},
    "vaccination": {"coverage": 1 / 3, "efficacy": 0.4, "target": "most_susceptible"},
}
ROLLOUT = {"efficacy": 0.8, "target": "most_susceptible", "start": 0.3, "end": 1.5}
FADING = {**ROLLOUT, "protection_period": 0.7}
HANDFULS = {
    "SIS": ([0, 0.9, 1, 3], {"immunity": SIS}),
    "SIRS": ([0.2, 0.9, 1, 3], {"immunity": {"period": 1, "susceptibility": 0.5}}),
    "SIS after a wave": ([0.3, 0.3, 2], {**EVERYTHING, "immunity": {**SIS, "susceptibility": 0.3}}),
    "everything": ([0.3, 0.3, 2], EVERYTHING),
    "rollout": ([0.2, 0.9, 1, 3], {"vaccination": {**ROLLOUT, "coverage": 0.75}}),
    "doses at once": (
        [0.2, 1, 3],
        {"vaccination": {**FADING, "coverage": 1, "start": 1, "end": 1}, "immunity": SIS},
    ),
    "everything and a rollout": (
        [0.3, 0.3, 2],
        {**EVERYTHING, "vaccination": {**FADING, "coverage": 1 / 3}},
    ),
}


class Person(NamedTuple):
    stage: str
    born: float
    delta: float = 0.0  # of the present infection
    had_it: bool = False
    counted: bool = False
    vaccine: str = ""  # "awaited" or "acting"


class Chain:
    """One first case, an infectious period of 1, and the keys of a scenario."""

    def __init__(self, values, keys):
        self.values, self.keys = np.array(values) / np.mean(values), keys
        self.power = keys.get("infectiousness", {}).get("power", 0)
        self.mean_power = np.mean(self.values**self.power)
        self.latent, self.weight = (
            keys.get("latent_period", 0),
            keys.get("latent_infectiousness", 0),
        )
        coupling = np.mean(self.values * self.delta(self.values))
        self.beta = keys["r0"] / coupling / (1 + self.weight * self.latent)
        self.vaccine = {"coverage": 0, "efficacy": 0, **keys.get("vaccination", {})}

    def delta(self, born):
        return born**self.power / self.mean_power

    def susceptibility(self, person):
        share = self.keys.get("immunity", {}).get("susceptibility", 1) if person.had_it else 1
        return person.born * share * (1 - self.vaccine["efficacy"] * (person.vaccine == "acting"))

    def state(self, people, was_on):
        response = self.keys.get("response")
        share = sum(person.stage == "I" for person in people) / len(people)
        return tuple(people), bool(
            response and (share > response["stop"] if was_on else share >= response["start"])
        )

    def infected(self, person, stage):
        return Person(stage, person.born, self.delta(person.born), True, True, person.vaccine)

    def recovered(self, person):
        stage = "S" if self.keys.get("immunity", {}).get("period") == 0 else "R"
        return person._replace(stage=stage, delta=0.0, had_it=True)

    def first_states(self):
        size, start = self.values.size, defaultdict(float)
        earlier = self.keys.get("initial_recovered", 0)
        for first, *taken in permutations(range(size), 1 + earlier):
            people, chance = [Person("S", born) for born in self.values], 1 / (size - earlier)
            for place in range(size - round(self.vaccine["coverage"] * size), size):
                state = "awaited" if "start" in self.vaccine else "acting"
                people[place] = people[place]._replace(vaccine=state)  # the most susceptible
            people[first] = self.infected(people[first], "I")
            for place in taken:
                people[place], chance = (
                    self.recovered(people[place]),
                    chance * self.values[place] / size,
                )
            start[self.state(people, False)] += chance
        return start

    def changes(self, person, force):
        """What one person may become, and at which rate."""
        if person.stage == "S":
            yield (
                self.infected(person, "E" if self.latent else "I"),
                force * self.susceptibility(person),
            )
        elif person.stage == "E":
            yield person._replace(stage="I"), 1 / self.latent
        elif person.stage == "I":
            yield self.recovered(person), 1
        elif "immunity" in self.keys:
            yield person._replace(stage="S"), 1 / self.keys["immunity"]["period"]
        if person.vaccine == "awaited":
            yield person._replace(vaccine="acting"), 1j  # the imaginary part has the doses
        elif person.vaccine and "protection_period" in self.vaccine:
            yield person._replace(vaccine=""), 1 / self.vaccine["protection_period"]
        for born in self.values if "fluctuation" in self.keys else ():
            yield (
                person._replace(born=born),
                1 / self.keys["fluctuation"]["period"] / self.values.size,
            )

    def moves(self, people, is_on):
        load = sum(p.delta * (self.weight if p.stage == "E" else 1) for p in people)
        force = self.beta * load / len(people) * (self.keys["response"]["level"] if is_on else 1)
        force += self.keys.get("imports", {}).get("rate", 0)
        total = sum(self.susceptibility(p) for p in people if p.stage == "S")
        counts = [sum(p.stage == stage for p in people) for stage in "SI"]
        moves = [
            (self.state([*people[:place], changed, *people[place + 1 :]], is_on), rate)
            for place, person in enumerate(people)
            for changed, rate in self.changes(person, force)
        ]
        return moves, [*counts, total, force, force * total, is_on]

    def follow(self, flow, law, times):
        """The law at some times. Doses come at the rate 1 / (end − t), so go by ln(end − t)."""
        steady, dose = flow.real.tocsr(), flow.imag.tocsr()
        start = self.vaccine.get("start", 0)
        end, laws, time = self.vaccine.get("end", 0), {0: law}, 0

        def to(slope, span):
            return solve_ivp(slope, span, law, "DOP853", rtol=1e-9, atol=1e-13).y[:, -1]

        for then in sorted({*times, start, end} - {0}):
            if start <= time < end:
                span = -np.log(end - time), -np.log(end - then + 1e-14)
                law = to(lambda s, p: np.exp(-s) * (steady @ p) + dose @ p, span)
            else:
                law = to(lambda _, p: steady @ p, (time, then))
            laws[then] = law = to(lambda _, p: dose @ p, (0, 32)) if then == end else law
            time = then
        return np.transpose([laws[time] for time in times])

    def solve(self, t_end, points):
        """The law of the final size, and expected values over time."""
        start = self.first_states()
        states, entries, measures = list(start), [], []
        places = {state: place for place, state in enumerate(states)}
        for place, state in enumerate(states):
            moves, measured = self.moves(*state)
            measures.append(measured)
            for other, rate in moves:
                if other not in places:
                    places[other] = len(states)
                    states.append(other)
                entries += [(rate, places[other], place), (-rate, place, place)]
        rates, rows, columns = zip(*entries, strict=True)
        measures = np.transpose(measures).astype(float)
        # Three more variables add up the force, the infections and the time under the response.
        flow = sparse.vstack(
            [sparse.csr_array((rates, (rows, columns)), shape=(len(states),) * 2), measures[3:]]
        )
        flow = sparse.hstack([flow, sparse.csr_array((flow.shape[0], 3))]).tocsc()
        first = np.zeros(flow.shape[0])
        first[: len(start)] = list(start.values())
        laws = self.follow(flow, first, np.linspace(0, t_end, points))
        names = ("susceptible", "infectious", "total", "progress", "infections", "responding")
        expected = dict(zip(names, [*measures[:3] @ laws[:-3], *laws[-3:]], strict=True))
        sizes = [sum(person.counted for person in people) for people, _ in states]
        return np.bincount(sizes, laws[:-3, -1].clip(min=0)), expected
