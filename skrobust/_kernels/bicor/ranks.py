"""Find a column's kept values by their rank, for many patterns at once and with no copy.

Each pattern has a lane. `table` holds, for each place of the sorted column, how many values up to
there are kept. The value of rank t then lies after all the places whose count is at most t. Where
gaps are few, only the places that are lost are counted, and those push the value on from place t.
Counts have 16 bits, so that one vector instruction serves 8 or 16 lanes.
"""

import numpy as np

from ..bicor.groups import EXAMPLE, N_PATTERNS, count_deleted, gap_row, most_deleted
from ..common.simd import at, put
from ..constants import LANES

MAX_ROWS = 32_000

# The places that one pass over the lanes takes.
STRIDE = 8

# `table` is rows of LANES numbers.
N_KEPT = 0
START = LANES  # The rank from which `find_values` counts.
WANTED = 2 * LANES
FOUND = 3 * LANES
N_DELETED = 4 * LANES
KEEPS = 5 * LANES  # For each row of the data, 1 if the pattern keeps it. Then the counts.

# For few gaps it goes on with these instead, which have STRIDE rows each.
DELETED_ROWS = KEEPS
LOST_PLACES = DELETED_ROWS + STRIDE * LANES
LOST_COUNTS = LOST_PLACES + STRIDE * LANES
NOWHERE = 32_767

# Counting a lost place costs as much as this many places of the whole column.
COST_OF_GAP = 12

# A search is (the rows, the column's values, the fewest that a lane keeps, whether gaps are few).
N_VALUES = 1
FEWEST = 2


def table_size(n: int) -> int:
    """Return the length of the table for columns of n rows."""
    return KEEPS + (2 * n + 3 * STRIDE) * LANES * (n <= MAX_ROWS)


def invert(places: np.ndarray, rows: np.ndarray) -> None:
    """Write the row at each place of a column.

    Four places are loaded before any is used, since a load may wait for an earlier store's address.
    """
    whole = len(places) - len(places) % 4
    for row in range(0, whole, 4):
        four = at(places, row), at(places, row + 1), at(places, row + 2), at(places, row + 3)
        for k in range(4):
            put(rows, int(four[k]), row + k)
    for row in range(whole, len(places)):
        put(rows, int(at(places, row)), row)


def rows_by_place(places: np.ndarray) -> np.ndarray:
    """Return each column's rows in sorted order, padded with row 0. Tall columns need none."""
    n_columns, n = places.shape
    rows = np.zeros((n_columns, n + 2 * STRIDE if n <= MAX_ROWS else 0), np.int16)
    for i in range(n_columns if n <= MAX_ROWS else 0):
        invert(places[i], rows[i])
    return rows


def counts_at(n: int, place: int) -> int:
    """Return where the table has the counts of a place. Those of the place -1 are 0."""
    return KEEPS + (n + 1 + place) * LANES


def are_few(n_deleted: int, n: int) -> bool:
    """Say whether it is quicker to count only the places that are lost."""
    return n_deleted <= STRIDE and COST_OF_GAP * n_deleted <= n


def load_patterns(
    block: tuple, patterns: np.ndarray, allowance: int, n: int, table: np.ndarray
) -> None:
    """Write a group's patterns to the table."""
    if are_few(most_deleted(block, patterns, allowance), n):
        list_deleted(block, patterns, allowance, table)
    else:
        mark_kept(block, patterns, allowance, n, table)


def list_deleted(block: tuple, patterns: np.ndarray, allowance: int, table: np.ndarray) -> None:
    """List the rows that each pattern deletes. Spare lanes delete none."""
    for k in range(N_DELETED, LOST_COUNTS + STRIDE * LANES):
        put(table, k, 0 if k < LOST_PLACES else NOWHERE)
    for lane in range(patterns[N_PATTERNS]):
        j = at(patterns, EXAMPLE + lane)
        put(table, N_DELETED + lane, count_deleted(block, j, allowance))
        for gap in range(count_deleted(block, j, allowance)):
            put(table, DELETED_ROWS + gap * LANES + lane, gap_row(block, j, gap))


def mark_kept(
    block: tuple, patterns: np.ndarray, allowance: int, n: int, table: np.ndarray
) -> None:
    """Mark the rows that each of a group's patterns keeps. Spare lanes keep all."""
    for k in range(n * LANES):
        put(table, KEEPS + k, 1)
    for lane in range(LANES):
        put(table, counts_at(n, -1) + lane, 0)
    for lane in range(patterns[N_PATTERNS]):
        j = at(patterns, EXAMPLE + lane)
        for gap in range(count_deleted(block, j, allowance)):
            put(table, KEEPS + gap_row(block, j, gap) * LANES + lane, 0)


def count_on(table: np.ndarray, count: int, keeps: int, counts: int) -> int:
    """Write and return a lane's count at the next place."""
    following = np.int16(count + at(table, keeps))
    put(table, counts, following)
    return following


def count_kept(rows: np.ndarray, n: int, m: int, table: np.ndarray) -> tuple:
    """Fill in the counts of a column with m values, and a stride beyond. Return the search."""
    for place in range(0, m + STRIDE, 4):
        counts = counts_at(n, place)
        keeps_0, keeps_1 = KEEPS + at(rows, place) * LANES, KEEPS + at(rows, place + 1) * LANES
        keeps_2, keeps_3 = KEEPS + at(rows, place + 2) * LANES, KEEPS + at(rows, place + 3) * LANES
        # omp simd
        for lane in range(LANES):
            count = at(table, counts - LANES + lane)
            count = count_on(table, count, keeps_0 + lane, counts + lane)
            count = count_on(table, count, keeps_1 + lane, counts + LANES + lane)
            count = count_on(table, count, keeps_2 + lane, counts + 2 * LANES + lane)
            count_on(table, count, keeps_3 + lane, counts + 3 * LANES + lane)
    # omp simd
    for lane in range(LANES):
        put(table, N_KEPT + lane, at(table, counts_at(n, m - 1) + lane))
    return n, m, fewest_kept(table), False


def note_if_lost(table: np.ndarray, entry: int, gap: int, m: int, lane: int) -> None:
    """Count a deleted place as lost, unless it is spare or the column has no value there."""
    place = at(table, entry)
    is_lost = (gap < at(table, N_DELETED + lane)) & (place < m)
    put(table, entry, place if is_lost else np.int16(NOWHERE))
    put(table, N_KEPT + lane, at(table, N_KEPT + lane) - (np.int16(1) if is_lost else np.int16(0)))


def count_lost(
    places: np.ndarray, m: int, n_deleted: int, n_lanes: int, table: np.ndarray
) -> tuple:
    """Fill in the counts of the places that a column with m values loses. Return the search."""
    for row in range(0, n_deleted * LANES, LANES):
        gather(places, table, DELETED_ROWS + row, n_lanes, table, LOST_PLACES + row)
    for lane in range(LANES):
        put(table, N_KEPT + lane, m)
    for gap in range(n_deleted):
        lost, number, beyond = LOST_PLACES + gap * LANES, np.int16(gap), np.int16(m)
        # omp simd
        for lane in range(LANES):
            note_if_lost(table, lost + lane, number, beyond, lane)
    for row in range(0, n_deleted * LANES, LANES):
        # omp simd
        for lane in range(LANES):
            place = at(table, LOST_PLACES + row + lane)
            later = count_above(table, LOST_PLACES + lane, place)
            put(table, LOST_COUNTS + row + lane, place - np.int16(STRIDE - 1) + later)
    return len(places), m, fewest_kept(table), True


def fewest_kept(table: np.ndarray) -> int:
    """Return the fewest values that a lane keeps."""
    found = at(table, N_KEPT)
    for lane in range(LANES):
        value = at(table, N_KEPT + lane)
        found = value if value < found else found
    return int(found)


def start_at(table: np.ndarray, search: tuple, share: float, less: float) -> tuple[int, int]:
    """Start each lane this share of the way through its kept values, less some ranks.

    Returns bounds on the starts, with a margin for rounding.
    """
    for lane in range(LANES):
        rank = np.int32(share * np.float64(np.int32(at(table, N_KEPT + lane)) - np.int32(1)) - less)
        put(table, START + lane, rank if rank > 0 else np.int32(0))
    lowest, highest = share * (search[FEWEST] - 1) - less, share * (search[N_VALUES] - 1) - less
    return max(int(lowest - 1e-6), 0), max(int(highest + 1e-6), 0)


def count_above(table: np.ndarray, counts: int, rank: int) -> int:
    """Return how many of a lane's counts, in a stride of places, are above a rank."""
    found = np.int16(0)
    for step in range(STRIDE):
        found += np.int16(1) if at(table, counts + step * LANES) > rank else np.int16(0)
    return found


def wanted_rank(table: np.ndarray, lane: int, offset: int, halves: int) -> int:
    """Return a lane's rank START + offset + halves * (half of the kept, rounded up)."""
    half = np.int16(at(table, N_KEPT + lane) + np.int16(1)) >> np.int16(1)
    return np.int16(at(table, START + lane) + offset + halves * half)


def pass_stride(table: np.ndarray, counts: int, rank: int, place: int, beyond: int) -> int:
    """Move a place on, past each of a stride of counts that is at most the rank."""
    moved = np.int16(place + np.int16(STRIDE) - count_above(table, counts, rank))
    moved = moved if moved > np.int16(0) else np.int16(0)
    return moved if moved < beyond else beyond


def find_places(table: np.ndarray, search: tuple, starts: tuple, offset: int, halves: int) -> None:
    """Find the place of each lane's `wanted_rank`.

    `starts` bounds START. A rank beyond the kept values gives the place of the NaN after them.
    """
    (n, m, fewest, has_few_gaps), (lowest, highest) = search, starts
    shift, times, beyond = np.int16(offset), np.int16(halves), np.int16(m)
    if has_few_gaps:
        # omp simd
        for lane in range(LANES):
            rank = wanted_rank(table, lane, shift, times)
            put(table, FOUND + lane, pass_stride(table, LOST_COUNTS + lane, rank, rank, beyond))
        return
    first = min(max(lowest + offset + halves * ((fewest + 1) >> 1), 0), m)
    stop = min(highest + offset + halves * ((m + 1) >> 1) + m - fewest, m)
    # omp simd
    for lane in range(LANES):
        put(table, WANTED + lane, wanted_rank(table, lane, shift, times))
        put(table, FOUND + lane, first)
    for place in range(first, stop, STRIDE):
        counts = counts_at(n, place)
        # omp simd
        for lane in range(LANES):
            wanted = at(table, WANTED + lane)
            found = pass_stride(table, counts + lane, wanted, at(table, FOUND + lane), beyond)
            put(table, FOUND + lane, found)


def look_up(source: np.ndarray, table: np.ndarray, entry: int) -> float:
    """Return the value at the position that an entry of the table gives."""
    return at(source, int(at(table, entry)))


def gather(
    source: np.ndarray, table: np.ndarray, row: int, n_lanes: int, values: np.ndarray, out: int
) -> None:
    """Write, from `out`, the values at the positions in a row of the table."""
    for lane in range(0, n_lanes, 4):
        first, second = look_up(source, table, row + lane), look_up(source, table, row + lane + 1)
        third, fourth = (
            look_up(source, table, row + lane + 2),
            look_up(source, table, row + lane + 3),
        )
        put(values, out + lane, first)
        put(values, out + lane + 1, second)
        put(values, out + lane + 2, third)
        put(values, out + lane + 3, fourth)
