"""Pictures. Each function draws on the matplotlib Axes it is given, or a new one, and returns it.

`runs` is a result file or its Dataset: whole, a selection, or runs of one scenario joined along
"replicate". For a sweep, `at` chooses the point, as in {"disease.r0": 2}.
"""

from .alternatives import averted, comparison
from .ensemble import final_sizes, sweep
from .fits import fit, profile
from .groups import apparent_efficacy, cumulative_incidence, group_final_sizes, group_outbreaks
from .over_time import incidence, infections, outbreak, outcomes, persistence, reproduction_number
from .page import overview
from .studies import collapse, convergence, sculpting
from .survivors import mean_susceptibility, order, snapshots, who_is_left

__all__ = [
    "apparent_efficacy",
    "averted",
    "collapse",
    "comparison",
    "convergence",
    "cumulative_incidence",
    "final_sizes",
    "fit",
    "group_final_sizes",
    "group_outbreaks",
    "incidence",
    "infections",
    "mean_susceptibility",
    "order",
    "outbreak",
    "outcomes",
    "overview",
    "persistence",
    "profile",
    "reproduction_number",
    "sculpting",
    "snapshots",
    "sweep",
    "who_is_left",
]
