"""Bookkeeping on blocks of columns: their range, their gaps and their ties.

A block has the shape (columns, rows), so that each column is contiguous.
"""

import numpy as np

from ..constants import RUN_START, RUN_STOP


# pythran export count_unusual(float64[], float64[])
# pythran export count_unusual(float32[], float32[])
def count_unusual(x: np.ndarray, bounds: np.ndarray) -> tuple[int, int]:
    """Count the gaps, and the values other than 0 whose size lies outside two bounds."""
    n_gaps, n_extreme, tiny, huge = 0, 0, bounds[0], bounds[1]
    for k in range(len(x)):
        n_gaps += x[k] != x[k]
        n_extreme += (abs(x[k]) > huge) | ((abs(x[k]) < tiny) & (x[k] != 0))
    return n_gaps, n_extreme


# pythran export mirror(float64[:,:])
# pythran export mirror(float32[:,:])
def mirror(square: np.ndarray) -> None:
    """Copy the upper triangle to the lower one."""
    for i in range(len(square)):
        for j in range(i):
            square[i, j] = square[j, i]


def condition_column(x: np.ndarray, present: np.ndarray) -> tuple[float, int]:
    """Scale x exactly, so that neither a sum of it nor 1 / a difference can overflow."""
    huge, count = 0, 0
    for k in range(len(x)):
        huge += abs(x[k]) > 2.0**800
        count += x[k] == x[k]
    factor = 2.0**-124 if huge else 2.0**100
    for k in range(len(x)):
        x[k] *= factor
    mark_values(x, present)
    return factor, count


def mark_values(x: np.ndarray, present: np.ndarray) -> None:
    """Write 1 for each value and 0 for each gap."""
    for k in range(len(x)):
        present[k] = x[k] == x[k]


# pythran export condition(float64[:,:], uint8[:,:], float64[], int32[], int64[], int)
def condition(
    values: np.ndarray,
    present: np.ndarray,
    factors: np.ndarray,
    counts: np.ndarray,
    starts: np.ndarray,
    n_threads: int,
) -> tuple[int, int, float]:
    """Scale each column in place by a power of two, and mark and count its values.

    Writes where each column's gaps will start in their list. Returns the length of that list, the
    least count and the least factor.
    """
    # omp parallel for num_threads(n_threads)
    for i in range(len(values)):
        factor, count = condition_column(values[i], present[i])
        factors[i] = factor
        counts[i] = count
    starts[0], fewest, least_factor = 0, values.shape[1], np.inf
    for i in range(len(values)):
        starts[i + 1] = starts[i] + values.shape[1] - counts[i]
        fewest, least_factor = min(fewest, int(counts[i])), min(least_factor, factors[i])
    return int(starts[len(values)]), fewest, least_factor


def add_row(has_value: np.ndarray, tally: np.ndarray) -> None:
    """Count one row's values."""
    # omp simd
    for j in range(len(tally)):
        tally[j] += has_value[j]


def add_four_rows(by_rows: np.ndarray, rows: np.ndarray, k: int, tally: np.ndarray) -> None:
    """Count the values of the rows that are listed from k on."""
    add_rows(
        by_rows[rows[k]], by_rows[rows[k + 1]], by_rows[rows[k + 2]], by_rows[rows[k + 3]], tally
    )


def add_rows(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray, tally: np.ndarray) -> None:
    """Count four rows' values."""
    # omp simd
    for j in range(len(tally)):
        tally[j] += a[j] + b[j] + c[j] + d[j]


def take_tally(tally: np.ndarray, shared: np.ndarray) -> None:
    """Subtract the tally, and clear it."""
    # omp simd
    for j in range(len(shared)):
        shared[j] -= tally[j]
        tally[j] = 0


# pythran export count_shared(int64[], uint32[], uint8[:,:], int32[:,:])
def count_shared(
    starts: np.ndarray, rows: np.ndarray, by_rows: np.ndarray, shared: np.ndarray
) -> None:
    """Subtract from shared[i, j] the values that column j has in the gaps of column i.

    `by_rows` marks the values of the columns j, in the shape (rows, columns). They are tallied in
    bytes, so 255 rows at a time.
    """
    tally = np.zeros((1, by_rows.shape[1]), np.uint8)
    for i in range(len(shared)):
        for first in range(starts[i], starts[i + 1], 255):
            stop = min(first + 255, starts[i + 1])
            rest = stop - (stop - first) % 4
            for k in range(first, rest, 4):
                add_four_rows(by_rows, rows, k, tally[0])
            for k in range(rest, stop):
                add_row(by_rows[rows[k]], tally[0])
            take_tally(tally[0], shared[i])


def list_column_gaps(present: np.ndarray, rows: np.ndarray, start: int, stop: int) -> None:
    """Write the rows that are not present to rows[start:stop]."""
    k = 0
    while start < stop:
        rows[start] = k
        start += 1 - present[k]
        k += 1


# pythran export list_gaps(uint8[:,:], int64[], uint32[], int)
def list_gaps(present: np.ndarray, starts: np.ndarray, rows: np.ndarray, n_threads: int) -> None:
    """Write column i's gaps, in order, to rows[starts[i]:starts[i + 1]]."""
    # omp parallel for num_threads(n_threads)
    for i in range(len(present)):
        list_column_gaps(present[i], rows, starts[i], starts[i + 1])


def sort_column(x: np.ndarray, order: np.ndarray, ordered: np.ndarray, places: np.ndarray) -> None:
    """Do one column of `apply_order`."""
    for k in range(len(x)):
        ordered[k] = x[order[k]]
        places[order[k]] = k


# pythran export apply_order(float64[:,:], int64[:,:], float64[:,:], uint32[:,:])
def apply_order(
    values: np.ndarray, order: np.ndarray, ordered: np.ndarray, places: np.ndarray
) -> None:
    """Write each column sorted, and each row's place in it."""
    for i in range(len(values)):
        sort_column(values[i], order[i], ordered[i], places[i])


def bound_column_ties(
    x: np.ndarray, order: np.ndarray, ties: np.ndarray, places: np.ndarray
) -> None:
    """Do one column of `bound_ties`."""
    start = 0
    for stop in range(1, len(x) + 1):
        if stop == len(x) or x[order[stop]] != x[order[start]]:
            for k in range(start, stop):
                places[order[k]] = k
                ties[RUN_START][order[k]] = start
                ties[RUN_STOP][order[k]] = stop
            start = stop


# pythran export bound_ties(float64[:,:], int64[:,:], uint32[:,:,:], uint32[:,:])
def bound_ties(values: np.ndarray, order: np.ndarray, ties: np.ndarray, places: np.ndarray) -> None:
    """Write where each row's ties start and stop in the sorted column, and its own place."""
    for i in range(len(values)):
        bound_column_ties(values[i], order[i], ties[i], places[i])
