"""Results as CSV."""

import numpy as np
import pandas as pd
import pytest

import hetabm
from hetabm import InputError
from scenarios import RICH, run


def test_exports_are_tidy(tmp_path):
    runs = run(tmp_path / "runs.h5", **RICH)
    at, rows = (
        {"disease_r0": 3, "population_size": 2000},
        "disease_r0 == 3 and population_size == 2000",
    )
    found = {}
    for table in ("replicates", "trajectories", "bands"):
        hetabm.export(tmp_path / "runs.h5", tmp_path / f"{table}.csv", table=table)
        found[table] = pd.read_csv(tmp_path / f"{table}.csv").query(rows)
    one = runs.sel(at)
    np.testing.assert_allclose(found["replicates"].peak_time, one.peak_time, rtol=1e-12)
    np.testing.assert_array_equal(found["trajectories"].exposed, one.exposed.values.ravel())
    median = one.infectious[one.final_size >= one.major_cutoff].median("replicate")
    np.testing.assert_array_equal(
        found["bands"].query("variable == 'infectious'")["median"], median
    )
    for output, message in (("bands.csv", "exists"), ("runs.h5", "input itself")):
        with pytest.raises(InputError, match=message):
            hetabm.export(tmp_path / "runs.h5", tmp_path / output)


def test_no_text_of_the_users_reaches_a_spreadsheet(tmp_path):
    (tmp_path / "=cmd.csv").write_text("=1+1\n1\n2\n")
    runs = run(
        susceptibility={"kind": "empirical", "file": tmp_path / "=cmd.csv", "column": "=1+1"}
    )
    for table in ("replicates", "trajectories", "bands"):
        hetabm.export(runs, tmp_path / "out.csv", table=table, overwrite=True)
        assert "=" not in (tmp_path / "out.csv").read_text()
