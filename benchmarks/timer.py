"""Times calls of whichever hetabm is first on the path: a JSON line in, and seconds out."""

import json
import sys
import time
import warnings

import hetabm
from hetabm.running.plan import make_plan  # no public function only plans

warnings.simplefilter("ignore")
for line in sys.stdin:
    name, tables = json.loads(line)
    options = {"workers": 1, "progress": False} if name == "simulate" else {}
    function, scenario = (
        make_plan if name == "plan" else getattr(hetabm, name),
        hetabm.Scenario(tables),
    )
    start = time.perf_counter()
    function(scenario, **options)
    print(time.perf_counter() - start, flush=True)
