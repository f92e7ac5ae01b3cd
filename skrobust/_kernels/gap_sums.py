"""Pairwise Pearson with no second pass over the rows.

The product of two own vectors already runs over the shared rows only, since gaps hold 0. What
remains is each side's sum and sum of squares there: its totals, less its entries in the
partner's gaps.
"""

import numpy as np

from .simd import at, lesser, put
from .vectors import MIN_SHARED_VARIANCE

# A side: its own vectors row after row, and then a row of zeros; its gaps; the sum of each vector;
# 1 for each column that demands an exact result; and 1 if it is centred.
CELLS = 0
STARTS = 1
ROWS = 2
TOTALS = 3
EXACT = 4
CENTRED = 5

# Tiles are corrected in squares of this side, whose sums stay in the first cache.
SIDE = 32

# A record is the sums, the sums of squares, and padding against cache conflicts.
RECORD = 2 * SIDE + 8


def add_rows(cells: np.ndarray, starts: tuple, lanes: int, keep: float, record: np.ndarray) -> None:
    """Add four runs of cells, and their squares, to `keep` times a record."""
    first, second, third, fourth = starts
    # omp simd
    for lane in range(lanes):
        a = at(cells, first + lane)
        b = at(cells, second + lane)
        c = at(cells, third + lane)
        d = at(cells, fourth + lane)
        total = keep * record[lane] + ((a + b) + (c + d))
        squares = keep * at(record, SIDE + lane) + ((a * a + b * b) + (c * c + d * d))
        record[lane] = total
        put(record, SIDE + lane, squares)


def sum_in_gaps(
    cells: np.ndarray, width: int, left: int, partner: tuple, top: int, lost: np.ndarray
) -> None:
    """Sum the vectors from `left`, and their squares, over the gaps of the partners from `top`."""
    lanes, zeros = min(SIDE, width - left), len(cells) // width - 1
    for j in range(min(SIDE, len(partner[TOTALS]) - top)):
        start, stop = partner[STARTS][top + j], partner[STARTS][top + j + 1]
        for k in range(start, max(stop, start + 1), 4):
            starts = (
                left + width * (at(partner[ROWS], k) if k < stop else zeros),
                left + width * (at(partner[ROWS], k + 1) if k + 1 < stop else zeros),
                left + width * (at(partner[ROWS], k + 2) if k + 2 < stop else zeros),
                left + width * (at(partner[ROWS], k + 3) if k + 3 < stop else zeros),
            )
            add_rows(cells, starts, lanes, float(k > start), lost[j])


def shared_spread(m: float, total: float, lost_squares: float, centred: float) -> float:
    """Return m times what is left of a unit vector's sum of squares, about its mean if centred."""
    return m * (1 - lost_squares) - centred * total * total


def checked(r: float, least_spread: float, m: float) -> float:
    """Return the correlation, or infinity if the subtraction has cancelled."""
    return r if least_spread > m * MIN_SHARED_VARIANCE else np.inf


def exact_or(product: float, r: float, demands: float) -> float:
    """Return the correlation if a side demands it, or else the product."""
    return r if demands > 0 else product


def correct_row(
    row: np.ndarray, shared: np.ndarray, a: tuple, b: tuple, i: int, left: int, lost: np.ndarray
) -> None:
    """Correct the pairs of a's column i with b's columns from `left`.

    `lost` holds the records of a's square for each of b's columns, then those of b's for a's.
    """
    # The stride is read from the array, since GCC vectorises it only when it is not a constant.
    record = len(lost) // (2 * SIDE)
    lane, own = i % SIDE, (SIDE + i % SIDE) * record
    total_a, always, centre_a, centre_b = a[TOTALS][i], a[EXACT][i], a[CENTRED], b[CENTRED]
    centre = max(centre_a, centre_b)
    # omp simd
    for j in range(min(SIDE, len(row) - left)):
        m = float(at(shared, left + j))
        sum_a = total_a - at(lost, lane + record * j)
        sum_b = at(b[TOTALS], left + j) - at(lost, own + j)
        spread_a = shared_spread(m, sum_a, at(lost, lane + SIDE + record * j), centre_a)
        spread_b = shared_spread(m, sum_b, at(lost, own + SIDE + j), centre_b)
        product = at(row, left + j)
        r = (m * product - centre * sum_a * sum_b) / np.sqrt(spread_a * spread_b)
        result = checked(r, lesser(spread_a, spread_b), m)
        put(row, left + j, exact_or(product, result, always + at(b[EXACT], left + j)))


def count_cancelled(row: np.ndarray) -> int:
    """Count the infinite entries."""
    count = 0
    for j in range(len(row)):
        count += row[j] == np.inf
    return count


def correct_share(
    tile: np.ndarray, shared: np.ndarray, a: tuple, b: tuple, upper: bool, first: int, step: int
) -> None:
    """Do one thread's share of the squares."""
    height, width = tile.shape
    lost = np.zeros((2, SIDE, RECORD))
    flat = lost.reshape(2 * SIDE * RECORD)
    square = 0
    for top in range(0, height, SIDE):
        for left in range(top if upper else 0, width, SIDE):
            square += 1
            if square % step != first:
                continue
            sum_in_gaps(a[CELLS], height, top, b, left, lost[0])
            sum_in_gaps(b[CELLS], width, left, a, top, lost[1])
            for i in range(top, min(top + SIDE, height)):
                correct_row(tile[i], shared[i], a, b, i, left, flat)


# pythran export correct(
#     float64[:,:] order(C), int32[:,:] order(C),
#     (float64[], int64[], uint32[], float64[], float64[], float),
#     (float64[], int64[], uint32[], float64[], float64[], float), bool, int)
def correct(
    tile: np.ndarray, shared: np.ndarray, a: tuple, b: tuple, upper: bool, n_threads: int
) -> int:
    """Turn products of own vectors into correlations on the shared rows, if `upper` in that half.

    Pairs for which the subtraction cancels become infinite. Returns their number.
    """
    # omp parallel for num_threads(n_threads)
    for thread in range(n_threads):
        correct_share(tile, shared, a, b, upper, thread, n_threads)
    cancelled = 0
    for i in range(len(tile)):
        cancelled += count_cancelled(tile[i])
    return cancelled
