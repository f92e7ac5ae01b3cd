"""The sizes and codes that kernels and their callers agree on. Both import this file."""

# A sorted column is padded to whole groups of places.
GROUP = 8

# The two rows of a column's ties: where each value's run of equals starts, and where it stops.
RUN_START = 0
RUN_STOP = 1

# The sides of a pair that are computed again on its shared rows.
REDO_A = 1
REDO_B = 2

# The numbers in a column's summary; see correlation/pairs.py.
SUMMARY_SIZE = 6

# Beyond these, a correlation may be perfect but for the rounding of its sums, and is found again.
NEARLY_PERFECT = 1 - 1e-10
NEARLY_PERFECT_IN_FLOAT32 = 1 - 2e-5

# Within these of 1, four times the type's epsilon, it is taken as perfect with no more work.
LAST_BITS = 2.0**-50
LAST_BITS_IN_FLOAT32 = 2.0**-21

# The columns in a group of bicor's; see bicor/README.md.
LANES = 32

# The zeros after Pearson's panels, which stand for a row of any panel; see correlation/gap_sums.py.
SPARE = 48

# The points in a block of the pair search, and the axes that it measures in one step.
BLOCK = 64
STEP = 4

# The axes of the search's grid, and half the greatest squared length of a point on it.
GRID_AXES = 12
GRID_HALF = 16_383

# The points in a leaf of the k-d tree of single linkage.
LEAF = 16

# The status of a biweight estimate, and the mask that takes it out of a pair's outcome.
RUNNING = 0
CONVERGED = 1
STOPPED = 2
ON_LINE = 3
UNDEFINED = 4
STATUS = 7

# Added to the status for each side whose MAD is zero.
FLAT_A = 8
FLAT_B = 16
