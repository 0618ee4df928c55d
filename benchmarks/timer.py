"""Times calls of whichever hetabm is first on the path: a JSON line in, and seconds out."""

import json
import sys
import time
import warnings

import hetabm

warnings.simplefilter("ignore")
for line in sys.stdin:
    name, tables = json.loads(line)
    options = {"workers": 1, "progress": False} if name == "simulate" else {}
    function, scenario = getattr(hetabm, name), hetabm.Scenario(tables)
    start = time.perf_counter()
    function(scenario, **options)
    print(time.perf_counter() - start, flush=True)
