"""Running the checks, and judging them at one overall false-alarm rate."""

from dataclasses import replace
from typing import Final, NamedTuple

import numpy as np

from ..analysis.answers import finished
from ..base import checks
from ..results.reader import Runs, Sample, open_result
from ..running.cautions import Caution, sentences
from ..running.cautions.review import review
from ..scenario.points import DRAW
from .answer import CheckRow, Validation
from .case import ValidationCase
from .checklist import run_checks
from .draws import check_draws
from .findings import Check, Finding
from .untested import ToTest

PASSED: Final = "passed"
FAILED: Final = "failed"
SKIPPED: Final = "not applicable"

_ROWS, _DETERMINISTIC_ROWS = 4, 32  # of the draws, that get every check

#: If one of these goes untested, the checks that passed say little.
_ESSENTIAL = ("susceptibility", "disease.r0", "disease.latent_period", "disease.infectious_period")


class _Examined(NamedTuple):
    """The checks of one sweep point, before they are judged."""

    labels: dict[str, float]
    against: str
    checks: list[Check]
    to_test: ToTest
    cautions: list[Caution]


def _examine(sample: Sample) -> _Examined:
    """Check a sample. A few of its draws get every check, and all of them the pooled ones."""
    if sample.points == 1:
        case = ValidationCase(sample)
        found = list(run_checks(case))
        return _Examined(sample.labels, case.against, found, ToTest(case), review(sample))
    most = _ROWS if sample.result.stochastic else _DETERMINISTIC_ROWS
    places = np.unique(np.linspace(0, sample.points - 1, most).astype(int)).tolist()
    rows = list(map(_examine, sample.parts(places)))
    found = list(check_draws(sample)) if sample.result.stochastic else []
    for row in rows:
        own = (check for check in row.checks if isinstance(check, Finding))
        found += (replace(one, name=f"{one.name}, in draw {row.labels[DRAW]}") for one in own)
    against = "the model of each draw"
    return _Examined(sample.labels, against, found, rows[0].to_test, review(sample))


def _judge(point: _Examined, check: Check, share: float) -> CheckRow:
    row = CheckRow(
        point=point.labels,
        against=check.against or point.against,
        check=check.name,
        observed=None,
        expected=None,
        limit=None,
        verdict=SKIPPED,
        note=check.note,
    )
    if isinstance(check, Finding):
        (low, high), observed, expected = check.allowed(share), check.observed, check.expected
        row["observed"], row["expected"] = observed, expected
        row["limit"] = high - expected if observed > expected else expected - low
        row["verdict"] = PASSED if low <= observed <= high else FAILED
    return row


def validate(runs: Runs, *, false_alarm: float = 0.01) -> Validation:
    """Hold a result against theory, and against a plain reference simulation.

    Args:
        runs: A result file or its Dataset: whole, a selection, or runs of one scenario joined along
            "replicate". Of a selection of replicates other than a slice, only the checks that hold
            in each replicate apply.
        false_alarm: The most that the chance of failing a true ensemble may be, over all checks and
            sweep points.

    Returns:
        A row for each check, whose `limit` is how far `observed` may lie from `expected`, on the
        side it is on. `untested` names the parameters and variables that, at some sweep point, no
        check tested to within about a tenth. The `verdict` is "failed" if a check failed, else
        "inconclusive" if R₀, the susceptibility or a mean period is untested, and else "passed".

    Raises:
        InputError: The result cannot be read, or its scenario cannot be made again.

    Example:
        >>> hetabm.validate("outbreak.h5")["verdict"]
        'passed'
    """
    false_alarm = checks.number("false_alarm", false_alarm, 1e-9, 0.5)
    with open_result(runs) as result:
        points = list(map(_examine, result.samples()))
    random = sum(isinstance(c, Finding) and c.random for point in points for c in point.checks)
    share = 1 - (1 - false_alarm) ** (1 / max(random, 1))  # Šidák's correction
    rows = [_judge(point, check, share) for point in points for check in point.checks]
    counts = {
        name: sum(row["verdict"] == name for row in rows) for name in (PASSED, FAILED, SKIPPED)
    }
    missed = (name for point in points for name in point.to_test.untested(point.checks, share))
    untested = list(dict.fromkeys(missed))
    says_little = any(name in untested for name in _ESSENTIAL)
    answer = {
        "verdict": FAILED if counts[FAILED] else "inconclusive" if says_little else PASSED,
        "false_alarm": false_alarm,
        "counts": counts,
        "untested": untested,
        "checks": rows,
    }
    return finished(Validation, answer, sentences((p.labels, p.cautions) for p in points))
