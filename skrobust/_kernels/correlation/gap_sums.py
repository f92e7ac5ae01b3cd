"""Pairwise Pearson with no second pass over the rows.

The product of two own vectors already runs over the shared rows only, since gaps hold 0. What
remains is each side's sum and sum of squares there: its totals, less its entries in the
partner's gaps.
"""

import numpy as np

from ..common.simd import at, lesser, put
from ..common.vectors import MIN_SHARED_VARIANCE, may_be_perfect, sign_of, snapped
from ..constants import LAST_BITS, NEARLY_PERFECT, SPARE

# alias Side = (panels: float64[], gap_starts: int64[], gap_rows: uint32[],
#     totals: float64[], exact: float64[], centred: float)
PANELS = 0  # The own vectors of each BAND columns, row after row. At the end are SPARE zeros.
GAP_STARTS = 1
GAP_ROWS = 2
TOTALS = 3  # The sum of each own vector.
EXACT = 4  # 1 for each column with more gaps than `quick` overlooks.
CENTRED = 5  # 1, or 0 under `cosine`.

# Tiles are corrected in bands of whole rows, which the processor can fetch ahead.
BAND = SPARE

# A record is some sums, and then as many sums of squares. A band's is padded against cache
# conflicts.
RECORD = 2 * BAND + 8


# pythran export lay_out(float64[:,:], float64[])
def lay_out(vectors: np.ndarray, panels: np.ndarray) -> None:
    """Write the own vectors as panels."""
    width, n = vectors.shape
    for left in range(0, width, BAND):
        lanes = min(BAND, width - left)
        for row in range(n):
            for lane in range(lanes):
                put(panels, left * n + row * lanes + lane, vectors[left + lane, row])


def start_of_gap(partner: tuple, gap: int, stop: int, panel: tuple, zeros: int) -> int:
    """Return where a panel has the row of one of the partner's gaps, or past the last, zeros."""
    origin, stride, _width = panel
    return origin + stride * int(at(partner[GAP_ROWS], gap)) if gap < stop else zeros


def add_rows(
    entries: np.ndarray, starts: tuple, lanes: int, keep: float, lost: np.ndarray, record: tuple
) -> None:
    """Add some rows of entries, and their squares, to `keep` times a record."""
    place, half = record
    row_0, row_1, row_2, row_3, row_4, row_5 = starts
    # omp simd
    for lane in range(lanes):
        a = at(entries, row_0 + lane)
        b = at(entries, row_1 + lane)
        c = at(entries, row_2 + lane)
        d = at(entries, row_3 + lane)
        e = at(entries, row_4 + lane)
        f = at(entries, row_5 + lane)
        total = (a + b + c) + (d + e + f)
        squares = (a * a + b * b + c * c) + (d * d + e * e + f * f)
        put(lost, place + lane, keep * at(lost, place + lane) + total)
        put(lost, place + half + lane, keep * at(lost, place + half + lane) + squares)


def sum_in_gaps(
    entries: np.ndarray, panel: tuple, partner: tuple, j: int, lost: np.ndarray, record: tuple
) -> None:
    """Record the sums of a panel's columns over the gaps of the partner's column j.

    A panel is (first entry, stride, width). Sums are made in fours, and any spare mean nothing.
    """
    first, stop = int(at(partner[GAP_STARTS], j)), int(at(partner[GAP_STARTS], j + 1))
    zeros, lanes = len(entries) - SPARE, panel[2] + -panel[2] % 4
    for gap in range(first, max(stop, first + 1), 6):
        starts = (
            start_of_gap(partner, gap, stop, panel, zeros),
            start_of_gap(partner, gap + 1, stop, panel, zeros),
            start_of_gap(partner, gap + 2, stop, panel, zeros),
            start_of_gap(partner, gap + 3, stop, panel, zeros),
            start_of_gap(partner, gap + 4, stop, panel, zeros),
            start_of_gap(partner, gap + 5, stop, panel, zeros),
        )
        add_rows(entries, starts, lanes, float(gap > first), lost, record)


def panel_at(side: tuple, left: int) -> tuple[int, int, int]:
    """Return the panel that starts at a column."""
    n_rows = (len(side[PANELS]) - SPARE) // len(side[TOTALS])
    width = min(BAND, len(side[TOTALS]) - left)
    return left * n_rows, width, width


# pythran export add_lost(Side, Side, float64[:,:])
def add_lost(side: tuple, partner: tuple, lost: np.ndarray) -> None:
    """Add to lost[j] a side's record over the gaps of the partner's column j. It is one panel."""
    record, width = np.zeros(RECORD), len(side[TOTALS])
    for left in range(0, width, BAND):
        lanes = min(BAND, width - left)
        for j in range(len(lost)):
            sum_in_gaps(side[PANELS], (left, width, lanes), partner, j, record, (0, BAND))
            for lane in range(lanes):
                lost[j, left + lane] += record[lane]
                lost[j, width + left + lane] += record[BAND + lane]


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
    row: np.ndarray,
    shared: np.ndarray,
    a: tuple,
    b: tuple,
    i: int,
    left: int,
    lost_a: np.ndarray,
    lost_b: np.ndarray,
) -> None:
    """Correct the pairs of a's column i with b's columns from `left`.

    `lost_a` has a record of a's band for each of those columns, and `lost_b` has a record of them
    all for each column of the band.
    """
    # The stride is read from the array, since GCC vectorises it only when it is not a constant.
    record, lane, count = len(lost_a) // len(row), i % BAND, len(row) - left
    stride, half = len(lost_b) // BAND, len(lost_b) // (2 * BAND)
    total_a, always, centre_a, centre_b = a[TOTALS][i], a[EXACT][i], a[CENTRED], b[CENTRED]
    centre = max(centre_a, centre_b)
    # omp simd
    for j in range(count):
        m = float(at(shared, left + j))
        sum_a = total_a - at(lost_a, lane + record * j)
        sum_b = at(b[TOTALS], left + j) - at(lost_b, lane * stride + j)
        spread_a = shared_spread(m, sum_a, at(lost_a, lane + BAND + record * j), centre_a)
        spread_b = shared_spread(m, sum_b, at(lost_b, lane * stride + half + j), centre_b)
        product = at(row, left + j)
        r = (m * product - centre * sum_a * sum_b) / np.sqrt(spread_a * spread_b)
        result = checked(r, lesser(spread_a, spread_b), m)
        put(row, left + j, exact_or(product, result, always + at(b[EXACT], left + j)))


def count_extreme(row: np.ndarray, left: int) -> int:
    """Count the entries from `left` that are nearly perfect, or infinite."""
    count = 0
    for j in range(left, len(row)):
        count += abs(at(row, j)) > NEARLY_PERFECT
    return count


def perfect_or_infinite(r: float, is_line: bool) -> float:
    """Return 1 or -1 if r is surely perfect, infinity if it is in doubt, or else r."""
    sure = sign_of(r) if is_line & (r != np.inf) else snapped(r, LAST_BITS)
    return np.inf if may_be_perfect(sure, NEARLY_PERFECT) else sure


def settled(r: float, m: float, centred: float, demands: float) -> float:
    """Do one entry of `settle_extreme`. Two shared rows always lie on a line."""
    return exact_or(r, perfect_or_infinite(r, centred * m == 2), demands)


def settle_extreme(
    row: np.ndarray, shared: np.ndarray, a: tuple, b: tuple, i: int, left: int
) -> int:
    """Make the nearly perfect entries from `left` perfect or infinite, and count the infinite."""
    always, centred = a[EXACT][i], a[CENTRED] * b[CENTRED]
    # omp simd
    for j in range(left, len(row)):
        put(row, j, settled(at(row, j), float(at(shared, j)), centred, always + at(b[EXACT], j)))
    count = 0
    for j in range(left, len(row)):
        count += at(row, j) == np.inf
    return count


def correct_bands(
    tile: np.ndarray, shared: np.ndarray, a: tuple, b: tuple, upper: bool, first: int, step: int
) -> int:
    """Correct every step-th band, and count the pairs that become infinite."""
    height, width = tile.shape
    half, n_infinite = width + BAND + -width % 8, 0
    lost_a, lost_b = np.zeros(RECORD * width), np.zeros(2 * half * BAND)
    for top in range(first * BAND, height, step * BAND):
        left, lanes = top if upper else 0, min(BAND, height - top)
        panel = panel_at(a, top)
        for j in range(left, width):
            place = RECORD * (j - left)
            sum_in_gaps(a[PANELS], panel, b, j, lost_a, (place, BAND))
        for j in range(left, width, BAND):
            panel = panel_at(b, j)
            for lane in range(lanes):
                place = 2 * half * lane + j - left
                sum_in_gaps(b[PANELS], panel, a, top + lane, lost_b, (place, half))
        for i in range(top, top + lanes):
            correct_row(tile[i], shared[i], a, b, i, left, lost_a, lost_b)
            # An entry of the diagonal is always extreme.
            if count_extreme(tile[i], left) > upper:
                n_infinite += settle_extreme(tile[i], shared[i], a, b, i, left)
    return n_infinite


# pythran export correct(float64[:,:], int32[:,:], Side, Side, bool, int)
def correct(
    tile: np.ndarray, shared: np.ndarray, a: tuple, b: tuple, upper: bool, n_threads: int
) -> int:
    """Turn products of own vectors into correlations on the shared rows, if `upper` in that half.

    Pairs that need more precision than this gives become infinite. Returns their number.
    """
    n_infinite = 0
    # omp parallel for num_threads(n_threads) reduction(+:n_infinite)
    for thread in range(n_threads):
        n_infinite += correct_bands(tile, shared, a, b, upper, thread, n_threads)
    return n_infinite
