"""The largest inputs that are accepted. docs/scenario.md lists them."""

POPULATION = 10**12
INDIVIDUALS = 2**33  # in an engine that follows each person; memory usually binds first
REPLICATES = 10**9
POINTS = 10**6
BINS = 10**7
GAUSS_BINS = 4096
SWEEP_POINTS = 10**5
SWEEP_KEYS = 29  # HDF5 takes 32 dimensions. Alternatives and draws each count as one
DRAWS = 10**6
ALTERNATIVES = 100
OUTCOMES = 100
SNAPSHOTS = 1000
CONTACT_TIMES = 10**5
STAGES = 100  # of one period, in an engine that takes shapes as stages
STAGE_RATIO = 10**4  # between the rates of latent and infectious stages, in an engine that steps
LOGNORMAL_CV = 100.0
TABLE_ROWS = 5 * 10**7
TABLE_BYTES = 2 * 10**9
SCENARIO_BYTES = 10**8
FIT_ROWS = 10**5
FIT_OUTBREAKS = 200
FIT_STAGES = 20  # of one period; the filter's cost grows with their square
FIT_CHECKS = 10**6
FIT_DRAWS = 10**5
GROUPS = 1000
