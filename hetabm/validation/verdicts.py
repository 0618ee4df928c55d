"""Running the checks, and judging them at one overall false-alarm rate."""

from typing import Any

from .. import checks
from ..results.layout import plain
from ..results.reader import Point, Runs, open_result
from .accounts import check_accounts
from .clock import check_clock
from .curves import check_curves
from .findings import Check, Finding
from .sizes import check_sizes
from .subject import subject_of
from .survivors import check_survivors

PASSED, FAILED, SKIPPED = "passed", "failed", "not applicable"


def _examine(point: Point) -> tuple[str, list[Check]]:
    subject = subject_of(point)
    found: list[Check] = [check_accounts(subject)]
    if point.result.stochastic:
        return subject.whose, [
            *found,
            *check_survivors(subject),
            *check_sizes(subject),
            *check_clock(subject),
        ]
    return subject.whose, [*found, *check_curves(subject)]


def _judge(check: Check, share: float) -> dict[str, Any]:
    row = {"check": check.name, "observed": None, "expected": None, "limit": None}
    if not isinstance(check, Finding):
        return {**row, "verdict": SKIPPED, "note": check.note}
    low, high = check.allowed(share)
    limit = high - check.expected if check.observed > check.expected else check.expected - low
    verdict = PASSED if low <= check.observed <= high else FAILED
    found = {"observed": check.observed, "expected": check.expected, "limit": limit}
    return {**row, **found, "verdict": verdict, "note": check.note}


def validate(runs: Runs, *, false_alarm: float = 0.01) -> dict[str, Any]:
    """Hold a Dataset or a result file against theory.

    A true ensemble fails with the chance `false_alarm` at most, over all checks and sweep points.
    The `verdict` is "failed", "passed", or "inconclusive" if at some point no check of theory
    applied. A row's `limit` is how far `observed` may lie from `expected`, on the side it is on.
    """
    false_alarm = checks.number("false_alarm", false_alarm, 1e-9, 0.5)
    with open_result(runs) as result:
        examined = [(point.labels, *_examine(point)) for point in result.points()]
    random = sum(isinstance(c, Finding) and c.random for _, _, found in examined for c in found)
    share = 1 - (1 - false_alarm) ** (1 / max(random, 1))  # Šidák's correction
    rows = [
        {"point": labels, "against": whose or "the distribution", **_judge(check, share)}
        for labels, whose, found in examined
        for check in found
    ]
    counts = {
        name: sum(row["verdict"] == name for row in rows) for name in (PASSED, FAILED, SKIPPED)
    }
    tested = all(any(isinstance(check, Finding) for check in found[1:]) for _, _, found in examined)
    verdict = FAILED if counts[FAILED] else PASSED if tested else "inconclusive"
    answer = {"verdict": verdict, "false_alarm": false_alarm, "counts": counts, "checks": rows}
    report: dict[str, Any] = plain(answer)
    return report
