"""The engines by name, and what kind of method each is.

Warnings, studies and checks go by the method. It can be looked up without importing any kernel.
"""

from enum import Enum


class Method(Enum):
    """How an engine's result relates to the true process."""

    EXACT = "it is the process"
    LEAPING = "it is the process with steps in time, over people or bins"
    BINS = "it solves the equations of bins"
    THEORY = "it solves the equations that the others are validated against"


# Each is a module of hetabm.engines.
ENGINES = {
    "gillespie": Method.EXACT,
    "sellke": Method.EXACT,
    "marginal": Method.EXACT,
    "tau_leap": Method.LEAPING,
    "final_size": Method.EXACT,
    "binned": Method.BINS,
    "continuum": Method.THEORY,
}


def uses_bins(engine: str, bins: int | None) -> bool:
    """Whether a run with this engine and run.bins counts people in bins."""
    return ENGINES[engine] is Method.BINS or (ENGINES[engine] is Method.LEAPING and bool(bins))
