"""What may be true of a model. Engines, theory, checks and fits go by these, not by its options."""

from enum import Flag, auto


class Property(Flag):
    """Something that holds in the paper's SIR, and in a model if each of its options keeps it."""

    #: All that happens is among the parts of `Model` that the general loop and the bins follow.
    KNOWN_FLOWS = auto()
    #: One progress serves everyone, and results are not kept by group.
    ONE_PROGRESS = auto()
    #: Nobody becomes susceptible again.
    ONE_INFECTION = auto()
    #: Everyone keeps their ε and δ, and any protection that a vaccine has given them.
    LASTING_TRAITS = auto()
    #: No infection comes from outside.
    CLOSED = auto()
    #: Nobody but the first cases has been infected at time 0.
    NO_EARLIER_WAVE = auto()
    #: The first cases are all infectious.
    INFECTIOUS_START = auto()
    #: The exposed spread nothing.
    SILENT_LATENCY = auto()
    #: Nothing changes by date: neither the level of contact, nor whom a vaccine protects.
    UNDATED = auto()
    #: The level of contact does not depend on the outbreak.
    KNOWN_CONTACT = auto()
    #: The outbreak ends by itself.
    MUST_END = auto()

    #: Those still susceptible are those of time 0, each thinned by exp(−εφ).
    SCULPTED = KNOWN_FLOWS | ONE_INFECTION | LASTING_TRAITS
    #: The level of contact is 1 throughout, and nothing else changes by date.
    STEADY_CONTACT = KNOWN_FLOWS | UNDATED | KNOWN_CONTACT
    #: Timing does not affect the final size, which therefore solves an equation.
    TIMELESS_SIZE = SCULPTED | STEADY_CONTACT | MUST_END
    #: The first cases alone start one wave among people whom nothing has sculpted.
    FIRST_WAVE = SCULPTED | KNOWN_CONTACT | CLOSED | NO_EARLIER_WAVE | SILENT_LATENCY | MUST_END
    #: People fall in the order of one threshold each.
    ONE_ORDER = FIRST_WAVE | ONE_PROGRESS
    #: All that the tuned kernels are built on.
    TUNED = ONE_ORDER | INFECTIOUS_START
