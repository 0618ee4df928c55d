"""Exact outbreaks whose sure events are drawn in bulk, at a cost that grows as N^(1/3).

The disease is a chain of exponential stages. Flow 0 is infection, and flow k leaves stage k. Each
flow's rate is in proportion to one count, its *driver*: the infectious, or the people in its stage.

Over a short step, each driver stays within a band. Give every possible event a uniform mark under
the top of its band; it happens if its mark is under the driver. Those with a mark below the band
are *sure*, whatever the path, and are drawn as one number. Those within it are *doubtful*. The
first of them ends the step, and is decided by the driver's exact value.
"""
