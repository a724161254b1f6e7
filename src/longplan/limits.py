"""The largest studies that are accepted. docs/limits.md gives the reasons."""

VISITS = 250
SEQUENCES = 2_000
UNITS = 10**12
CLUSTER_SIZE = 10**9
LIST_LENGTH = 1_000_000
GRID_ROWS = 200_000
DESIGN_CELLS = 30_000_000  # sequences × visits × fixed effects
FILE_BYTES = 32 * 2**20
NESTING = 12
MAGNITUDE = 1e15  # of any number; an SD or a time step is at least its inverse
