"""Measure speed and memory against their targets. Exits with 1 if one is missed."""

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path

from . import scale, targets
from .against import against
from .country import ages
from .peers import peers, sizes

USUAL = [
    targets.exact,
    targets.marginal,
    targets.extended,
    targets.groups,
    targets.waning,
    targets.huge,
    targets.early,
    targets.leaping,
    targets.binned,
    ages,
    targets.fitting,
    targets.files,
]
SCALE = [scale.replicates, scale.points, scale.draws, scale.tables, scale.writer, scale.compiling]


def main() -> int:
    groups = {group.__name__: group for group in [*USUAL, *SCALE, peers, sizes]}
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    parser.add_argument(
        "--peers", action="store_true", help="also install and run other simulators"
    )
    parser.add_argument(
        "--scale",
        action="store_true",
        help="also growth and compiling; needs 6 GB of disk",
    )
    parser.add_argument("--only", nargs="+", choices=groups, help="just these groups of rows")
    parser.add_argument("--against", metavar="COMMIT", help="just the rows against this commit")
    options = parser.parse_args()
    chosen = USUAL + SCALE * options.scale + [peers, sizes] * options.peers
    chosen = [groups[name] for name in options.only] if options.only else chosen
    chosen = [partial(against, options.against)] if options.against else chosen
    missed = 0
    with tempfile.TemporaryDirectory() as folder:
        for group in chosen:
            for row in group(Path(folder)):
                print(row, flush=True)
                missed += not row.met
    print(f"{missed} missed." if missed else "No target was missed.")
    if not (options.peers or options.only or options.against):
        print("The targets against other simulators are measured with --peers.")
    return int(missed > 0)


sys.exit(main())
