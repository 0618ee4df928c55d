"""Pictures. Each function draws on the matplotlib Axes it is given, or a new one, and returns it.

`runs` is a Dataset or a result file. For a sweep, `at` chooses the point, as in {"disease.r0": 2}.
"""

from .ensemble import final_sizes, mean_susceptibility, order, outbreak, snapshots, sweep
from .page import overview
from .studies import convergence, sculpting

__all__ = [
    "convergence",
    "final_sizes",
    "mean_susceptibility",
    "order",
    "outbreak",
    "overview",
    "sculpting",
    "snapshots",
    "sweep",
]
