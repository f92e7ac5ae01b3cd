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
    origin, stride = panel
    return origin + stride * int(at(partner[GAP_ROWS], gap)) if gap < stop else zeros


def sum_in_gaps(
    entries: np.ndarray,
    panel: tuple,
    lanes: int,
    partner: tuple,
    j: int,
    lost: np.ndarray,
    record: tuple,
) -> None:
    """Record the sums of a panel's columns over the gaps of the partner's column j.

    A panel is (first entry, stride). Lanes beyond its width get sums that mean nothing.
    """
    first, stop = int(at(partner[GAP_STARTS], j)), int(at(partner[GAP_STARTS], j + 1))
    zeros, (sums, squares) = len(entries) - SPARE, record
    for gap in range(first, max(stop, first + 1), 6):
        row_a = start_of_gap(partner, gap, stop, panel, zeros)
        row_b = start_of_gap(partner, gap + 1, stop, panel, zeros)
        row_c = start_of_gap(partner, gap + 2, stop, panel, zeros)
        row_d = start_of_gap(partner, gap + 3, stop, panel, zeros)
        row_e = start_of_gap(partner, gap + 4, stop, panel, zeros)
        row_f = start_of_gap(partner, gap + 5, stop, panel, zeros)
        keep = float(gap > first)
        # omp simd
        for lane in range(lanes):
            a = at(entries, row_a + lane)
            b = at(entries, row_b + lane)
            c = at(entries, row_c + lane)
            d = at(entries, row_d + lane)
            e = at(entries, row_e + lane)
            f = at(entries, row_f + lane)
            put(lost, sums + lane, keep * at(lost, sums + lane) + ((a + b + c) + (d + e + f)))
            # Before that store, GCC would load each entry a second time for its square.
            added = (a * a + b * b + c * c) + (d * d + e * e + f * f)
            put(lost, squares + lane, keep * at(lost, squares + lane) + added)


def panel_at(side: tuple, left: int) -> tuple[int, int]:
    """Return the panel that starts at a column."""
    n_rows = (len(side[PANELS]) - SPARE) // len(side[TOTALS])
    return left * n_rows, min(BAND, len(side[TOTALS]) - left)


# pythran export add_lost(Side, Side, float64[:,:])
def add_lost(side: tuple, partner: tuple, lost: np.ndarray) -> None:
    """Add to lost[j] a side's record over the gaps of the partner's column j. It is one panel."""
    record, width = np.zeros(RECORD), len(side[TOTALS])
    for left in range(0, width, BAND):
        lanes = min(BAND, width - left)
        whole = lanes + -lanes % 4
        for j in range(len(lost)):
            sum_in_gaps(side[PANELS], (left, width), whole, partner, j, record, (0, BAND))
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


# pythran export scratch_sizes(int)
def scratch_sizes(width: int) -> tuple[int, int]:
    """Return the lengths of a thread's `lost_a` and `lost_b`, for a tile of this width."""
    return RECORD * width, 2 * BAND * (width + BAND + -width % 8)


def clear(lost: np.ndarray) -> None:
    """Fill with zeros, since even a record that is not kept must be finite."""
    for k in range(len(lost)):
        put(lost, k, 0.0)


def correct_bands(
    tile: np.ndarray,
    shared: np.ndarray,
    a: tuple,
    b: tuple,
    upper: bool,
    lost_a: np.ndarray,
    lost_b: np.ndarray,
    first: int,
    step: int,
) -> int:
    """Correct every step-th band, and count the pairs that become infinite."""
    height, width = tile.shape
    half, n_infinite = len(lost_b) // (2 * BAND), 0
    clear(lost_a)
    clear(lost_b)
    for top in range(first * BAND, height, step * BAND):
        left, lanes = top if upper else 0, min(BAND, height - top)
        panel = panel_at(a, top)
        for j in range(left, width):
            place = RECORD * (j - left)
            sum_in_gaps(a[PANELS], panel, BAND, b, j, lost_a, (place, place + BAND))
        for j in range(left, width, BAND):
            panel = panel_at(b, j)
            for lane in range(lanes):
                place = 2 * half * lane + j - left
                sum_in_gaps(b[PANELS], panel, BAND, a, top + lane, lost_b, (place, place + half))
        for i in range(top, top + lanes):
            correct_row(tile[i], shared[i], a, b, i, left, lost_a, lost_b)
            # An entry of the diagonal is always extreme.
            if count_extreme(tile[i], left) > upper:
                n_infinite += settle_extreme(tile[i], shared[i], a, b, i, left)
    return n_infinite


# pythran export correct(float64[:,:], int32[:,:], Side, Side, bool, float64[:,:], float64[:,:])
def correct(
    tile: np.ndarray,
    shared: np.ndarray,
    a: tuple,
    b: tuple,
    upper: bool,
    lost_a: np.ndarray,
    lost_b: np.ndarray,
) -> int:
    """Turn products of own vectors into correlations on the shared rows, if `upper` in that half.

    Pairs that need more precision than this gives become infinite. Returns their number.
    """
    n_infinite, n_threads = 0, len(lost_a)
    # omp parallel for num_threads(n_threads) reduction(+:n_infinite)
    for thread in range(n_threads):
        n_infinite += correct_bands(
            tile, shared, a, b, upper, lost_a[thread], lost_b[thread], thread, n_threads
        )
    return n_infinite
