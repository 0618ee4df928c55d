"""Rebuild the paper's figures and the studies. Each writes a picture and the numbers behind it."""

import argparse
import sys
import time
from pathlib import Path

from . import figures, later_work, studies

EXPERIMENTS = {
    experiment.__name__: experiment
    for experiment in (
        *(figures.figure1, figures.figure2, figures.figure3, figures.figure4),
        *(studies.ensemble, studies.convergence, studies.sculpting, studies.thresholds),
        *(later_work.herd_immunity, later_work.lasting_threshold),
        *(later_work.leaky_vaccine, later_work.whom_first, later_work.dose_to_outbreak),
    )
}

parser = argparse.ArgumentParser("scripts/experiments", description=__doc__)
parser.add_argument("names", nargs="*", help=f"of {', '.join(EXPERIMENTS)}; by default all")
parser.add_argument(
    "-o", "--output", type=Path, default=Path(__file__).parent / "results", help="a folder"
)
options = parser.parse_args()
if unknown := set(options.names) - set(EXPERIMENTS):
    parser.error(f"there is no experiment {unknown.pop()}")
options.output.mkdir(parents=True, exist_ok=True)
for name in options.names or EXPERIMENTS:
    start = time.perf_counter()
    figure, tables = EXPERIMENTS[name]()
    figure.savefig(options.output / f"{name}.png", dpi=110)
    for part, table in tables.items():
        table.to_csv(options.output / f"{name}{part}.csv", index=False)
    print(f"{options.output / name}.png ({time.perf_counter() - start:.0f} s)", file=sys.stderr)
