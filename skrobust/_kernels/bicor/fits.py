"""The fits of one column on the rows that each pattern keeps, by the quickest way."""

import numpy as np

from ..bicor.frames import (
    CENTRE,
    EQUAL_WEIGHTS,
    FRAMES,
    LIMIT,
    NORM,
    ORIGIN,
    OWN_SQUARES,
    ROWS_BY_PLACE,
    SKEW,
    TIES,
    UNIT,
    fit_sorted,
)
from ..bicor.groups import EXAMPLE, N_PATTERNS, count_deleted, gap_row, most_deleted
from ..bicor.medians import fit_by_ranks
from ..bicor.options import is_robust, outlier_cap
from ..bicor.ranks import MAX_ROWS, N_KEPT, are_few, count_kept, count_lost
from ..common.blocks import COUNTS, OPTIONS, OWN_VECTORS, PLACES, SORTED, VALUES, mark_lost
from ..common.deletion import keep_unmarked
from ..common.simd import at, put
from ..common.vectors import MIN_SHARED_VARIANCE
from ..constants import GROUP, LANES

# One thread's workspace for tall columns.
MARKS = 0
SORTED_COPY = 1


def make_workspace(n: int) -> tuple:
    """Return one thread's workspace, for columns of n rows."""
    return np.zeros(n // GROUP + 1, np.uint32), np.empty(n + 2 * GROUP)


def put_fit(fits: np.ndarray, lane: int, fit: tuple) -> None:
    """Write a lane's fit."""
    put(fits, CENTRE * LANES + lane, fit[CENTRE])
    put(fits, LIMIT * LANES + lane, fit[LIMIT])
    put(fits, SKEW * LANES + lane, fit[SKEW])
    put(fits, OWN_SQUARES * LANES + lane, fit[OWN_SQUARES])


def own_fit(frame: np.ndarray) -> tuple:
    """Return a column's fit on all its rows."""
    return frame[CENTRE], frame[LIMIT], frame[SKEW], frame[OWN_SQUARES]


def fit_from_copy(a: tuple, i: int, b: tuple, j: int, workspace: tuple) -> tuple:
    """Return the fit of a's column i, from a sorted copy without the gaps of b's column j."""
    assert i >= 0
    m, cap = mark_lost(a, i, b, j, workspace[MARKS]), outlier_cap(a[OPTIONS])
    if m == 0:
        return np.nan, 0.0, 1.0, 0.0
    keep_unmarked(a[SORTED][i], workspace[MARKS], workspace[SORTED_COPY])
    return fit_sorted(workspace[SORTED_COPY], m, cap, a[FRAMES][i][ORIGIN], a[FRAMES][i][UNIT])


def fit_directly(a: tuple, i: int, b: tuple, j: int, allowance: int, workspace: tuple) -> tuple:
    """Return the fit of a's column i on the rows of b's column j, without the table.

    Pearson's vector needs only the own vector's entries in the rows that are deleted.
    """
    assert i >= 0
    m, ties, total, squares = int(a[COUNTS][i]), int(a[FRAMES][i][TIES]), 0.0, 0.0
    is_pearson = a[FRAMES][i][NORM] > 0
    for gap in range(count_deleted(b, j, allowance) if is_pearson or allowance else 0):
        value = at(a[VALUES][i], gap_row(b, j, gap))
        entry = at(a[OWN_VECTORS][i], gap_row(b, j, gap))
        m -= value == value
        ties -= value == a[FRAMES][i][ORIGIN]
        total += entry
        squares += entry * entry
    if allowance and a[COUNTS][i] - m <= allowance:
        return own_fit(a[FRAMES][i])
    if not is_pearson:
        return fit_from_copy(a, i, b, j, workspace)
    is_precise = 1 - squares - total * total / m > MIN_SHARED_VARIANCE
    takes_pearson = 2 * ties > m or not is_robust(a[OPTIONS])
    mean = a[FRAMES][i][CENTRE] - a[FRAMES][i][NORM] * total / m
    return mean if is_precise and takes_pearson else np.nan, EQUAL_WEIGHTS, 1.0, 0.0


def fit_column(
    a: tuple,
    i: int,
    b: tuple,
    patterns: np.ndarray,
    allowance: int,
    workspace: tuple,
    table: np.ndarray,
    fits: np.ndarray,
) -> None:
    """Write the fits of a's column i for the patterns of a group of b's, which the table holds."""
    assert i >= 0
    n, m, n_lanes = len(a[VALUES][0]), int(a[COUNTS][i]), int(patterns[N_PATTERNS])
    n_deleted = most_deleted(b, patterns, allowance)
    if n_deleted == 0 or not a[FRAMES][i][UNIT] > 0:
        for lane in range(n_lanes):
            put_fit(fits, lane, own_fit(a[FRAMES][i]))
    elif a[FRAMES][i][NORM] > 0 or n > MAX_ROWS:
        for lane in range(n_lanes):
            fit = fit_directly(a, i, b, at(patterns, EXAMPLE + lane), allowance, workspace)
            put_fit(fits, lane, fit)
    else:
        if are_few(n_deleted, n):
            search = count_lost(a[PLACES][i], m, n_deleted, n_lanes, table)
        else:
            search = count_kept(a[ROWS_BY_PLACE][i], n, m, table)
        cap = outlier_cap(a[OPTIONS])
        fit_by_ranks(a[SORTED][i], a[FRAMES][i], search, cap, n_lanes, table, fits)
        for lane in range(n_lanes if allowance else 0):
            if m - at(table, N_KEPT + lane) <= allowance:
                put_fit(fits, lane, own_fit(a[FRAMES][i]))
