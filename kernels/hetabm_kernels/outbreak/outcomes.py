"""Outcomes of infections, such as admissions or deaths, drawn once the outbreak is over.

Their total is binomial. It is drawn first, so it does not depend on the grid, and is then shared
among the grid's steps as their infections are. Within a step, infections are taken as evenly
spread. Each outcome passes through a chain of exponential stages: those of its delay, those of any
stay, and a last one that it never leaves.
"""

from typing import NamedTuple

from ..compiler.arrays import Floats, Ints
from ..compiler.jit import inline, kernel, step
from ..random_numbers.binomial import binomial_inline, pick_uniformly
from ..random_numbers.streams import FOR_EVENTS, Stream, restart


class Course(NamedTuple):
    """One outcome's risks and stages."""

    risks: Floats  # [unprotected or protected, group]
    #: [i, j]: the chance of ending a step in stage j, from stage i and given no earlier one. The
    #: last row is for those who enter during the step.
    stops: Floats
    waiting: int  # the stages of the delay
    in_means: bool


class OutcomeScratch(NamedTuple):
    """What the kernel works in."""

    stream: Stream
    totals: Floats  # as the risks are laid out
    steps: Ints  # two rows, by step
    entering: Floats  # by step
    stages: Floats  # two rows


@inline
def _some_of(course: Course, stream: Stream, people: float, chance: float) -> float:
    if course.in_means:
        return people * chance
    return float(binomial_inline(stream, int(people), chance))


@step
def _draw_totals(course: Course, scratch: OutcomeScratch, infections: Floats, out: Floats) -> None:
    out[:] = 0.0
    for kind in range(len(scratch.totals)):
        for group in range(out.size):
            people, risk = infections[kind, group, -1], course.risks[kind, group]
            scratch.totals[kind, group] = _some_of(course, scratch.stream, people, risk)
            out[group] += scratch.totals[kind, group]


@step
def _share_out(course: Course, scratch: OutcomeScratch, so_far: Floats, total: float) -> None:
    """Add so many outcomes to the steps whose infections they follow."""
    left, picked = scratch.steps[0], scratch.steps[1]
    for place in range(so_far.size):
        new = so_far[place] - (so_far[place - 1] if place else 0.0)
        if course.in_means:
            scratch.entering[place] += total * new / so_far[-1]
        left[place] = int(new)
    if not course.in_means:
        pick_uniformly(scratch.stream, int(total), int(so_far[-1]), left, picked)
        for place in range(so_far.size):
            scratch.entering[place] += picked[place]


@step
def _move_on(course: Course, stream: Stream, source: int, people: float, out: Floats) -> None:
    """Add to each stage those of some people who end a step in it."""
    stage = source % out.size  # those who enter start at the first
    while people > 0.0 and stage < out.size - 1:
        stopping = _some_of(course, stream, people, course.stops[source, stage])
        out[stage] += stopping
        people, stage = people - stopping, stage + 1
    out[stage] += people


@step
def _follow(course: Course, scratch: OutcomeScratch, so_far: Floats, staying: Floats) -> None:
    """Take one group's outcomes through their stages."""
    now, before = scratch.stages[0], scratch.stages[1]
    now[:] = 0.0
    now[0] = scratch.entering[0]
    for place in range(so_far.size):
        if place:
            for stage in range(now.size):
                before[stage], now[stage] = now[stage], 0.0
            now[-1] = before[-1]
            for stage in range(now.size - 1):
                if before[stage]:
                    _move_on(course, scratch.stream, stage, before[stage], now)
            _move_on(course, scratch.stream, now.size, scratch.entering[place], now)
        staying[place] = 0.0
        for stage in range(course.waiting, now.size - 1):
            staying[place] += now[stage]
        so_far[place] = staying[place] + now[-1]


@kernel
def draw_outcomes(
    course: Course,
    scratch: OutcomeScratch,
    infections: Floats,
    key: int,
    first: int,
    finals: Floats,
    curves: Floats,
) -> None:
    """Fill each replicate's totals by group, and its outcomes so far and occupancy by time.

    `infections` is replicate × protection × group × time: those so far, and last those in all.
    """
    for row in range(len(infections)):
        restart(scratch.stream, key, first + row, FOR_EVENTS)
        _draw_totals(course, scratch, infections[row], finals[row])
        for group in range(finals.shape[1]):
            scratch.entering[:] = 0.0
            for kind in range(len(scratch.totals)):
                if scratch.totals[kind, group]:
                    _share_out(
                        course, scratch, infections[row][kind][group], scratch.totals[kind, group]
                    )
            _follow(course, scratch, curves[0][row][group], curves[1][row][group])
