"""Independent answers: the master equation, and plain slow versions of the engines."""

import bisect
import heapq
import itertools
from collections import Counter

import numpy as np
from scipy import sparse, stats
from scipy.integrate import solve_ivp


def master_equation(
    values, r0, times, power=0, latent=(0, 0), infectious=(1, 1.0), contact=None, pairs=None
):
    """The exact law for listed people and one random first case.

    Periods are (stages, mean). Returns the final-size law and, at each time, expected values.
    `pairs[i, j]` is the force of person j on person i, up to a factor. With it, the expected
    values are person × time.
    """
    eps = np.array(values) / np.mean(values)
    delta = eps**power / np.mean(eps**power)
    size, onset = eps.size, 1 + latent[0]
    last = onset + infectious[0]
    beta = r0 / (infectious[1] * np.mean(eps * delta))
    states = np.array(list(itertools.product(range(last + 1), repeat=size)))
    spreading = (states >= onset) & (states < last)
    force = beta / size * spreading @ delta
    forces = eps * force[:, None]
    if pairs is not None:
        forces = spreading @ pairs.T * r0 / infectious[1] / np.abs(np.linalg.eigvals(pairs)).max()
    index, matrices = np.arange(len(states)), [0, 0]
    for person in range(size):
        stage, ahead = states[:, person], (index + (last + 1) ** (size - 1 - person)) % len(states)
        ageing = np.where(spreading[:, person], infectious[0] / infectious[1], 0.0)
        ageing[(stage > 0) & (stage < onset)] = latent[0] / (latent[1] or 1)
        for kind, rate in enumerate([(stage == 0) * forces[:, person], ageing]):
            flow = sparse.csr_array((rate, (ahead, index)), shape=(len(states),) * 2)
            matrices[kind] = matrices[kind] + flow - sparse.diags_array(rate)
    level = contact or (lambda time: 1.0)

    def slope(time, state):
        law = state[:-1]
        change = level(time) * (matrices[0] @ law) + matrices[1] @ law
        return np.append(change, level(time) * force @ law)

    start = ((states == onset).sum(axis=1) == 1) & ((states == 0).sum(axis=1) == size - 1)
    grid = [*times, 60 * (latent[1] + infectious[1])]
    found = solve_ivp(
        slope, (0, grid[-1]), np.append(start / size, 0), "DOP853", grid, rtol=1e-8, atol=1e-12
    ).y
    laws, left = found[:-1, :-1], states == 0
    expected = {
        "infectious": spreading.sum(axis=1) @ laws,
        "susceptible": left.sum(axis=1) @ laws,
        "total": (left @ eps) @ laws,
        "squares": (left @ eps**2) @ laws,
        "over": (left | (states == last)).all(axis=1) @ laws,
        "progress": found[-1, :-1],
    }
    if pairs is not None:
        expected = {"infectious": spreading.T @ laws, "susceptible": left.T @ laws}
    return np.bincount(size - left.sum(axis=1), found[:-1, -1].clip(min=0)), expected


def slow_outbreak(generator, eps, delta, beta, first_cases, latent, infectious):
    """Final size, peak, peak time and duration, by each infectious person's own contacts.

    This is neither the direct method nor Sellke's. The periods are functions that draw one.
    """
    size, cumulative = eps.size, np.cumsum(eps).tolist()
    first = generator.choice(size, first_cases, replace=False)
    queue = [(0.0, "onset", person) for person in sorted(first)]
    infected = np.isin(np.arange(size), first)
    now = peak = peak_time = time = 0
    while queue:
        time, kind, person = heapq.heappop(queue)
        if kind == "contact" and not infected[person]:
            infected[person] = True
            heapq.heappush(queue, (time + latent(), "onset", person))
        elif kind == "onset":
            now, length = now + 1, infectious()
            peak, peak_time = (now, time) if now > peak else (peak, peak_time)
            heapq.heappush(queue, (time + length, "recovery", person))
            contacts = generator.poisson(beta * delta[person] * length * cumulative[-1] / size)
            for _ in range(contacts):
                other = bisect.bisect(cumulative, generator.random() * cumulative[-1])
                if not infected[other]:
                    heapq.heappush(queue, (time + length * generator.random(), "contact", other))
        elif kind == "recovery":
            now -= 1
    return infected.sum(), peak, peak_time, time


def one_equation_a_bin(eps, weights, r0, first_share, times):
    """S, I and ε̄ over time."""

    def slope(time, state):
        flow = r0 * eps * state[:-1] * state[-1]
        return np.append(-flow, flow.sum() - state[-1])

    start = np.append(np.array(weights) * (1 - first_share), first_share)
    found = solve_ivp(slope, (0, times[-1]), start, "LSODA", times, rtol=1e-12, atol=1e-20).y
    left = found[:-1].sum(axis=0)
    return left, found[-1], eps @ found[:-1] / left


VALUES, WEIGHTS = np.array([0.1, 1, 4]) / 1.15, np.array([0.5, 0.3, 0.2])
THREE_KINDS = {"kind": "discrete", "values": VALUES, "weights": WEIGHTS}


def averaged_over_people(size, r0, times, power=0, **disease):
    """The master equation of every possible population, weighted by its chance."""
    law, curves = 0, Counter()
    for kinds in itertools.combinations_with_replacement(range(3), size):
        chance = stats.multinomial(size, WEIGHTS).pmf(np.bincount(kinds, minlength=3))
        eps = VALUES[list(kinds)]
        own_r0 = r0 * np.mean(eps ** (1 + power)) / (WEIGHTS @ VALUES ** (1 + power))
        own_law, expected = master_equation(eps, own_r0, times, power, **disease)
        law += chance * own_law
        for name in ("susceptible", "infectious", "progress"):
            curves[name] += chance * expected[name] / (eps.mean() if name == "progress" else 1)
    return law, curves
