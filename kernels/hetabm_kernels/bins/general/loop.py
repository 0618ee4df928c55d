"""Integrating the bins' equations by Radau IIA steps, which are cut where the response changes.

The method is that of Hairer and Wanner, Solving Ordinary Differential Equations II, §IV.5 and IV.8.
The susceptible of a bin of group i follow S′ = −ε λ_i S plus any returns, redraws, doses and
lapses. The force λ_i is c(t) Σ_j forces[j, i] L_j plus that of imports, for the groups' loads L_j.
"""

import math

from ...compiler.addresses import by_address
from ...compiler.arrays import Floats, State, new_state
from ...compiler.intrinsics import is_set
from ...compiler.jit import inline, kernel
from ...outbreak.model import imports_in, segment_end
from .equations import CASES, Equations, Span, add_cohort_flow, cases_from, copy, row, set_present
from .recording import (
    Recorder,
    record_start,
    record_step,
    set_state_at,
    share_until,
    take_census,
    trace_curves,
)
from .stepping import Stepper, attempt_step

_EXTINCT = 1e-200  # people who are infected


def new_clock() -> State:
    """Make the state of the loop at time 0."""
    return new_state(
        time=float,
        length=float,  # of the next step
        segment=int,
        responding=bool,
        switched_at=float,
        switches=int,  # of the response
        steps=int,  # that were tried since the last switch or segment
        negligible=float,  # with no more infected than this, the outbreak may be over
    )


@inline
def _share_until_switch(equations: Equations, recorder: Recorder, span: Span) -> float:
    start, stop, _ = equations.flows.response
    if not span.responding:
        return share_until(recorder, start, 1.0) if start < math.inf else math.inf
    return share_until(recorder, stop, -1.0) if stop else math.inf


@inline
def _end_doses(equations: Equations, time: float, state: Floats) -> None:
    """Empty the cohorts whose last dose is at some time. If it is also their first, all get it."""
    for cohort in range(equations.present.size):
        first, last = equations.flows.dose_times[cohort]
        if last == time:
            add_cohort_flow(equations, cohort, 1.0 if first == last else 0.0, 1.0, state, state)


@inline
def _advance(equations: Equations, stepper: Stepper, recorder: Recorder, clock: State) -> None:
    """Try one step, and go to its end if it is accurate."""
    now, flows = clock[0], equations.flows
    end = segment_end(flows.contact, now.segment)
    span = Span(now.time, min(now.length, end - now.time), now.segment, now.responding)
    is_accurate, factor = attempt_step(equations, stepper, span)
    now.length = max(factor * span.length, now.length if factor > 1.0 else 0.0)
    now.steps += 1
    if not is_accurate:
        return
    trace_curves(equations, stepper, recorder)
    switch = _share_until_switch(equations, recorder, span)
    share = min(switch, 1.0)
    now.time = end if share * span.length == end - now.time else now.time + share * span.length
    record_step(equations, stepper, recorder, span, share, now.time)
    state = stepper.states[0]
    set_state_at(stepper, recorder, share, stepper.scratch[0])
    copy(stepper.scratch[0], state)
    if switch <= 1.0:  # the next may come as soon, and a short step needs few sweeps
        now.length = min(now.length, 3.0 * (now.time - now.switched_at) + 1e-6 * now.length)
        now.responding, now.switched_at = not now.responding, now.time
        now.switches, now.steps = now.switches + 1, 0
    if not imports_in(flows, now.segment) and cases_from(equations, state, 0) <= _EXTINCT:
        for index in range(CASES, CASES + 2 * flows.rates.size):
            state[row(equations, index)][:] = 0.0
    if now.time >= end:
        now.segment, now.steps = now.segment + 1, 0
        _end_doses(equations, end, state)


@inline
def _may_be_over(equations: Equations, stepper: Stepper, clock: State) -> bool:
    now, flows = clock[0], equations.flows
    if now.segment == flows.contact.levels.size:
        return True
    is_last = (
        now.time >= flows.followed_until and segment_end(flows.contact, now.segment) == math.inf
    )
    return is_last and cases_from(equations, stepper.states[0], 0) <= now.negligible


@kernel
def follow(
    equations: Equations, stepper: Stepper, recorder: Recorder, clock: State, steps: int
) -> bool:
    """Try up to so many steps, with a new stretch of trajectory. Return whether it may be over."""
    equations, stepper, recorder = by_address(equations), by_address(stepper), by_address(recorder)
    recorder.state[0].rows = 0
    if clock[0].time == 0.0:
        record_start(equations, stepper.states[0], recorder)
    for _ in range(min(steps, len(recorder.trajectory) // len(stepper.states))):
        if is_set(stepper.stop) or _may_be_over(equations, stepper, clock):
            break
        _advance(equations, stepper, recorder, clock)
    set_present(equations, clock[0].time, clock[0].segment)
    take_census(equations, stepper.states[0], recorder.census[-1])
    return _may_be_over(equations, stepper, clock)
