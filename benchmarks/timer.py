"""Times calls of whichever hetabm is first on the path: a JSON line in, and seconds out."""

import io
import json
import sys
import tempfile
import time
import warnings
from functools import partial

import hetabm
from hetabm.running.plan import make_plan  # no public function only plans

folder = tempfile.TemporaryDirectory()
simulate = partial(hetabm.simulate, workers=1, progress=False)
to_file = partial(simulate, output=f"{folder.name}/runs.h5", overwrite=True)
OF_SCENARIOS = {
    "simulate": simulate,
    "to file": to_file,
    "plan": make_plan,
    "theory": hetabm.theory,
}
OF_FILES = {
    "summarise": lambda path: hetabm.summarise(path),
    "show": lambda path: repr(hetabm.summarise(path)),
    "plot": lambda path: hetabm.plot.overview(path).savefig(io.BytesIO()),
    "bands": lambda path: hetabm.export(path, f"{path}.csv", table="bands", overwrite=True),
    "validate": lambda path: hetabm.validate(path),
}

warnings.simplefilter("ignore")
written = None
for line in sys.stdin:
    name, tables = json.loads(line)
    subject = hetabm.Scenario(tables)
    if name in OF_FILES:
        if written != tables:
            simulate(subject, f"{folder.name}/read.h5", overwrite=True).close()
        written, subject = tables, f"{folder.name}/read.h5"
    start = time.perf_counter()
    (OF_SCENARIOS | OF_FILES)[name](subject)
    print(time.perf_counter() - start, flush=True)
