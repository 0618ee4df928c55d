"""What a modeller would write without hetabm, for the usual workload."""

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

R0 = 2.5


def exponential_bins(count: int) -> Any:
    """The means of equally filled bins of the exponential."""
    above = np.arange(count, 0, -1) / count
    tail_means = above * (1 - np.log(above))
    return -np.diff(tail_means, append=0) * count


def binomial_loop(size: int, first_cases: int, values: Any, seed: int) -> tuple[int, int]:
    """The final size and the peak, by binomial leaps of 0.1."""
    generator, step = np.random.default_rng(seed), 0.1
    left = np.full(values.size, (size - first_cases) // values.size)
    infectious = peak = first_cases
    while infectious:
        new = generator.binomial(left, -np.expm1(-values * (R0 * step * infectious / size)))
        left -= new
        infectious += new.sum() - generator.binomial(infectious, -np.expm1(-step))
        peak = max(peak, infectious)
    return size - left.sum(), peak


def bin_equations(size: float, first_cases: float, values: Any, method: str, rtol: float) -> Any:
    """The infectious at 201 times, as a fraction of N, with one equation a bin."""

    def slope(time: float, state: Any) -> Any:
        change = np.empty_like(state)
        np.multiply(values, state[:-1], out=change[:-1])
        change[:-1] *= -R0 * state[-1]
        change[-1] = -change[:-1].sum() - state[-1]
        return change

    share = first_cases / size
    start = np.append(np.full(values.size, (1 - share) / values.size), share)
    times = np.linspace(0, 40, 201)
    solution = solve_ivp(slope, (0, 40), start, method, times, rtol=rtol, atol=rtol * 1e-3 * start)
    return solution.y[-1].copy()


def seir_by_group(contacts: Any, first_share: float) -> Any:
    """The infectious share of equal groups on each of 301 days, at binned's own tolerance."""
    forces = R0 / 4 * contacts / np.abs(np.linalg.eigvals(contacts)).max()

    def slope(time: float, state: Any) -> Any:
        left, exposed, infectious = state.reshape(3, -1)
        new = left * (forces @ infectious)
        return np.concatenate([-new, new - exposed / 3, exposed / 3 - infectious / 4])

    start = np.repeat([1 - first_share, 0, first_share], len(contacts))
    solution = solve_ivp(slope, (0, 300), start, t_eval=np.arange(301), rtol=1e-10, atol=1e-15)
    return solution.y[-len(contacts) :].mean(axis=0)
