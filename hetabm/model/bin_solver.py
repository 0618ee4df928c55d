"""The deterministic outbreak over some bins, with every option."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy import special

from hetabm_kernels.bins.general import equations as layout
from hetabm_kernels.bins.general import loop, recording
from hetabm_kernels.bins.general.stepping import Stepper, Tableau
from hetabm_kernels.outbreak.model import Flows
from hetabm_kernels.people.snapshots import EDGES

from ..base.checks import Floats, compiler_enabled
from ..base.errors import InputError
from .census import PROTECTED_SO_FAR, Census, Variables, mean_and_order
from .cohorts import Bins, all_bins
from .flows import flows_of
from .mixing import mixing_of, spectral_radius
from .model import Model
from .properties import Property
from .quadrature import RuleMaker

_FINEST = 1e-13  # tolerance, beyond which there is only rounding
_MOST_STEPS = 100_000  # while the conditions change smoothly
_MOST_SWITCHES = 100_000  # of the response
_VALUES_AT_ONCE = 200_000  # in the steps of one call of the kernel: about a tenth of a second
_NOTHING = np.empty(0)


def _nodes_for(tolerance: float) -> int:
    """Return the number of nodes with which this tolerance costs least."""
    return max(5, min(round(-math.log10(tolerance)), 10))


@cache
def _radau_method(count: int) -> Tableau:
    """Return the weights of Radau IIA collocation with so many nodes."""
    nodes = np.append(special.roots_jacobi(count - 1, 1, 0)[0], 1.0)  # on [−1, 1]
    polynomials = np.linalg.inv(legendre.legvander(nodes, count - 1))  # each is 1 at one node
    integrals = legendre.legvander(nodes, count) @ legendre.legint(polynomials, lbnd=-1, scl=0.5)
    upper = integrals.T.copy()
    for pivot in range(count):
        upper[pivot + 1 :] -= np.outer(
            upper[pivot + 1 :, pivot] / upper[pivot, pivot], upper[pivot]
        )
    # The kernel applies the integrals to slopes that already hold this sweep's earlier changes.
    corrections = np.tril(upper.T) - np.tril(integrals, -1)

    # The slope's error has the shape of the polynomial that is 0 at every node.
    shape = legendre.legfromroots(nodes)
    errors = legendre.legval(nodes, legendre.legint(shape, lbnd=-1, scl=0.5))
    defect = np.append(-1, legendre.legval(-1, polynomials))
    defect *= np.abs(errors).max() / abs(legendre.legval(-1, shape))
    places = np.append(0, (1 + nodes) / 2)
    return Tableau(places, np.pad(integrals, (1, 0)), np.pad(corrections, (1, 0)), defect)


def _pools(
    flows: Flows, bins: Bins, untouched: Floats, infectious: Floats, exposed: Floats
) -> list[list[tuple[float, Floats]]]:
    """Return the pools of each history, by the rate of leaving them and their people at time 0."""
    nobody, waning = np.zeros(untouched.size), flows.waning_rate

    def on_return(people: Floats) -> list[tuple[float, Floats]]:
        return [(waning, people), (0.0, nobody)] if waning < np.inf else [(0.0, people)]

    starting = {0: exposed, flows.onset: infectious}
    ill = [(rate, starting.get(stage, nobody)) for stage, rate in enumerate(flows.rates)]
    return [
        [(0.0, untouched)] if flows.redraw_rate or flows.has_rollout else [],
        on_return(bins.earlier) if waning and bins.earlier.any() else [],
        ill + on_return(nobody) if waning else [],
    ]


def values_per_bin(model: Model, tolerance: float) -> int:
    """Return about how many numbers the solver holds for each bin."""
    pools = int(not model.has(Property.LASTING_TRAITS))
    if model.returns.rate:
        pools += model.stages.rates()[0].size + 2 + (2 if model.earlier_cases else 0)
    return 30 + pools * (3 * _nodes_for(tolerance) + 7)


def _check_effort(clock: Any) -> None:
    """Refuse an outbreak that would never be solved."""
    if clock["steps"] > _MOST_STEPS:
        raise InputError(
            f"The bins' equations could not be solved in {_MOST_STEPS:,} steps, as when waves go "
            "on for ever. Lower run.t_end, or use an exact engine."
        )
    if clock["switches"] > _MOST_SWITCHES:
        raise InputError(
            f"The response went on and off over {_MOST_SWITCHES:,} times. Set response.stop "
            "further below response.start, such as by 1 % of it."
        )


class BinSolver:
    """Solves the equations of a model, over the bins that some rules give before vaccination."""

    def __init__(
        self, model: Model, rule_of: RuleMaker, tolerance: float, most_stages: float = np.inf
    ) -> None:
        compiler_enabled()
        self._model, self._tolerance = model, max(tolerance, _FINEST)
        self._bins = bins = all_bins(model, rule_of)
        flows = flows_of(model, bins, mixing_of(model, rule_of).forces, most_stages)
        untouched, *first = bins.at_start(model)
        histories = _pools(flows, bins, untouched, *first)
        pools = [pool for history in histories for pool in history]
        self._equations = layout.Equations(
            flows,
            np.cumsum([0, *map(len, histories)]),
            np.array([rate for rate, _ in pools], float),
            _NOTHING if histories[layout.UNTOUCHED] else untouched,
            np.ones(flows.groups.size),
            np.empty((2, untouched.size)),
            np.empty((2, model.sizes.size)),
        )
        rows = np.zeros((layout.CASES + 2 * flows.rates.size, model.sizes.size))
        for stage, cases in zip((flows.onset, 0), first, strict=True):
            loads = self._by_group(cases * bins.infectiousness)
            rows[[layout.INFECTIONS, layout.REACHED, layout.CASES + stage]] += self._by_group(cases)
            rows[layout.CASES + flows.rates.size + stage] += loads
            if flows.protected.size:
                rows[layout.OF_PROTECTED] += self._by_group(cases * flows.protected)
        self._state = np.concatenate([*(people for _, people in pools), rows.ravel(), [0, 0]])

    def _by_group(self, values: Floats) -> Floats:
        return np.bincount(self._bins.groups, values, self._model.sizes.size).astype(float)

    def _row(self, index: int) -> Floats:
        groups = self._model.sizes.size
        start = self._equations.rates.size * self._bins.groups.size + index * groups
        return self._state[start : start + groups]

    def _new_stepper(self, stop: NDArray[np.uint8]) -> Stepper:
        bins, method = self._bins, _radau_method(_nodes_for(self._tolerance))
        shape, groups = (method.places.size, self._state.size), self._model.sizes.size
        # A bin counts by its people, and a nearly empty one by what it could add to the spread.
        people = np.maximum(bins.people, bins.redraw_shares * self._model.sizes[bins.groups])
        mean = self._model.sizes[bins.groups] / np.bincount(bins.groups)[bins.groups]
        scales = np.maximum(people, mean / (1 + bins.susceptibility * (1 + bins.infectiousness)))
        states, slopes, changes = np.empty((3, *shape))
        states[0], scratch = self._state, np.empty((3, self._state.size))
        factors = np.empty((method.places.size, groups, groups))
        return Stepper(
            method, self._tolerance, 0.1 * scales, states, slopes, changes, scratch, factors, stop
        )

    def _can_grow(self, is_responding: bool) -> bool:
        """Return whether a few cases would make as many again, now or later.

        By then traits may have been drawn anew, and protection lost. Nobody may return.
        """
        bins, flows = self._bins, self._equations.flows
        if self._equations.rates.size:
            left = self._state[: bins.groups.size]
            mixes = [left, bins.redrawn(left) if flows.redraw_rate else left]
        else:
            exposures = bins.susceptibility * self._row(layout.PROGRESS)[bins.groups]
            mixes = [self._equations.untouched * np.exp(-exposures)]
        values = bins.born if self._model.lapse_rate else bins.susceptibility
        spread = values * bins.infectiousness
        yields = (self._by_group(spread * people).clip(min=0) for people in mixes)
        most = max(spectral_radius(by_group[:, None] * flows.forces.T) for by_group in yields)
        level = flows.contact.levels[-1] * (flows.response.level if is_responding else 1)
        return bool(level * self._model.stages.spreading_time * most >= 1)

    def follow(
        self, times: Floats, marks: Floats = _NOTHING, stop: NDArray[np.uint8] | None = None
    ) -> Iterator[Floats]:
        """Follow the outbreak to its end, and record it at some rising times and marks of progress.

        Yield stretches of its trajectory, whose rows are those of `Recorder.trajectory`.
        """
        model = self._model
        flows = self._equations.flows
        stop = np.zeros(1, np.uint8) if stop is None else stop
        stepper = self._new_stepper(stop)
        clock = loop.new_clock()
        faded, negligible = model.fading_levels
        snapshots = np.full((marks.size, EDGES.size - 1), np.nan)
        self._recorder = recorder = recording.new_recorder(
            times, marks, snapshots, model.sizes.size, stepper.method.places, faded
        )
        self._state, now, first = stepper.states[0], clock[0], self._row(layout.INFECTIONS).sum()
        now["length"], now["negligible"] = 0.1 / flows.rates.max(), negligible
        now["responding"] = model.first_infectious >= flows.response.start * (1 - 1e-14)
        steps = max(1, _VALUES_AT_ONCE // (self._state.size + self._bins.groups.size))
        yield np.array([[0.0, first, first, model.first_infectious]])
        while not stop[0]:
            may_be_over = loop.follow(self._equations, stepper, recorder, clock, steps)
            yield recorder.trajectory[: recorder.state["rows"][0]].copy()
            if not may_be_over:
                _check_effort(now)
                continue
            infected = recorder.census[-1, recording.EXPOSED : recording.IMMUNE].sum()
            has_ended = now["time"] >= model.stopped_at or infected <= 0
            if has_ended or not self._can_grow(now["responding"]):
                return
            now["negligible"] = 1e-6 * infected

    @property
    def progress(self) -> Floats:
        """Each group's progress, as far as the outbreak has been followed."""
        return self._row(layout.PROGRESS).clip(min=0)

    def _census(self, rows: Floats) -> Census:
        """Return the variables of each group, from the kernel's time × row × group."""
        by_row = rows.clip(min=0).swapaxes(0, 1)
        left, total, squares, exposed, infectious, immune, progress, infections, _ = by_row
        if not self._model.returns.rate:
            recoveries = (infections - exposed - infectious).clip(min=0)
            immune = recoveries + self._by_group(self._bins.earlier)
        mean, order = mean_and_order(left, total, squares)
        return Census(left, exposed, infectious, immune, mean, order, progress, infections)

    def _events(self, last: Census) -> float:
        """Count the events after time 0. Without immunity, a return is none."""
        model, cases = self._model, self._row(layout.INFECTIONS).sum()
        onsets = cases - last.exposed.sum()
        recoveries, later_onsets = onsets - last.infectious.sum(), onsets - model.first_infectious
        returns = recoveries + model.earlier_cases - last.recovered.sum()
        events = cases - model.first_cases + recoveries + self._recorder.state["moves"][0]
        if model.stages.latent_period:
            events += later_onsets
        return float(max(events + (returns if 0 < model.returns.rate < np.inf else 0), 0))

    def variables(self) -> Variables:
        """Return all that a result holds, by name, once the outbreak has been followed."""
        model, rows, kept = self._model, self._recorder.census, self._recorder.state[0]
        if model.has(Property.MUST_END):
            rows[-1, recording.EXPOSED : recording.IMMUNE] = 0
        rows[kept["point"] :] = rows[-1]
        sizes = self._row(layout.REACHED).clip(0, model.sizes)
        totals = {
            "final_size": min(sizes.sum(), model.size),
            "peak_infectious": kept["peak"],
            "events": self._events(self._census(rows[-1:])),
            **{name: kept[name] for name in ("peak_time", "duration", "response_duration")},
        }
        return {
            **self._census(rows[:-1]).with_pooled(model.sizes / model.size),
            **{name: np.array(value, float) for name, value in totals.items()},
            "final_size_by_group": sizes,
            PROTECTED_SO_FAR: rows[:, recording.OF_THE_PROTECTED].clip(min=0),
            "snapshot_counts": self._recorder.snapshots,
        }
