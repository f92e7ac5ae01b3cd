"""Weigh and multiply a pair of columns in one pass, a chunk of rows at a time.

A column's record holds a chunk of its values in its frame, then FAR for each gap and 0 for each
value, then its own vector. A gap is put far away, where it has no weight, and so adding the
partner's gaps deletes those rows. Frames and fits are as bicor_fits.py has them.
"""

import numpy as np

from .bicor_fits import ORIGIN, UNIT
from .hints import Function
from .simd import PARTS, at, greater, lesser, nonempty, put

FAR = 1e60
CHUNK = 256
GAPS = CHUNK
OWN = 2 * CHUNK
RECORD = 3 * CHUNK + 8


def load_record(
    x: np.ndarray, own: np.ndarray, frame: np.ndarray, records: np.ndarray, start: int
) -> None:
    """Write the record of a chunk, padded with gaps to whole parts.

    No value is below -FAR / 2, so none can cancel a partner's gap.
    """
    origin, unit, far = frame[ORIGIN], frame[UNIT], FAR + 0.0 * frame[ORIGIN]
    # omp simd
    for k in range(len(x)):
        put(records, start + k, greater(lesser((x[k] - origin) * unit, far), -0.5 * far))
        put(records, start + GAPS + k, lesser(0.0 * x[k], far))
        put(records, start + OWN + k, own[k])
    for k in range(len(x), len(x) + -len(x) % PARTS):
        put(records, start + k, FAR)
        put(records, start + OWN + k, 0.0)


def unchanged(records: np.ndarray, row: int, partner_row: int, fit: tuple) -> float:
    """Return the entry of the column's own vector."""
    return at(records, row + OWN)


def even(records: np.ndarray, row: int, partner_row: int, fit: tuple) -> float:
    """Return a deviation times a multiple of its weight, if both cutoffs are the same."""
    offset = (at(records, row) + at(records, partner_row + GAPS)) - fit[0]
    # A zero that is not a constant compiles to one vector maximum.
    root = greater(fit[2] - offset * offset, 0.0 * fit[2])
    return offset * root * root


def skewed(records: np.ndarray, row: int, partner_row: int, fit: tuple) -> float:
    """Return a deviation times a multiple of its weight."""
    offset = (at(records, row) + at(records, partner_row + GAPS)) - fit[0]
    stretched = greater(offset, -fit[1] * offset)
    root = greater(fit[2] - stretched * stretched, 0.0 * fit[2])
    return offset * root * root


def sum_part(
    weigh_x: "Function",
    weigh_y: "Function",
    records: np.ndarray,
    pair: tuple,
    part: int,
    sums: np.ndarray,
) -> None:
    """Sum u v, u u and v v over one part of the rows."""
    uv = uu = vv = 0.0
    for k in range(nonempty(pair[4])):
        x = pair[0] + k * PARTS + part
        y = pair[1] + k * PARTS + part
        u = weigh_x(records, x, y, pair[2])
        v = weigh_y(records, y, x, pair[3])
        uv += u * v
        uu += u * u
        vv += v * v
    put(sums, part, uv)
    put(sums, PARTS + part, uu)
    put(sums, 2 * PARTS + part, vv)


def sum_parts(
    weigh_x: "Function", weigh_y: "Function", records: np.ndarray, pair: tuple, sums: np.ndarray
) -> None:
    """Sum all the parts side by side."""
    # omp simd
    for part in range(PARTS):
        sum_part(weigh_x, weigh_y, records, pair, part, sums)


def sum_pair(records: np.ndarray, pair: tuple, redo_y: bool, sums: np.ndarray) -> None:
    """Write each part's u v, u u and v v. x is always weighted again, and y only if `redo_y`.

    The pair is (x's record, y's record, x's fit, y's fit, the rows in a part).
    """
    is_even = pair[2][1] == pair[3][1] == 1
    if redo_y and is_even:
        sum_parts(even, even, records, pair, sums)
    elif redo_y:
        sum_parts(skewed, skewed, records, pair, sums)
    elif is_even:
        sum_parts(even, unchanged, records, pair, sums)
    else:
        sum_parts(skewed, unchanged, records, pair, sums)
