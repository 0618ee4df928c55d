"""The continuum's solver, from several threads at once."""

import threading
import time

import scipy.integrate

from scenarios import run


def test_lsoda_solves_one_problem_at_a_time(monkeypatch):
    """SciPy before 1.17 raises if a solver steps after a newer one has been made."""
    made = []

    class Watched(scipy.integrate.LSODA):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            made.append((self, threading.get_ident()))
            time.sleep(0.02)

        def step(self):
            assert made[-1][0] is self
            return super().step()

    monkeypatch.setattr(scipy.integrate, "LSODA", Watched)
    run(engine="continuum", workers=2, tolerance=1e-4, sweep={"disease.r0": [2, 3, 4, 5]})
    assert len({thread for _, thread in made} - {threading.get_ident()}) == 2
